"""The generator of training scans, with the built-in atlas as its only label map."""

import nibabel
import numpy as np
import pytest
from scipy import ndimage

from NeoSegLib.algorithms.network.inputs import BACKGROUND, CHANNEL_OF, CLOT, CODES, CYST, IMAGE_CHANNELS
from NeoSegLib.core.age import Age
from NeoSegLib.core.contrast import Weighting
from NeoSegLib.core.labels import CORTEX, WHITE_MATTER
from NeoSegLib.core.volume import Grid, Volume
from Training import acquisition, appearance, label_maps
from Training.anatomy import draw_anatomy
from Training.examples import draw_example
from Training.sampling import linear_at, nearest_at, transformed
from Training.sources import FLOW_GRID, _growth

T1, T2 = Weighting.T1, Weighting.T2
SHAPE = (32, 40, 24)


def generator(seed):
    return np.random.default_rng(seed)


def test_points_are_read_as_scipy_reads_them():
    array, voxels = generator(0).integers(-99, 99, (5, 6, 7, 2), np.int8), generator(1).uniform(-2, 8, (3, 200))
    for read, order in ((linear_at, 1), (nearest_at, 0)):
        naive = [ndimage.map_coordinates(array[..., n], voxels, float, order, "nearest") for n in range(2)]
        np.testing.assert_allclose(read(array, voxels), naive, atol=0.5)


def test_a_growing_ball_swells_at_a_rate_of_one_and_its_surroundings_keep_their_volume():
    position = transformed(FLOW_GRID.voxel_to_ras, np.indices(FLOW_GRID.shape, np.float32))
    radius = np.linalg.norm(position, axis=0)
    flow = _growth(Volume((radius < 20).astype(np.float32), FLOW_GRID.voxel_to_ras))
    outwards = (flow * position).sum(axis=0) / radius
    inside, outside = (radius > 8) & (radius < 14), (radius > 26) & (radius < 32)
    np.testing.assert_allclose(outwards[inside], radius[inside] / 3, rtol=0.03)
    np.testing.assert_allclose(outwards[outside], 20**3 / (3 * radius[outside] ** 2), rtol=0.05)


def test_the_shares_of_each_voxel_sum_to_one_and_every_class_is_drawn(training_sources):
    seen = np.zeros(len(CODES))
    for seed in range(120):
        example = draw_example(training_sources, SHAPE, generator(seed), failing=seed % 5 == 0)
        assert example.images.shape == (IMAGE_CHANNELS, *SHAPE)
        assert np.isfinite(example.images).all()
        assert example.shares.min() >= 0
        np.testing.assert_allclose(example.shares.sum(axis=0), 1, atol=1e-4)
        seen += (example.shares > 0.5).any(axis=(1, 2, 3))
    assert seen.all()
    assert max(seen[CHANNEL_OF[CLOT]], seen[CHANNEL_OF[CYST]]) < 20


def test_an_example_depends_only_on_its_seed(training_sources):
    first, other, again = (draw_example(training_sources, SHAPE, generator(seed)) for seed in (1, 2, 1))
    np.testing.assert_array_equal(first.images, again.images)
    np.testing.assert_array_equal(first.shares, again.shares)
    assert np.abs(first.shares - other.shares).mean() > 0.01


def test_the_scan_lies_on_its_labels(training_sources):
    """A shift of one voxel along any axis makes the blank part of the scans agree less with their background."""
    errors = np.zeros((3, 3))
    for seed in range(30):
        centre = np.array([40.0, 25.0, 35.0]) * generator(seed).choice([-1, 1])
        example = draw_example(training_sources, SHAPE, generator(seed), centre, stripped=True)
        blank, background = next(iter(example.scans.values())) < 0.2, example.shares[CHANNEL_OF[BACKGROUND]]
        for axis, shift in np.ndindex(3, 3):
            errors[axis, shift] += np.abs(np.roll(blank, shift - 1, axis) - background)[1:-1, 1:-1, 1:-1].sum()
    assert errors.argmin(axis=1).tolist() == [1, 1, 1]


@pytest.mark.parametrize(
    ("weighting", "months", "low", "high"),
    [(T2, 0, 1.25, 1.7), (T2, 7, 0.88, 1.12), (T2, 24, 0.6, 0.82), (T1, 0, 0.65, 0.88), (T1, 24, 1.3, 1.7)],
)
def test_white_matter_passes_through_the_brightness_of_cortex_with_age(training_sources, weighting, months, low, high):
    grid, ratios = Grid(SHAPE, np.array([[1.3, 0, 0, 10], [0, 1.3, 0, -40], [0, 0, 1.3, 35], [0, 0, 0, 1]])), []
    for rng in map(generator, range(15)):
        anatomy = draw_anatomy(training_sources[0], grid, Age(40 + 4.35 * months), rng)
        signal = appearance.paint_brain(anatomy, appearance.draw_contrast(weighting, months, rng), np.float32(0), rng)
        ratios.append(np.median(signal[anatomy.core > 0.99]) / np.median(signal[anatomy.cortex > 0.99]))
    assert low < np.median(ratios) < high


def test_thick_slices_blur_only_across_the_slices():
    i, _, k = np.indices(SHAPE)
    signal = (1 + 0.2 * np.sin(i * np.pi / 2) + 0.2 * np.sin(k * np.pi / 2)).astype(np.float32)
    protocol = acquisition.Protocol((1, 1, 5), (1, 1, 5), slice_axis=2, noise=0, motion=0)
    scans = [acquisition.acquire(signal, np.ones(SHAPE), protocol, generator(seed)) for seed in range(9)]
    along_i, along_k = np.median([[np.diff(scan, axis=axis).std() for axis in (0, 2)] for scan in scans], axis=0)
    assert along_i == pytest.approx(0.2, abs=0.05)
    assert along_k < 0.04


def test_a_label_map_with_an_unknown_code_is_refused(tmp_path):
    codes = np.array([[[0, 1, 5, 9]]], np.uint8)
    nibabel.save(nibabel.Nifti1Image(codes, np.eye(4)), tmp_path / "map.nii")
    with pytest.raises(ValueError, match=r"not known: \[9\]"):
        label_maps._read(tmp_path / "map.nii", {1: WHITE_MATTER, 5: CORTEX})
