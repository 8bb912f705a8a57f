import numpy as np
import pytest
from moving_stacks import moving_stack
from scipy import ndimage

from NeoSegLib.algorithms.imaging.resample import resample
from NeoSegLib.algorithms.reconstruction.motion import affines_of, moves_of, register_slices
from NeoSegLib.algorithms.reconstruction.reconstruct import reconstruct
from NeoSegLib.algorithms.reconstruction.slices import Slices
from NeoSegLib.algorithms.reconstruction.stacks import Stack
from NeoSegLib.algorithms.reconstruction.superresolution import _add_roughness, solve
from NeoSegLib.algorithms.simulate.anatomy import simulate_anatomy
from NeoSegLib.algorithms.simulate.scan import simulate_scan
from NeoSegLib.atlas.builtin import builtin_atlas
from NeoSegLib.core.contrast import Weighting
from NeoSegLib.core.errors import ImageError, ParameterError
from NeoSegLib.core.volume import Volume, transform_points
from NeoSegLib.stages.common.threads import using_threads
from support import TERM, moved, rigid


def texture(size=32, mirrored=False):
    data = ndimage.gaussian_filter(np.random.default_rng(0).standard_normal((size,) * 3), 2).astype(np.float32)
    return Volume(
        1 + 0.3 * data / data.std(), rigid((10, -20, 5), (3, 4, 5)) @ np.diag([-1 if mirrored else 1, 1, 1, 1])
    )


def slices_in(volume, turn=(0, 0, 0), count=5, side=14):
    centre = volume.grid.corners_ras().mean(axis=0)
    affine = rigid(turn) @ np.diag([3.0, 1.1, 0.9, 1])
    affine[:3, 3] = centre - affine[:3, :3] @ (np.array([count, side, side]) - 1) / 2
    shape = (count, side, side)
    return Slices.of(Volume(np.zeros(shape, np.float32), affine), np.ones(shape), 3.0)


def test_a_pixel_is_the_weighted_mean_of_the_volume_along_its_normal():
    volume = texture()
    slices = slices_in(volume, (30, 10, 50))
    _, offsets, shares = slices.sampling(volume.grid)
    naive = np.zeros(slices.values.shape)
    for s, i, j in np.ndindex(naive.shape):
        points = [(offset, i, j) for offset in offsets]
        voxels = transform_points(np.linalg.inv(volume.voxel_to_ras) @ slices.to_ras[s], np.array(points))
        naive[s, i, j] = shares @ ndimage.map_coordinates(volume.data, voxels.T, order=1)
    np.testing.assert_allclose(slices.seen_in(volume), naive, atol=1e-4)
    assert np.sqrt(shares @ offsets**2) == pytest.approx(3 / np.sqrt(12), rel=0.15)  # about as wide as a box of 3 mm


def test_spreading_is_the_transpose_of_acquiring():
    volume, rng = texture(), np.random.default_rng(1)
    slices = slices_in(volume, (30, 10, 50))
    slices.weights[:] = rng.random(slices.weights.shape) * (rng.random(slices.weights.shape) > 0.2)
    pixels = rng.standard_normal(slices.values.shape).astype(np.float32)
    forward = (slices.seen_in(volume) * pixels * slices.weights).sum()
    assert (slices.spread(pixels, volume.grid) * volume.data).sum() == pytest.approx(forward, abs=1e-3)


def test_the_penalty_is_the_negative_laplacian():
    data, result = texture(9).data, np.zeros((9, 9, 9), np.float32)
    _add_roughness(data, np.float32(0.5), result)
    np.testing.assert_allclose(result, -0.5 * ndimage.laplace(data, mode="nearest"), atol=1e-5)


def test_three_planes_of_thick_slices_give_back_a_smooth_volume():
    volume = texture(24)
    stacks = [slices_in(volume, turn, count=8, side=24) for turn in ((0, 0, 0), (0, 90, 0), (0, 0, 90))]
    for own in stacks:
        own.values[:] = own.seen_in(volume)
    errors = [(solve(stacks, volume.grid, n)[0].data - volume.data)[7:-7, 7:-7, 7:-7].std() for n in (0, 10)]
    assert errors[1] < min(0.02, errors[0] / 2)


@pytest.mark.parametrize("mirrored", [False, True])
def test_a_slice_that_moved_is_put_back(mirrored):
    volume = texture(48, mirrored)
    still, centre = slices_in(volume, (30, 10, 50), side=28), volume.grid.corners_ras().mean(axis=0)
    moves = np.zeros((5, 6))
    moves[2] = 0.9, -0.7, 0.5, 0.03, -0.02, 0.04
    actual = Slices(still.values, still.weights, affines_of(moves, centre) @ still.to_ras, 3.0)
    still.values[:] = 1.01 * actual.seen_in(volume)
    found = register_slices(register_slices(still, still.to_ras, volume, 0.0), still.to_ras, volume, 0.0)
    error = moves_of(found.to_ras @ np.linalg.inv(still.to_ras), centre) - moves
    assert np.abs(error[:, :3]).max() < 0.1
    assert np.abs(error[:, 3:]).max() < 0.008


