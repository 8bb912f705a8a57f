"""On smooth fields that are known."""

from types import SimpleNamespace

import numpy as np

from NeoSegLib.algorithms.longitudinal.correspondence import Correspondence
from NeoSegLib.algorithms.longitudinal.trajectory import AtlasAlignment, Prediction, Trajectory
from NeoSegLib.algorithms.registration.pose import Pose
from NeoSegLib.algorithms.registration.warps import MIRROR, identity, then_affine
from NeoSegLib.core.volume import Grid, Volume
from NeoSegLib.core.warp import Space
from support import least_jacobian

GRID = Grid((41, 41, 41), np.array([[2.0, 0, 0, -40], [0, 2, 0, -40], [0, 0, 2, -40], [0, 0, 0, 1]]))
POSITIONS = identity(GRID, Space.SCAN)
INNER = np.linalg.norm(POSITIONS.data, axis=0) < 30
SMALL, LARGE = Pose(np.eye(4), 1.0), Pose(np.diag([1.3, 1.3, 1.3, 1]), 1.0)


def grown(points, mm=3.0):
    return 1.3 * (points + mm * np.sin(points[[1, 2, 0]] / 20))


def through(partners):
    return Correspondence.through(SMALL, LARGE, POSITIONS.data.reshape(3, -1).T, partners.reshape(3, -1).T)


def alignment(pose):
    wide = GRID.padded(15)
    to_atlas = then_affine(identity(wide, Space.SCAN), np.linalg.inv(pose.atlas_to_scan), Space.COMMON)
    return AtlasAlignment(pose, to_atlas, then_affine(identity(wide, Space.COMMON), pose.atlas_to_scan, Space.SCAN))


def error_mm(found, wanted):
    return np.linalg.norm(found.data - wanted, axis=0)[INNER].mean()


def test_a_known_growth_field_is_recovered_from_noisy_pairs():
    noise = 2 * np.random.default_rng(0).standard_normal(POSITIONS.data.shape)
    assert error_mm(through(grown(POSITIONS.data) + noise).warp(GRID), grown(POSITIONS.data)) < 0.4


def test_pairs_that_cross_still_give_no_negative_jacobian():
    folded = grown(POSITIONS.data) - 14 * np.tanh(POSITIONS.data / 3)
    assert least_jacobian(POSITIONS.with_positions(folded)) < 0 < least_jacobian(through(folded).warp(GRID))


def test_a_trajectory_leads_to_the_template_and_back_also_in_a_mirror():
    template = alignment(LARGE)
    trajectory = Trajectory(alignment(SMALL), [through(grown(POSITIONS.data))], alignment(LARGE))
    for mirrored in (False, True):
        there, wanted = (
            trajectory.onward(POSITIONS, template, mirrored),
            POSITIONS.with_positions(grown(POSITIONS.data)),
        )
        assert error_mm(there, (then_affine(wanted, MIRROR, Space.SCAN) if mirrored else wanted).data) < 0.3
        assert error_mm(trajectory.back(there, template, mirrored), POSITIONS.data) < 0.1


def test_the_prediction_follows_the_patches_that_have_the_weight():
    registered = SimpleNamespace(pose=SMALL, images=Volume(INNER, GRID.voxel_to_ras), mask=np.ones(GRID.shape, bool))
    onward = [POSITIONS.with_positions(grown(POSITIONS.data, mm).astype(np.float32)) for mm in (3, -3)]
    prediction, centres = Prediction(registered, [*onward, None]), np.argwhere(np.ones((40, 41, 41)))
    matches = np.ravel_multi_index(tuple((centres + np.array([1, 0, 0])).T), GRID.shape)  # each lies 2 mm to the right
    found = matches[:, None] + np.arange(3) * np.prod(GRID.shape)
    for _ in range(4):
        prediction.watch(GRID, centres, found, np.tile([0.6, 0.0, 0.4], (len(centres), 1)))
    wanted = grown(POSITIONS.data + np.reshape([2, 0, 0], (3, 1, 1, 1)))
    assert error_mm(prediction.correspondence(LARGE).warp(GRID), wanted) < 0.7 < 4 < error_mm(onward[1], wanted)
