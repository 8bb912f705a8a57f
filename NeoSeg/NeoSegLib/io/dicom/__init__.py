"""DICOM, classic or enhanced. Only voxels and geometry are taken from it: no name, date or identifier.

Every image is a frame with tags of its own, whether it has a file to itself or not. A series and its stack of slices
are built from those tags, never from the names of files and folders or the order of frames.
"""

import warnings
from pathlib import Path

from ...core.contrast import Weighting
from ...core.errors import ImageError
from ...core.volume import Volume
from ..header import Stored, check_shape
from .frames import frames_under
from .pixels import read_voxels
from .series import choose_series
from .stack import stack_of

_THICKEST_MM = 10  # a larger figure is that of a whole slab


def read(path: Path, series: str | None, option: str, weighting: Weighting) -> Stored:
    """Read one DICOM series as a volume in RAS millimetres.

    ``series`` is a series number or UID, needed if there are several. ``option`` is the flag that errors name for it.
    """
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # pydicom remarks on every tag that bends the standard, used or not
        frames = frames_under(path)
        if path.is_file() and len(frames) <= 1:
            raise ImageError(path, "it is a single DICOM file", "Give the folder that holds the series")
        stack = stack_of(path, choose_series(path, frames, series, option), weighting, option)
        check_shape(path, (*stack.frames[0].shape, len(stack.frames)), stack.frames[0].components)
        volume, thickness_mm = Volume(read_voxels(stack.frames), stack.voxel_to_ras), stack.frames[0].thickness_mm
        return Stored(volume, stack.findings, thickness_mm=thickness_mm if 0 < thickness_mm <= _THICKEST_MM else None)
