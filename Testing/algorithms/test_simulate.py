import numpy as np
from scipy import ndimage

from NeoSegLib.algorithms.imaging.morphology import close
from NeoSegLib.algorithms.simulate.anatomy import simulate_anatomy
from NeoSegLib.algorithms.simulate.motion import with_motion
from NeoSegLib.atlas.builtin import builtin_atlas
from NeoSegLib.core.labels import GROUPS, STRUCTURES, tissue_of
from support import TERM, overlap


def test_the_anatomy_has_every_structure_and_a_newborns_size(anatomy):
    assert set(np.unique(anatomy.data)) == {0, *STRUCTURES}
    assert 330 < (tissue_of(anatomy.data) > 1).sum() * anatomy.grid.voxel_ml < 450


def test_the_white_surface_is_folded(anatomy):
    white = np.isin(anatomy.data, GROUPS["white matter"])
    folded, hull = ((m & ~ndimage.binary_erosion(m)).sum() for m in (white, close(white, 10, anatomy.grid.voxel_mm)))
    assert folded > 2 * hull


def test_a_seed_gives_one_child_and_another_seed_another():
    first, again, other = (simulate_anatomy(builtin_atlas(), TERM, seed, spacing_mm=1.3) for seed in (3, 3, 4))
    np.testing.assert_array_equal(first.data, again.data)
    assert overlap(other, first, "cortex") < 0.7


def test_the_contrast_is_a_newborns(t1, t2):
    def brightness(scan):
        return [np.median(scan.image.data[scan.truth.data == code]) for code in (4, 2, 3)]

    assert np.all(np.diff(brightness(t2)) < 0)
    assert np.all(np.diff(brightness(t1)) > 0)


def test_motion_harms_a_scan_more_the_larger_it_is_and_leaves_it_in_place(t2):
    clean = t2.image.data
    still, slight, strong = (with_motion(t2.image, size).data for size in (0, 0.5, 2))
    np.testing.assert_allclose(still, clean, atol=0.01)
    assert 0 < 1.5 * np.abs(slight - clean).mean() < np.abs(strong - clean).mean()
    np.testing.assert_allclose(np.argwhere(strong).mean(axis=0), np.argwhere(clean).mean(axis=0), atol=0.01)
