import numpy as np

from NeoSegLib.algorithms.imaging.filters import smooth
from NeoSegLib.algorithms.imaging.resample import positions_ras, warp_volume
from NeoSegLib.algorithms.registration.pair import align_pair, aligned_fraction
from NeoSegLib.core.volume import Volume
from support import radius_mm, rigid

BRAIN = radius_mm(80) < 34


def pattern(seed, sigma_mm, channels=()):
    data = smooth(np.random.default_rng(seed).normal(size=(*channels, *BRAIN.shape)), sigma_mm)
    return data / data[..., BRAIN].std()


FOLDS = 0.2 * pattern(0, 2.0)
T2 = Volume(1 + FOLDS, np.eye(4))


def test_a_like_brain_whose_folds_lie_elsewhere_matches_well_but_is_not_in_place():
    warp = T2.with_data(positions_ras(T2.grid).data + 2 * pattern(1, 10.0, (3,)))
    t1 = warp_volume(T2.with_data(1 - FOLDS), warp)
    to_t1, match = align_pair(T2, BRAIN, t1, [np.eye(4)])
    assert match > 0.5
    assert aligned_fraction(T2, BRAIN, t1, to_t1) < 0.4


def test_the_same_brain_is_in_place_though_its_contrast_is_faint_and_has_turned_in_one_half():
    inverted = np.where(np.arange(80) < 30, -1, 1).astype(np.float32)
    t1 = T2.with_data(1 - 0.3 * inverted * FOLDS + 0.05 * pattern(2, 0.5))
    assert aligned_fraction(T2, BRAIN, t1, np.eye(4)) > 0.9
    assert aligned_fraction(T2, BRAIN, t1, rigid(shift_mm=(2, 0, 0))) < 0.1
