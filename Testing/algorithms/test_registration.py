import numpy as np
import pytest
from numpy.lib.stride_tricks import sliding_window_view

from NeoSegLib.algorithms.imaging.filters import ramp, smooth
from NeoSegLib.algorithms.imaging.resample import positions_ras, warp_volume
from NeoSegLib.algorithms.registration.affine import Sample, refine, score_all
from NeoSegLib.algorithms.registration.deformable import deform
from NeoSegLib.algorithms.registration.metrics import FAINTEST, RADIUS_VOXELS, local_correlation, squared_difference
from NeoSegLib.algorithms.registration.pose import Pose
from NeoSegLib.algorithms.registration.proportions import at_age
from NeoSegLib.algorithms.registration.warps import between, inverse
from NeoSegLib.atlas.builtin import builtin_atlas
from NeoSegLib.core.labels import BRAIN_CLASSES, TissueClass
from NeoSegLib.core.progress import Progress
from NeoSegLib.core.volume import Grid, Volume, transform_points
from NeoSegLib.core.warp import Space, Warp
from support import TERM, moved, radius_mm, rigid


@pytest.fixture
def blobs():
    """A textured ball in a flat surround, on an oblique, mirrored grid."""
    texture = 1 + 8 * smooth(np.random.default_rng(0).normal(size=(48, 48, 48)), 2.5)
    return Volume(texture * ramp(radius_mm(48), 20, 17), rigid((20, 0, 30), (5, 6, 7)) @ np.diag([-1.5, 1.5, 1.5, 1]))


def test_the_score_of_one_block_is_the_correlation(blobs):
    region = radius_mm(48) < 15
    other = blobs.with_data(10 * (blobs.data + np.roll(blobs.data, 5, 0)))
    score = score_all(Sample.of(blobs, region, 10**6, 1000.0), other, np.eye(4)[None])[0]
    assert score == pytest.approx(np.corrcoef(blobs.data[region], other.data[region])[0, 1], abs=1e-3)


@pytest.mark.parametrize(("stretch", "is_rigid"), [((1.05, 0.95, 1.0), False), ((1, 1, 1), True)])
def test_a_known_affine_is_recovered(blobs, stretch, is_rigid):
    truth = rigid((3, -4, 2), (2, -1, 1)) @ np.diag([*stretch, 1])
    sample = Sample.of(blobs, radius_mm(48) < 21, 5000, 25.0)
    found, _ = refine(sample, moved(blobs, truth), np.eye(4), 20.0 if is_rigid else 0.01, rigid=is_rigid)
    assert np.abs(transform_points(found, sample.points_ras) - transform_points(truth, sample.points_ras)).max() < 0.3


@pytest.mark.parametrize("metric", [local_correlation, squared_difference])
def test_a_known_deformation_is_recovered_in_millimetres_without_a_fold(blobs, metric):
    truth, here = positions_ras(blobs.grid), positions_ras(blobs.grid)
    truth.data[0] += 3 * np.sin(truth.data[1] / 20)
    truth.data[2] -= 2
    found = deform(warp_volume(blobs, truth), blobs, (30, 30), metric=metric)
    assert np.linalg.norm(found.data - truth.data, axis=0)[radius_mm(48) < 14].mean() < 0.6
    found_volume, own_volume = (
        np.linalg.det(np.transpose(np.gradient(warp.data, axis=(1, 2, 3)))) for warp in (found, here)
    )
    assert (found_volume / own_volume).min() > 0.2


def test_a_rounding_error_in_the_input_stays_small(blobs):
    moving = blobs.with_data(np.roll(blobs.data, 2, 0) + np.random.default_rng(0).normal(0, 0.1, blobs.data.shape))
    first, second = (deform(blobs, moving.with_data(moving.data * x), (30, 12)).data for x in (1, 1 + 1e-6))
    assert np.abs(first - second).max() < 0.01


def test_flat_images_move_nothing(blobs):
    flat = blobs.with_data(np.ones(blobs.data.shape))
    np.testing.assert_array_equal(deform(flat, flat, (3, 3)).data, positions_ras(flat.grid).data)


def test_the_slope_of_local_correlation_is_that_of_its_definition():
    fixed, noise = np.random.default_rng(1).random((2, 15, 15, 15), np.float32)
    moving, side = np.where(np.arange(15) < 7, fixed, 1 - fixed) + noise / 2, 2 * RADIUS_VOXELS + 1
    floor = (FAINTEST * np.ptp(np.percentile(fixed, [1, 99]))) ** 2

    def similarity(image):
        a, b = (sliding_window_view(x.astype(float), (side,) * 3).reshape(-1, side**3) for x in (fixed, image))
        covariance = (a * b).mean(axis=1) - a.mean(axis=1) * b.mean(axis=1)
        return (covariance * abs(covariance) / ((a.var(axis=1) + floor) * (b.var(axis=1) + floor))).sum()

    nudge = np.pad(np.random.default_rng(2).normal(0, 1e-4, (5, 5, 5)), 5)
    foretold = 2 * (local_correlation(fixed)(moving) * nudge).sum()
    assert foretold == pytest.approx((similarity(moving + nudge) - similarity(moving - nudge)) / 2, rel=1e-3)


def test_a_deformation_reports_each_step_and_so_can_be_cancelled(blobs):
    done = []
    deform(blobs, blobs, (3, 2, 4), progress=Progress(lambda fraction, _: done.append(fraction)))
    assert len(set(done)) == 9
    assert done == sorted(done)
    assert done[-1] < 1


def test_the_atlas_gets_a_newborns_small_cerebellum_and_stays_symmetric():
    priors = at_age(builtin_atlas(), TERM).priors.data
    assert 0.06 < priors[TissueClass.CEREBELLUM].sum() / priors[BRAIN_CLASSES].sum() < 0.085
    np.testing.assert_allclose(priors, priors[:, ::-1], atol=1e-3)


def test_the_inverse_warp_undoes_the_forward_one():
    grid = Grid((60, 70, 60), rigid((10, 0, 20), (-45, -70, -50)) @ np.diag([2.0, 2, 2, 1]))
    pose, positions = Pose(np.diag([0.7, 0.7, 0.7, 1]), 1.0), positions_ras(grid)
    in_atlas = (positions.data + 4 * np.sin(positions.data[[1, 2, 0]] / 10)) / 0.7
    to_atlas = Warp(in_atlas, grid.voxel_to_ras, Space.SCAN, Space.COMMON)
    there_and_back = between(to_atlas, inverse(to_atlas, pose)).data
    well_inside = np.linalg.norm(to_atlas.data, axis=0) < 55
    assert np.linalg.norm(there_and_back - positions.data, axis=0)[well_inside].max() < 0.25  # of shifts up to 7 mm
