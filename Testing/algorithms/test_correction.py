import numpy as np
import pytest
from scipy import ndimage

from NeoSegLib.algorithms.correction.difference import Copy, as_structures, difference
from NeoSegLib.algorithms.correction.edits import Corrected, Edit, replay, with_edit
from NeoSegLib.algorithms.correction.pull import arrival
from NeoSegLib.algorithms.imaging.resample import canonical, resample
from NeoSegLib.core.labels import UNTOUCHED
from NeoSegLib.core.volume import Volume
from support import radius_mm, rigid

WHITE, CORTEX, VENTRICLE, CSF = 2, 3, 4, 24


def edit_of(labels, where, code, pull_mm=8.0):
    return Edit(labels.with_data(np.where(where, code, UNTOUCHED).astype(np.uint8)), pull_mm)


def blobs(seed, spacing_mm=(1, 1, 1), shape=(40, 36, 30)):
    field = ndimage.gaussian_filter(np.random.default_rng(seed).normal(size=shape), 3)
    labels = np.array([WHITE, CORTEX, CSF], np.uint8)[np.digitize(field, np.percentile(field, [35, 70]))]
    return Volume(labels, np.diag([*spacing_mm, 1.0])), (1 + 0.2 * field / field.std()).astype(np.float32)


@pytest.mark.parametrize("spacing_mm", [0.5, 1.0])
def test_away_from_a_flat_stroke_in_an_even_scan_the_pull_decays_exponentially(spacing_mm):
    stroke = np.zeros((60, 3, 3), bool)
    stroke[0] = True
    chance = arrival(stroke, ~stroke, stroke, np.ones(stroke.shape, np.float32), np.full(3, spacing_mm), 10.0)
    depth_mm = spacing_mm * np.arange(60)
    near = (depth_mm > 0) & (depth_mm <= 3)  # the sweeps end before the far tail has converged
    np.testing.assert_allclose(chance[near, 1, 1], np.exp(-depth_mm[near] / 6), atol=0.13)
    assert (chance[near, 1, 1] <= np.exp(-depth_mm[near] / 6) + 0.005).all()


def test_the_walker_is_that_of_a_naive_iteration():
    rng, spacing_mm, shape = np.random.default_rng(0), np.array([0.8, 1.0, 2.0]), (7, 6, 5)
    stroke, free, barrier, _ = rng.choice(4, shape, p=[0.1, 0.7, 0.1, 0.1]) == np.arange(4)[:, None, None, None]
    image = rng.normal(1, 0.05, shape).astype(np.float32)
    loss = (1 + (image - image[stroke].mean()) ** 2 / (0.01 + image[stroke].var())) / 4.8**2
    naive = stroke.astype(float)
    for _ in range(int(0.7 * 64 / 1.6 ** (2 / 3)) + 5):
        old = naive.copy()
        for voxel in map(tuple, np.argwhere(free)):
            total, weights = 0, loss[voxel]
            for axis, step in np.ndindex(3, 2):
                other = tuple(np.add(voxel, np.eye(3, dtype=int)[axis] * (2 * step - 1)))
                if 0 <= other[axis] < shape[axis] and (stroke | free | barrier)[other]:
                    weight = np.exp(-(((image[voxel] - image[other]) / 0.1) ** 2)) / spacing_mm[axis] ** 2
                    total, weights = total + weight * old[other], weights + weight
            naive[voxel] = total / weights
    np.testing.assert_allclose(arrival(stroke, free, barrier, image, spacing_mm, 8.0), naive * free, atol=1e-5)


def test_a_stroke_in_one_slice_fills_most_of_a_missed_ball_and_stops_at_its_edge():
    ball = radius_mm(31) < 3.5
    labels = Volume(np.full(ball.shape, WHITE, np.uint8), np.eye(4))
    image = (1 + 0.5 * ball + np.random.default_rng(0).normal(0, 0.02, ball.shape)).astype(np.float32)
    stroke = ball & (np.indices(ball.shape)[2] == 15)
    found = replay(labels, [edit_of(labels, stroke, VENTRICLE)], image).structures.data == VENTRICLE
    assert not found[~ball].any()
    assert found[ball].mean() > 0.9 > 3 * stroke[ball].mean()


def test_a_speck_that_an_edit_cuts_off_goes_with_it_and_one_further_off_stays():
    labels = np.full((31, 31, 31), WHITE, np.uint8)
    labels[12:19, 12:19, 15] = VENTRICLE
    labels[15, 15, 16] = labels[15, 15, 20] = CORTEX
    volume = Volume(labels, np.eye(4))
    after = replay(volume, [edit_of(volume, labels == VENTRICLE, WHITE)], np.ones(labels.shape, np.float32))
    assert np.argwhere(after.structures.data != WHITE).tolist() == [[15, 15, 20]]


