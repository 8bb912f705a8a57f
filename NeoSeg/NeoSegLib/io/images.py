"""Reading a scan, mask or label map, whatever its format."""

import hashlib
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ..core.errors import ImageError
from ..core.findings import Finding
from ..core.volume import Volume
from . import dicom, itk_formats, nibabel_formats
from .header import check_geometry

_FORMATS = "Give a NIfTI, Analyze, MGZ, NRRD or MetaImage file, or a folder of DICOM files"


@dataclass(frozen=True, eq=False)
class Image:
    path: Path
    volume: Volume
    findings: list[Finding]

    @property
    def checksum(self) -> str:
        """SHA-256 of the voxels and their positions, so that it does not depend on format or compression."""
        digest = hashlib.sha256(np.ascontiguousarray(self.volume.data).data)
        digest.update(repr((self.volume.data.shape, (self.volume.voxel_to_ras.round(3) + 0.0).tolist())).encode())
        return digest.hexdigest()


def read_scan(path: Path, series: str | None = None, series_option: str = "") -> Image:
    image = _read(path, series, series_option)
    values = image.volume.data[np.isfinite(image.volume.data)]
    if not values.any():
        raise ImageError(path, "it is empty: every voxel is 0 or not a number", "Export or convert the scan again")
    step = max(values.size // 2_000_000, 1)
    if len(np.unique(values[::step])) < 16:
        raise ImageError(path, "it is constant, or a mask or label map, not a scan", "Give the grey-scale image")
    return image


def read_mask(path: Path) -> Image:
    """Any label above 0 counts as brain; so does a probability above one half."""
    image = _read(path)
    data = np.nan_to_num(image.volume.data)
    if not (data > 0).any():
        raise ImageError(path, "the mask is empty", "Give a mask that is above 0 in the brain, or leave --mask out")
    return Image(path, image.volume.with_data(data > min(0.5, data.max() / 2)), image.findings)


def read_map(path: Path) -> Image:
    """Probabilities, on any scale."""
    image = _read(path)
    data = np.nan_to_num(image.volume.data, posinf=0).clip(min=0)
    if not data.any():
        raise ImageError(path, "the map is empty", "Give a map of probabilities")
    return Image(path, image.volume.with_data(data), image.findings)


def read_labels(path: Path) -> Image:
    image = _read(path)
    rounded = np.round(image.volume.data)
    if not (np.abs(image.volume.data - rounded) < 1e-3).all() or rounded.min() < 0:
        raise ImageError(path, "it is not a label map: some values are not whole numbers from 0", "Give a label map")
    return Image(path, image.volume.with_data(rounded.astype(np.int32)), image.findings)


@contextmanager
def refusing_damage(path: Path) -> Iterator[None]:
    """Turn whatever goes wrong in reading a file into an ``ImageError``."""
    try:
        yield
    except (ImageError, MemoryError):
        raise
    except PermissionError:
        raise ImageError(path, "there is no permission to read it", "Change its permissions, or copy it") from None
    except Exception as error:  # each library fails on a damaged file in its own ways
        detail = (str(error).strip().splitlines() or [type(error).__name__])[-1].strip(" -.?")
        raise ImageError(
            path, f"it is damaged, cut short or not an image ({detail})", "Copy or export it again"
        ) from error


def _read(path: Path, series: str | None = None, series_option: str = "the scan's series option") -> Image:
    with refusing_damage(path):
        volume, findings = _read_by_kind(path, series, series_option)
    check_geometry(path, volume.voxel_to_ras)
    return Image(path, volume, findings)


def _read_by_kind(path: Path, series: str | None, series_option: str) -> tuple[Volume, list[Finding]]:
    if not path.exists():
        raise ImageError(path, "there is no such file or folder", "Check the path")
    if path.is_dir():
        return dicom.read(path, series, series_option), []
    if series is not None:
        raise ImageError(path, "it is not a DICOM folder", f"Leave {series_option} out")
    if path.name.lower().endswith(nibabel_formats.SUFFIXES):
        return nibabel_formats.read(path)
    if path.suffix.lower() in itk_formats.READERS:
        return itk_formats.read(path)
    if path.suffix.lower() in (".dcm", ".ima"):
        raise ImageError(path, "it is a single DICOM file", "Give the folder that holds the series")
    raise ImageError(path, "its ending is not that of a known image format", _FORMATS)
