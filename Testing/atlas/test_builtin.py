import numpy as np
import pytest

from NeoSegLib.atlas.builtin import FILE, builtin_atlas
from NeoSegLib.core.labels import TissueClass
from NeoSegLib.core.volume import transform_points


def test_the_atlas_is_probabilities_about_the_plane_x_0():
    priors = builtin_atlas().priors
    np.testing.assert_allclose(priors.data.sum(axis=0), 1, atol=1e-5)
    assert priors.grid.corners_ras()[:, 0].mean() == 0


@pytest.mark.parametrize(
    ("mni", "name", "nucleus"),
    [((-11, -18, 8), "DEEP_GM", 10), ((26, 3, 0), "DEEP_GM", 12), ((-13, 13, 9), "DEEP_GM", 11),
     ((28, -15, 35), "WM", None), ((25, -62, -35), "CEREBELLUM", None), ((0, -25, -32), "BRAINSTEM", None),
     ((-8, 0, 21), "VENTRICLE", None), ((39, 5, 0), "CORTEX", None)],
)  # fmt: skip
def test_known_mni_coordinates_hold_their_structures(mni, name, nucleus):
    atlas, tissue_class = builtin_atlas(), TissueClass[name]
    voxel = transform_points(np.linalg.inv(atlas.priors.voxel_to_ras), np.array(mni)).round().astype(int)
    assert atlas.priors.data[:, *voxel].argmax() == tissue_class
    assert nucleus in (None, atlas.names.data[0, *voxel])


def test_the_owners_notices_ship_beside_it():
    notice = FILE.with_name("NOTICE.txt").read_text()
    assert "Louis Collins" in notice
    assert "Human Connectome Project" in notice
