"""A warp knows its two spaces, and whatever combines warps checks them."""

import numpy as np
import pytest

from NeoSegLib.algorithms.longitudinal.correspondence import Correspondence
from NeoSegLib.algorithms.registration.pose import Pose
from NeoSegLib.algorithms.registration.warps import (
    between,
    coarse,
    compose,
    identity,
    inverse,
    resample_warp,
    then_affine,
)
from NeoSegLib.core.volume import Grid, Volume
from NeoSegLib.core.warp import Space, SpaceMismatchError, Warp
from NeoSegLib.io.arrays import stored_warp, warp_arrays
from support import rigid

GRID = Grid((9, 10, 11), rigid(shift_mm=(-4, -4, -5)))
POSE = Pose(rigid((0, 0, 30), (1, 2, 3)) @ np.diag([0.7, 0.7, 0.7, 1]), 1.0)
TO_ATLAS = then_affine(identity(GRID, Space.SCAN), np.linalg.inv(POSE.atlas_to_scan), Space.COMMON)
FROM_ATLAS = then_affine(identity(GRID.padded(15), Space.COMMON), POSE.atlas_to_scan, Space.SCAN)
TO_COMMON = then_affine(identity(GRID, Space.POPULATION), np.eye(4), Space.COMMON)


def spaces(warp):
    return warp.domain, warp.codomain


def test_composing_applies_the_first_warp_and_then_the_second():
    to_population = then_affine(identity(GRID.padded(15), Space.COMMON), rigid((40, 0, 0)), Space.POPULATION)
    both = compose(TO_ATLAS, to_population)
    assert spaces(both) == (Space.SCAN, Space.POPULATION)
    np.testing.assert_allclose(both.data, then_affine(TO_ATLAS, rigid((40, 0, 0)), Space.POPULATION).data, atol=1e-4)


def test_warps_that_do_not_meet_are_refused_with_their_spaces_named():
    with pytest.raises(SpaceMismatchError, match="from scan space to common space, but one from scan space to popul"):
        compose(TO_ATLAS, TO_COMMON)


def test_the_inverse_exchanges_the_spaces_and_resampling_keeps_them():
    assert spaces(inverse(TO_ATLAS, POSE)) == (Space.COMMON, Space.SCAN)
    assert spaces(coarse(TO_ATLAS, POSE)) == spaces(resample_warp(TO_ATLAS, GRID.padded(1))) == spaces(TO_ATLAS)


@pytest.mark.parametrize("function", [inverse, coarse])
@pytest.mark.parametrize("warp", [FROM_ATLAS, TO_COMMON])
def test_only_a_warp_from_a_scan_to_the_common_space_goes_with_a_pose(function, warp):
    with pytest.raises(SpaceMismatchError):
        function(warp, POSE)


def test_the_two_halves_of_the_way_between_scans_cannot_be_exchanged():
    assert spaces(between(TO_ATLAS, FROM_ATLAS)) == (Space.SCAN, Space.SCAN)
    with pytest.raises(SpaceMismatchError):
        between(FROM_ATLAS, TO_ATLAS)


def test_a_correspondence_refuses_positions_that_are_not_in_a_scan():
    correspondence = Correspondence(TO_ATLAS.with_data(0 * TO_ATLAS.data), np.eye(4), np.eye(4))
    assert spaces(correspondence.extend(FROM_ATLAS)) == (Space.COMMON, Space.SCAN)
    with pytest.raises(SpaceMismatchError):
        correspondence.extend(TO_ATLAS)


@pytest.mark.parametrize(
    ("name", "warp"), [("to_atlas", TO_ATLAS), ("from_atlas", FROM_ATLAS), ("to_common", TO_COMMON)]
)
def test_a_stored_warp_comes_back_with_its_spaces(name, warp):
    arrays = warp_arrays(name, warp)
    assert list(arrays) == [name, f"{name}_to_ras"]
    assert spaces(stored_warp(name, arrays)) == spaces(warp)
    np.testing.assert_allclose(stored_warp(name, arrays).data, warp.data, atol=1 / 60)


def test_a_warp_is_not_stored_under_the_name_of_its_inverse():
    with pytest.raises(SpaceMismatchError):
        warp_arrays("from_atlas", TO_ATLAS)


def test_displacements_are_not_taken_for_a_warp():
    shift = TO_ATLAS.with_data(TO_ATLAS.data - identity(GRID, Space.SCAN).data)
    assert type(shift) is type(stored_warp("half", warp_arrays("half", shift))) is Volume


def test_a_warp_has_three_coordinates_at_each_voxel():
    with pytest.raises(ValueError, match="shape"):
        Warp(np.zeros((3, 4, 5)), np.eye(4), Space.SCAN, Space.COMMON)
