import numpy as np
import pytest

from NeoSegLib.atlas.builtin import FILE, builtin_atlas
from NeoSegLib.core.atlas import Part
from NeoSegLib.core.volume import transform_points


def test_the_atlas_is_probabilities_about_the_plane_x_0():
    parts = builtin_atlas().parts
    np.testing.assert_allclose(parts.data.sum(axis=0), 1, atol=1e-5)
    assert parts.grid.corners_ras()[:, 0].mean() == 0


@pytest.mark.parametrize(
    ("mni", "part", "nucleus"),
    [((-11, -18, 8), Part.DEEP_GM, 10), ((26, 3, 0), Part.DEEP_GM, 12), ((-13, 13, 9), Part.DEEP_GM, 11),
     ((28, -15, 35), Part.WM, None), ((25, -62, -35), Part.CEREBELLUM, None), ((0, -25, -32), Part.BRAINSTEM, None),
     ((-8, 0, 21), Part.VENTRICLE, None), ((39, 5, 0), Part.CORTEX, None)],
)  # fmt: skip
def test_known_mni_coordinates_hold_their_structures(mni, part, nucleus):
    atlas = builtin_atlas()
    voxel = transform_points(np.linalg.inv(atlas.parts.voxel_to_ras), np.array(mni)).round().astype(int)
    assert atlas.parts.data[:, *voxel].argmax() == part
    assert nucleus in (None, atlas.names.data[0, *voxel])


def test_the_owners_notices_ship_beside_it():
    notice = FILE.with_name("NOTICE.txt").read_text()
    assert "Louis Collins" in notice
    assert "Human Connectome Project" in notice
