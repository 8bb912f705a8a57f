"""The benchmark's degradations do what they claim, on scans whose every value is known."""

import numpy as np
import pytest
from scipy import ndimage

from benchmarks import degradations
from NeoSegLib.core.volume import Volume, transform_points

pytestmark = pytest.mark.quick

AFFINE = np.array([[0.8, -0.6, 0, -20], [0.6, 0.8, 0, 7], [0, 0, 1, 31], [0, 0, 0, 1]]) @ np.diag([0.9, 0.9, 1.0, 1])
RANDOM = {
    "noise": lambda scan, rng: degradations.noisy(scan, 0.01, rng),
    "uneven slices": lambda scan, rng: degradations.uneven_slices(scan, 0.06, 0.1, rng),
    "ghosts": lambda scan, rng: degradations.motion_ghosts(scan, 1, 2.0, 2.0, rng),
}
PLAIN = {
    "thick slices": lambda scan, _: degradations.thick_slices(scan, degradations.AXIAL, 3.0),
    "gaps": lambda scan, _: degradations.thick_slices(scan, degradations.CORONAL, 5.0, 1.0),
    "large voxels": lambda scan, _: degradations.large_voxels(scan, (1.5, 1.5, 5.0)),
    "less contrast": lambda scan, _: degradations.less_contrast(scan, 0.7),
}


@pytest.fixture
def blob():
    squares = sum((axis - centre) ** 2 for axis, centre in zip(np.ogrid[:48, :56, :45], (21, 30, 20), strict=True))
    return Volume(np.exp(-squares / 72).astype(np.float32), AFFINE)


def centre_ras(scan):
    return transform_points(scan.voxel_to_ras, np.array(ndimage.center_of_mass(scan.data**2)))


@pytest.mark.parametrize("name", [*PLAIN, "noise", "uneven slices"])
def test_the_anatomy_stays_in_place(blob, name):
    degraded = (PLAIN | RANDOM)[name](blob, np.random.default_rng(0))
    assert np.linalg.norm(centre_ras(degraded) - centre_ras(blob)) < 0.4


@pytest.mark.parametrize(("movements", "extent"), [(2, 1.5), (3, 8.0)])
@pytest.mark.parametrize("seed", range(3))
def test_a_ghosted_scan_matches_the_still_one_best_where_it_lies(movements, extent, seed):
    """Ghosts displace the centre of mass, so this compares a texture instead."""
    rng = np.random.default_rng(seed)
    texture = ndimage.gaussian_filter(rng.standard_normal((40, 64, 40), np.float32), 1.0)
    ghosted = degradations.motion_ghosts(Volume(1 + texture, AFFINE), movements, extent, extent, rng).data
    correlation = np.fft.ifftn(np.fft.fftn(ghosted - 1) * np.fft.fftn(texture).conj()).real
    assert correlation.argmax() == 0


@pytest.mark.parametrize("name", RANDOM)
def test_a_seed_repeats_and_another_does_not(blob, name):
    first, again, other = (RANDOM[name](blob, np.random.default_rng(seed)).data for seed in (1, 1, 2))
    assert np.array_equal(first, again)
    assert not np.allclose(first, other, atol=1e-3)


def test_a_slice_is_the_mean_of_its_slab_and_the_gap_is_lost():
    data = np.random.default_rng(0).random((4, 5, 11), np.float32)
    slices = degradations.thick_slices(Volume(data, AFFINE), degradations.AXIAL, 3.0, gap_mm=1.0)
    assert slices.data == pytest.approx(np.stack([data[..., k : k + 3].mean(axis=2) for k in (0, 4, 8)], axis=2))
    assert slices.voxel_to_ras @ [0, 0, 2, 1] == pytest.approx(AFFINE @ [0, 0, 9, 1])


def test_a_voxel_that_two_slabs_share_counts_in_each_by_its_part():
    scan = Volume(np.array([[[3, 6, 12]]], np.float32), np.eye(4))
    assert degradations.thick_slices(scan, degradations.AXIAL, 1.5).data.ravel() == pytest.approx([4, 10])


def test_noise_in_air_has_rayleighs_mean():
    air = degradations.noisy(Volume(np.zeros((40, 40, 40), np.float32), AFFINE), 2.0, np.random.default_rng(0))
    assert air.data.mean() == pytest.approx(2 * np.sqrt(np.pi / 2), rel=0.01)


def test_each_uneven_slice_has_one_gain(blob):
    gains = degradations.uneven_slices(blob, 0.1, 0.0, np.random.default_rng(0)).data / blob.data
    assert np.allclose(np.log(gains), 0.1 * (-1) ** np.arange(45), atol=1e-5)


def test_a_head_at_rest_leaves_no_ghost(blob):
    assert np.allclose(degradations.motion_ghosts(blob, 3, 0, 0, np.random.default_rng(0)).data, blob.data, atol=1e-5)


def test_ghosts_lie_only_along_the_direction_of_phase_encoding():
    cube = np.zeros((32, 64, 32), np.float32)
    cube[13:19, 29:35, 13:19] = 1
    ghosted = degradations.motion_ghosts(Volume(cube, np.eye(4)), 1, 2.0, 0.0, np.random.default_rng(0)).data
    assert ghosted[:, :20].max() > 0.05
    assert max(ghosted[:10].max(), ghosted[..., :10].max()) < 1e-5