@pytest.fixture(scope="module")
def scan(t2):
    return Volume(np.pad(t2.image.data, 4), t2.image.grid.padded(4).voxel_to_ras)


@pytest.fixture(scope="module")
def still(scan):
    rng = np.random.default_rng(0)
    return [Stack(name, moving_stack(scan, 2 - n, rng)) for n, name in enumerate(("axial", "coronal", "sagittal"))]


def similarity(volume, scan):
    inside = ndimage.binary_erosion(scan.data > 0, iterations=2)
    a, b = (x - ndimage.gaussian_filter(x, 3) for x in (resample(volume, scan.grid).data, scan.data))
    return np.corrcoef(a[inside], b[inside])[0, 1]


def test_a_restless_child_is_reconstructed_and_ruined_slices_are_dropped(scan):
    rng, restless = np.random.default_rng(1), {"slice_move": (1.0, 1.5), "unevenness": 0.1}
    stacks = [
        moving_stack(scan, 2, rng, ruined=[15], **restless),
        moving_stack(scan, 1, rng, move=(3, 4), ruined=[12, 21], **restless),
        moving_stack(scan, 0, rng, move=(3, 4), gap_mm=0.6, **restless),
    ]
    stacks[1].data[:] *= 40  # another receiver gain
    done = reconstruct([Stack(str(n), each, 3.0) for n, each in enumerate(stacks)])
    assert [(x.plane, x.dropped) for x in done.stacks] == [("axial", [15]), ("coronal", [12, 21]), ("sagittal", [])]
    assert [x.moved_mm for x in done.stacks] == pytest.approx([0, 3, 3], abs=0.6)
    assert [x.moved_degrees for x in done.stacks] == pytest.approx([0, 4, 4], abs=0.7)
    assert similarity(done.volume, scan) > max(0.88, similarity(stacks[0], scan) + 0.15)
    np.testing.assert_allclose(done.volume.grid.spacing_mm, 1.2, rtol=1e-5)
    assert (done.volume.data > 0).sum() * done.volume.grid.voxel_ml == pytest.approx(
        (scan.data > 0).sum() * scan.grid.voxel_ml, rel=0.1
    )
    assert not done.findings


def test_the_volume_does_not_depend_on_the_threads_or_on_how_a_stack_is_stored(scan, still):
    with using_threads(1):
        alone = reconstruct(still[:2]).volume
    with using_threads(2):
        np.testing.assert_array_equal(reconstruct(still[:2]).volume.data, alone.data)
    flip = np.diag([-1.0, 1, 1, 1])
    flip[0, 3] = len(still[1].scan.data) - 1
    other = Volume(still[1].scan.data[::-1].transpose(1, 2, 0), (still[1].scan.voxel_to_ras @ flip)[:, [1, 2, 0, 3]])
    assert similarity(reconstruct([still[0], Stack("other", other)]).volume, alone) > 0.99


def test_a_stack_that_covers_half_the_head_still_helps_and_cuts_nothing(scan, still):
    half = still[0].scan.cropped((slice(0, 999), slice(0, 999), slice(still[0].scan.data.shape[2] // 2, 999)))
    assert similarity(reconstruct([Stack("half", half), *still[1:]]).volume, scan) > 0.9


def test_stacks_in_one_plane_are_warned_of(scan, still):
    again = moving_stack(scan, 2, np.random.default_rng(5), move=(1, 1))
    assert [x.code for x in reconstruct([still[0], Stack("again", again)]).findings] == ["parallel-stacks"]


def test_stacks_that_do_not_belong_together_are_refused_by_name(scan, still, t1):
    rng = np.random.default_rng(2)
    child = simulate_scan(
        simulate_anatomy(builtin_atlas(), TERM, seed=7, own_folds=True), Weighting.T2, TERM, spacing_mm=1.3
    )
    wrong = {
        "the same stack as axial": still[0].scan.with_data(2 * still[0].scan.data),
        "does not overlap axial": moved(still[1].scan, rigid(shift_mm=(0, 200, 0))),
        "another weighting": moving_stack(t1.image, 1, rng),
        "folds do not match": moving_stack(child.image, 1, rng),
    }
    for cause, stack in wrong.items():
        with pytest.raises(ImageError, match=f"^wrong: .*{cause}"):
            reconstruct([still[0], Stack("wrong", stack), still[2]])
    for count in (1, 9):
        with pytest.raises(ParameterError, match="2 to 8 stacks"):
            reconstruct([still[0]] * count)
