"""Acquires stacks of thick slices from a good scan while the head moves. It shares no code with the reconstruction."""

from collections.abc import Collection

import numpy as np
from degradations import noisy, smooth_field, thick_slices
from scipy import ndimage
from scipy.spatial.transform import Rotation

from NeoSegLib.core.volume import Volume, transform_points

_SAMPLES = 5  # across a slice, whose profile is a box


def random_move(centre: np.ndarray, shift_mm: float, degrees: float, rng: np.random.Generator) -> np.ndarray:
    """Return a rigid affine that shifts the point ``centre`` by this much and turns about it, in random directions."""
    direction, pivot = (vector / np.linalg.norm(vector) for vector in rng.standard_normal((2, 3)))
    move = np.eye(4)
    move[:3, :3] = Rotation.from_rotvec(degrees * pivot, degrees=True).as_matrix()
    move[:3, 3] = centre - move[:3, :3] @ centre + shift_mm * direction
    return move


def moving_stack(
    scan: Volume,
    axis: int,
    rng: np.random.Generator,
    *,
    thickness_mm: float = 3.0,
    gap_mm: float = 0.0,
    move: tuple[float, float] = (0.0, 0.0),
    slice_move: tuple[float, float] = (0.0, 0.0),
    unevenness: float = 0.0,
    noise: float = 0.02,
    ruined: Collection[int] = (),
) -> Volume:
    """Acquire a stack whose header knows nothing of the movement.

    The head makes the ``move`` (millimetres and degrees) before the stack, and up to the ``slice_move`` more for each
    slice. ``unevenness`` is the deviation of each slice's gain and of a bias field. A ``ruined`` slice loses its signal
    in patches. The noise is relative to the brain's median, and a blank background stays blank.
    """
    grid, level = thick_slices(scan, axis, thickness_mm, gap_mm).grid, np.median(scan.data[scan.data > 0])
    centre = transform_points(scan.voxel_to_ras, np.argwhere(scan.data > 0).mean(axis=0))
    whole, data = random_move(centre, *move, rng), np.zeros(grid.shape, np.float32)
    spline, kept = ndimage.spline_filter(scan.data, 2, np.float32), np.zeros(grid.shape, bool)
    plane = tuple(1 if n == axis else size for n, size in enumerate(grid.shape))
    offsets = (np.arange(_SAMPLES) - _SAMPLES // 2) / _SAMPLES * thickness_mm / (thickness_mm + gap_mm)
    for index in range(grid.shape[axis]):
        own = random_move(centre, rng.random() * slice_move[0], rng.random() * slice_move[1], rng) @ whole
        to_scan, where = np.linalg.inv(scan.voxel_to_ras) @ own @ grid.voxel_to_ras, np.s_[:,] * axis + (index,)
        for offset in offsets:
            shift = to_scan[:3, 3] + (index + offset) * to_scan[:3, axis]
            seen = ndimage.affine_transform(spline, to_scan[:3, :3], shift, plane, order=2, prefilter=False)
            data[where] += seen.squeeze(axis) / _SAMPLES
        kept[where] = data[where] > 0.05 * level
        data[where] *= np.exp(unevenness * rng.standard_normal())
    data *= np.exp(unevenness * (rng.standard_normal() + smooth_field(grid, 30, rng)))
    patches = np.clip(0.5 + 0.5 * smooth_field(grid, 4, rng), 0.05, 1)
    for index in ruined:
        where = np.s_[:,] * axis + (index,)
        data[where] *= patches[where]
    return Volume(
        (noisy(Volume(data, grid.voxel_to_ras), noise * level, rng).data * kept).astype(np.float32), grid.voxel_to_ras
    )
