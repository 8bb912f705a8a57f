"""What a hurried or a weak scanner does to a good scan.

These functions share no code with the simulations from which NeoSeg learns, so that they can judge it. Each takes a
scan whose axes run nearly to the right, the front and the top, in that order, and none moves the anatomy.
"""

import numpy as np
from scipy import fft, ndimage
from scipy.spatial.transform import Rotation

from NeoSegLib.core.volume import Grid, Volume

SAGITTAL, CORONAL, AXIAL = 0, 1, 2
"""The axis across which the slices of each orientation are stacked."""

_SHOTS = 8


def thick_slices(scan: Volume, axis: int, thickness_mm: float, gap_mm: float = 0.0) -> Volume:
    """Acquire slices across an axis. Each is the mean of its slab, and what lies in the gaps is lost."""
    length, voxel_mm = scan.data.shape[axis], scan.grid.spacing_mm[axis]
    width, step = thickness_mm / voxel_mm, (thickness_mm + gap_mm) / voxel_mm
    count = int((length - width) / step + 1e-6) + 1
    centres = (length - 1) / 2 + step * (np.arange(count) - (count - 1) / 2)
    offsets = np.arange(length) - centres[:, None]
    overlaps = np.clip(np.minimum(offsets + 0.5, width / 2) - np.maximum(offsets - 0.5, -width / 2), 0, None)
    data = np.moveaxis(np.tensordot((overlaps / width).astype(np.float32), scan.data, (1, axis)), 0, axis)
    to_thin = np.eye(4)
    to_thin[axis, axis], to_thin[axis, 3] = step, centres[0]
    return Volume(np.ascontiguousarray(data, np.float32), scan.voxel_to_ras @ to_thin)


def large_voxels(scan: Volume, spacing_mm: tuple[float, float, float]) -> Volume:
    """Acquire voxels of this size, each the mean of its box."""
    for axis, length_mm in enumerate(spacing_mm):
        scan = thick_slices(scan, axis, length_mm)
    return scan


def less_contrast(scan: Volume, power: float) -> Volume:
    """Raise the ratio between any two intensities to ``power``. The intensity 1 stays as it is."""
    return scan.with_data(scan.data**power)


def noisy(scan: Volume, deviation: float, rng: np.random.Generator) -> Volume:
    """Add Rician noise, with this standard deviation in each of the signal's two parts."""
    real, imaginary = deviation * rng.standard_normal((2, *scan.data.shape), np.float32)
    return scan.with_data(np.hypot(scan.data + real, imaginary))


def uneven_slices(scan: Volume, alternation: float, deviation: float, rng: np.random.Generator) -> Volume:
    """Give each axial slice a gain of its own, as interleaving and the history of spins in a moving head do.

    The gain's logarithm is ``alternation`` higher and lower by turns, and has a random part with this ``deviation``.
    """
    count = scan.data.shape[AXIAL]
    gains = np.exp(alternation * (-1) ** np.arange(count) + deviation * rng.standard_normal(count))
    return scan.with_data((scan.data * gains).astype(np.float32))


def motion_ghosts(scan: Volume, movements: int, shift_mm: float, degrees: float, rng: np.random.Generator) -> Volume:
    """Acquire k-space in eight interleaved shots, with phase encoded from back to front, while the head moves.

    In each of at most three ``movements``, the head is shifted and turned in a random direction for one shot, and
    as far the other way for another. It is at rest for the centre of k-space and on average, so its labels stay true.
    """
    length = scan.data.shape[CORONAL]
    shot_of_line = np.round(fft.fftfreq(length) * length).astype(int) % _SHOTS
    lines = fft.fft(scan.data, axis=CORONAL)
    for shots in rng.permutation(np.arange(1, _SHOTS))[: 2 * movements].reshape(movements, 2):
        direction, pivot = (vector / np.linalg.norm(vector) for vector in rng.standard_normal((2, 3)))
        for shot, sign in zip(shots, (1, -1), strict=True):
            moved = _moved(scan, sign * shift_mm * direction, sign * degrees * pivot)
            lines[:, shot_of_line == shot] = fft.fft(moved, axis=CORONAL)[:, shot_of_line == shot]
    return scan.with_data(np.abs(fft.ifft(lines, axis=CORONAL)).astype(np.float32))


def smooth_field(grid: Grid, sigma_mm: float, rng: np.random.Generator) -> np.ndarray:
    """Return a random field with a mean of 0 and a standard deviation of 1: white noise, smoothed by a Gaussian."""
    spectrum = fft.rfftn(rng.standard_normal(grid.shape, np.float32))
    spectrum[0, 0, 0] = 0
    field = fft.irfftn(ndimage.fourier_gaussian(spectrum, sigma_mm / grid.spacing_mm, grid.shape[2]), grid.shape)
    return np.asarray(field / field.std(), np.float32)


def _moved(scan: Volume, shift_mm: np.ndarray, turn_degrees: np.ndarray) -> np.ndarray:
    spacing_mm, centre = scan.grid.spacing_mm, (np.array(scan.data.shape) - 1) / 2
    turn = Rotation.from_rotvec(turn_degrees, degrees=True).as_matrix() * spacing_mm / spacing_mm[:, None]
    offset = centre - turn @ centre + shift_mm / spacing_mm
    return ndimage.affine_transform(scan.data, turn, offset, order=1, mode="nearest")
