"""What a header must say for its image to be used."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ..core.errors import ImageError
from ..core.findings import Finding
from ..core.limits import MOST_VOXELS
from ..core.volume import Volume

FEWEST_SLICES = 8
_LEAST_AXIS_SPREAD = 0.3
"""The least determinant of the three unit axes. It is 1 if they are at right angles, and 0 if they lie in a plane."""
_SMALLEST_VOXEL_MM = 0.05
"""A smaller voxel suggests a wrong unit or size in the header."""
_LARGEST_VOXEL_MM = 10
"""A larger voxel cannot show an infant's brain."""


@dataclass(frozen=True, eq=False)
class Stored:
    """An image as the reader of one format returns it, with warnings about its header."""

    volume: Volume
    findings: list[Finding]
    step: float = 0.0
    """The distance between two values that the file can hold, where it stores whole numbers with a scale slope."""
    thickness_mm: float | None = None
    """The thickness of the slices, if the format states it apart from their spacing."""


def check_shape(path: Path, shape: Sequence[int], components: int = 1) -> None:
    """Raise ``ImageError`` unless the header describes one grey-scale 3D image, neither too thin nor too large."""
    size = " x ".join(str(n) for n in shape)
    if components != 1:
        raise ImageError(path, "it is a colour, vector or complex image", "Give the scanner's grey-scale 3D image")
    if math.prod(int(n) for n in shape[3:]) != 1:
        raise ImageError(path, f"it is a series of volumes ({size}), not one 3D image", "Give one structural volume")
    if len(shape) < 3 or min(shape[:3]) < FEWEST_SLICES:
        raise ImageError(
            path,
            f"it is not a 3D image ({size})",
            f"Give a whole volume, with at least {FEWEST_SLICES} slices each way",
        )
    check_size(path, shape)


def check_size(path: Path, shape: Sequence[int]) -> None:
    """Raise ``ImageError`` if the header claims more voxels than NeoSeg accepts."""
    if math.prod(int(n) for n in shape) > MOST_VOXELS:
        size = " x ".join(str(n) for n in shape)
        raise ImageError(
            path, f"its header claims {size} voxels, more than the limit of 512 x 512 x 512", "Crop or resample it"
        )


def is_usable(voxel_to_ras: np.ndarray) -> bool:
    """Whether the three axes have a length and point in clearly different directions."""
    axes = voxel_to_ras[:3, :3]
    return bool(
        np.isfinite(voxel_to_ras).all()
        and abs(np.linalg.det(axes)) > _LEAST_AXIS_SPREAD * np.linalg.norm(axes, axis=0).prod()
    )


def check_geometry(path: Path, voxel_to_ras: np.ndarray) -> None:
    """Raise ``ImageError`` unless the affine has usable axes, and a voxel size that could show an infant's brain."""
    spacing_mm = np.linalg.norm(voxel_to_ras[:3, :3], axis=0)
    if not is_usable(voxel_to_ras):
        raise ImageError(path, "its header has no usable voxel size and directions", "Convert it again from the DICOM")
    if spacing_mm.min() < _SMALLEST_VOXEL_MM or spacing_mm.max() > _LARGEST_VOXEL_MM:
        raise ImageError(
            path,
            f"its voxels measure {' x '.join(f'{s:.3g}' for s in spacing_mm)} mm, which cannot show an infant's brain",
            "Correct the voxel size or its unit in the header",
        )


def no_orientation(path: Path) -> Finding:
    """Return the warning that a file does not say how it is oriented."""
    message = f"{path.name} does not say how it is oriented, so left and right are unknown and may be swapped."
    return Finding("no-orientation", message)
