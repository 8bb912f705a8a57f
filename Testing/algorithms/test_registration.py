import numpy as np
import pytest

from NeoSegLib.algorithms.imaging.filters import ramp, smooth
from NeoSegLib.algorithms.imaging.resample import positions_ras, pull
from NeoSegLib.algorithms.registration.affine import Sample, refine, score_all
from NeoSegLib.algorithms.registration.deformable import deform
from NeoSegLib.algorithms.registration.pose import Pose
from NeoSegLib.algorithms.registration.proportions import at_age
from NeoSegLib.algorithms.registration.warps import between, inverse
from NeoSegLib.atlas.builtin import builtin_atlas
from NeoSegLib.core.atlas import Part
from NeoSegLib.core.volume import Grid, Volume, transform_points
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


def test_a_known_deformation_is_recovered_in_millimetres_and_in_silence(blobs, capfd):
    truth = positions_ras(blobs.grid)
    truth.data[0] += 3 * np.sin(truth.data[1] / 20)
    truth.data[2] -= 2
    found = deform(pull(blobs, truth), blobs, (30, 30))
    assert np.linalg.norm(found.data - truth.data, axis=0)[radius_mm(48) < 14].mean() < 0.6
    assert capfd.readouterr() == ("", "")


def test_the_atlas_gets_a_newborns_small_cerebellum_and_stays_symmetric():
    parts = at_age(builtin_atlas(), TERM).parts.data
    assert 0.06 < parts[Part.CEREBELLUM].sum() / parts[Part.CORTEX :].sum() < 0.085
    np.testing.assert_allclose(parts, parts[:, ::-1], atol=1e-3)


def test_the_inverse_warp_undoes_the_forward_one():
    grid = Grid((60, 70, 60), rigid((10, 0, 20), (-45, -70, -50)) @ np.diag([2.0, 2, 2, 1]))
    pose, positions = Pose(np.diag([0.7, 0.7, 0.7, 1]), 1.0), positions_ras(grid)
    to_atlas = positions.with_data((positions.data + 4 * np.sin(positions.data[[1, 2, 0]] / 10)) / 0.7)
    there_and_back = between(to_atlas, inverse(to_atlas, pose)).data
    well_inside = np.linalg.norm(to_atlas.data, axis=0) < 55
    assert np.linalg.norm(there_and_back - positions.data, axis=0)[well_inside].max() < 0.25  # of shifts up to 7 mm
