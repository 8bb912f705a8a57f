"""This module simulates the ghosts and blur of a head that moves while it is scanned."""

import numpy as np
from scipy import fft
from scipy.spatial.transform import Rotation

from ...core.volume import Volume
from ..imaging.resample import resample

_STILL = 0.06  # cycles a voxel; the head rests while the middle of k-space is read, so its labels stay true


def with_motion(scan: Volume, size: float, seed: int = 0, movements: int = 6) -> Volume:
    """Add motion artefacts to a scan, by reading each band of phase-encoding lines with the head in another pose.

    ``size`` is the standard deviation of the poses along and about each axis, in millimetres and degrees. The second
    axis is the phase-encoding one. Voxels that were 0 stay 0.
    """
    rng, centre = np.random.default_rng(seed), scan.grid.corners_ras().mean(axis=0)
    spectrum, frequency = fft.fft(scan.data, axis=1), fft.fftfreq(scan.data.shape[1])
    moving = np.flatnonzero(np.abs(frequency) > _STILL)
    for lines in np.array_split(moving, movements):
        pose = np.eye(4)
        pose[:3, :3] = Rotation.from_rotvec(rng.normal(0, size, 3), degrees=True).as_matrix()
        pose[:3, 3] = centre - pose[:3, :3] @ centre + rng.normal(0, size, 3)
        seen = resample(Volume(scan.data, pose @ scan.voxel_to_ras), scan.grid).data
        spectrum[:, lines] = fft.fft(seen, axis=1)[:, lines]
    return scan.with_data((np.abs(fft.ifft(spectrum, axis=1)) * (scan.data != 0)).astype(np.float32))
