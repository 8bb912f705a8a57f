"""NIfTI, Analyze and MGZ."""

from pathlib import Path
from typing import Any

import nibabel
import numpy as np

from ..core.findings import Finding
from ..core.volume import Grid, Volume
from .header import check_shape, check_size, no_orientation

SUFFIXES = (".nii", ".nii.gz", ".hdr", ".img", ".hdr.gz", ".img.gz", ".mgz", ".mgh")
_MM_PER_UNIT_CODE = {1: 1000.0, 3: 0.001}  # NIfTI's metre and micron; all else is millimetres


def read(path: Path) -> tuple[Volume, list[Finding]]:
    image: Any = nibabel.load(path, mmap=False)
    check_shape(path, image.shape, components=1 if image.get_data_dtype().kind in "biuf" else 3)
    voxel_to_ras, findings = _orientation(path, image)
    return Volume(image.get_fdata(dtype=np.float32).reshape(image.shape[:3]), voxel_to_ras), findings


def read_bytes(path: Path) -> Volume:
    """A label map from ``write_nifti``, without the detour through real numbers."""
    image: Any = nibabel.load(path, mmap=False)
    check_size(path, image.shape)
    if image.get_data_dtype() != np.uint8 or image.ndim != 3:
        raise ValueError("it is not as NeoSeg wrote it")
    return Volume(np.ascontiguousarray(image.dataobj.get_unscaled()), image.affine)


def write_nifti(path: Path, volume: Volume, *, slope: float | None = None) -> None:
    """Channels become the fourth axis. Readers multiply the stored values by ``slope``."""
    image = nibabel.Nifti1Image(np.moveaxis(volume.data, 0, -1) if volume.data.ndim == 4 else volume.data, None)
    image.set_sform(volume.voxel_to_ras, code="scanner")
    image.set_qform(volume.voxel_to_ras, code="scanner")
    if not Grid(volume.grid.shape, image.get_qform()).matches(volume.grid):
        image.header["qform_code"] = 0  # a qform cannot hold sheared axes, and must not contradict the sform
    image.header.set_xyzt_units("mm")
    if slope is not None:
        image.header.set_slope_inter(slope, 0)
    image.to_filename(path)


def _orientation(path: Path, image: Any) -> tuple[np.ndarray, list[Finding]]:
    unknown = no_orientation(path)
    if isinstance(image, nibabel.MGHImage):
        return image.affine.astype(float), []
    if not isinstance(image, nibabel.Nifti1Pair):  # Analyze has an orientation only in SPM's .mat beside it
        return image.affine, [] if "mat" in image.file_map and Path(image.file_map["mat"].filename).exists() else [
            unknown
        ]

    header = image.header
    to_mm = np.diag([*[_MM_PER_UNIT_CODE.get(int(header["xyzt_units"]) % 8, 1.0)] * 3, 1.0])
    has_sform, has_qform = header["sform_code"] > 0, header["qform_code"] > 0
    if not has_sform:
        return to_mm @ image.affine, [] if has_qform else [unknown]
    sform = Grid(image.shape[:3], to_mm @ header.get_sform())
    if has_qform and not sform.matches(Grid(sform.shape, to_mm @ header.get_qform()), tolerance_mm=1.0):
        mirrored = np.linalg.det(sform.voxel_to_ras) * np.linalg.det(header.get_qform()) < 0
        message = (
            f"The qform and sform of {path.name} disagree{' about left and right' * int(mirrored)}. The sform was used."
        )
        return sform.voxel_to_ras, [Finding("qform-sform", message)]
    return sform.voxel_to_ras, []