def test_a_gap_that_was_left_between_strokes_stays_open():
    labels, depth = Volume(np.full((31, 31, 31), WHITE, np.uint8), np.eye(4)), np.indices((31, 31, 31))[0]
    edit = edit_of(labels, (radius_mm(31) < 9) & (depth != 15), CORTEX)
    after = replay(labels, [edit], np.ones(depth.shape, np.float32)).structures.data
    assert (after[15, 11:20, 11:20] == WHITE).all()
    assert (after == CORTEX).sum() > (edit.labels.data == CORTEX).sum()


def test_one_stray_voxel_pulls_nothing():
    labels = Volume(np.full((21, 21, 21), WHITE, np.uint8), np.eye(4))
    edit = edit_of(labels, radius_mm(21) < 0.5, CORTEX)
    assert (replay(labels, [edit], np.ones((21, 21, 21), np.float32)).structures.data == CORTEX).sum() == 1


@pytest.mark.parametrize("seed", range(6))
def test_every_edit_is_held_and_nothing_beyond_its_reach_changes(seed):
    rng = np.random.default_rng(seed)
    spacing_mm = rng.uniform(0.5, 2.0, 3)
    labels, image = blobs(seed, spacing_mm)
    state, wanted, pulled = Corrected.of(labels), np.full(image.shape, UNTOUCHED), 0
    for pull_mm in (8, 0, 3, 14):
        where = np.zeros(image.shape, bool)
        where[tuple(slice(start, start + rng.integers(3, 12)) for start in rng.integers(0, 22, 3))] = True
        wanted[where] = code = rng.choice([0, WHITE, CORTEX, CSF])
        before, state = state, with_edit(state, edit_of(labels, where, code, pull_mm), image)
        changed = state.structures.data != before.structures.data
        assert not changed[ndimage.distance_transform_edt(~where, spacing_mm) > pull_mm + 1e-3].any()
        np.testing.assert_array_equal(state.held, wanted != UNTOUCHED)
        np.testing.assert_array_equal(state.structures.data[state.held], wanted[state.held])
        pulled += (changed & ~where).sum()
    assert pulled > 0


def test_a_pull_leaves_cortex_between_white_matter_and_csf():
    depth = np.indices((30, 30, 30))[0]
    labels = Volume(np.array([WHITE, CORTEX, CSF], np.uint8)[np.digitize(depth, [10, 14])], np.eye(4))
    after = replay(labels, [edit_of(labels, depth == 10, WHITE)], np.ones(depth.shape, np.float32)).structures.data
    assert after[10:15, 15, 15].tolist() == [WHITE, WHITE, WHITE, CORTEX, CSF]


def test_storage_order_changes_no_correction():
    labels, image = blobs(7)
    edit = edit_of(labels, (np.indices(image.shape)[2] == 12) & (labels.data == CORTEX), WHITE)
    order = np.array([[0, -1, 0, 39], [0, 0, 1, 0], [1, 0, 0, 0], [0, 0, 0, 1.0]])

    def reordered(data):
        return np.ascontiguousarray(data[::-1].transpose(2, 0, 1))

    other = replay(Volume(reordered(labels.data), order), [edit], reordered(image)).structures
    np.testing.assert_array_equal(canonical(other).data, replay(labels, [edit], image).structures.data)


@pytest.mark.parametrize("spacing_mm", [0.5, 0.7, 2.0])
@pytest.mark.parametrize("degrees", [0, 20])
def test_resampling_alone_is_no_edit_and_a_real_one_is_found_on_any_grid(spacing_mm, degrees):
    labels, _ = blobs(1)
    grid = labels.grid.with_spacing(spacing_mm)
    copy = resample(labels, type(grid)(grid.shape, rigid((0, 0, degrees)) @ grid.voxel_to_ras), nearest=True)
    assert difference(Copy(copy.with_data(copy.data[None])), labels).count == 0

    ball = labels.with_data(np.zeros(labels.data.shape, bool))
    ball.data[5:26, 8:29, 4:25] = radius_mm(21) < 6
    copy.data[resample(ball, copy.grid, nearest=True).data] = VENTRICLE
    found = difference(Copy(copy.with_data(copy.data[None])), labels).changes.data
    assert set(np.unique(found)) == {VENTRICLE, UNTOUCHED}
    assert 2 * ((found == VENTRICLE) & ball.data).sum() / ((found == VENTRICLE).sum() + ball.data.sum()) > 0.85


def test_a_changed_tissue_is_named_after_the_nearest_structure_in_millimetres():
    labels = np.full((9, 9, 9), WHITE, np.uint8)
    labels[1, 4, 4], labels[4, 4, 5] = 42, 10  # three thin voxels away, and one thick one
    changes = np.full(labels.shape, UNTOUCHED, np.uint8)
    changes[4, 4, 4] = 2
    base = Volume(labels, np.diag([0.5, 0.5, 3.0, 1.0]))
    assert as_structures(base.with_data(changes), base).data[4, 4, 4] == 42
