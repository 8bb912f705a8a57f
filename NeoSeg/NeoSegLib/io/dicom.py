"""A folder of DICOM files. Only voxels and geometry are taken from it: no name, date or identifier."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
import SimpleITK as sitk

from ..core.errors import ImageError
from ..core.volume import Volume
from .header import check_shape
from .itk_formats import itk_files, volume_of

_NUMBER, _DESCRIPTION, _POSITION, _AXES = "0020|0011", "0008|103e", "0020|0032", "0020|0037"
_MOST_FOLDERS = 200


@dataclass(frozen=True)
class _Series:
    uid: str
    number: str
    description: str
    files: tuple[str, ...]

    def __str__(self) -> str:
        return f"{self.number or self.uid} ({self.description or 'no description'}, {len(self.files)} files)"


def read(folder: Path, series: str | None, option: str) -> Volume:
    """``series`` is a series number or UID, needed if there are several. ``option`` is the flag that gives it."""
    with itk_files():
        chosen = _choose(folder, _find(folder), series, option)
        first = _header(chosen.files[0])
        if len(chosen.files) == 1:  # all slices as the frames of one file
            check_shape(folder, first.GetSize(), first.GetNumberOfComponents())
            return volume_of(folder, first.Execute())
        check_shape(
            folder, (*first.GetSize()[:2], len(chosen.files), first.GetSize()[2]), first.GetNumberOfComponents()
        )
        step_lps = _slice_step(folder, chosen.files)
        # As floats, since each slice may have a scale of its own.
        volume = volume_of(folder, sitk.ReadImage(list(chosen.files), sitk.sitkFloat32, "GDCMImageIO"))
    volume.voxel_to_ras[:3, 2] = step_lps * [-1, -1, 1]  # ITK takes the stack for upright even where it leans
    return volume


def _find(folder: Path) -> list[_Series]:
    folders = [folder]
    for inner in folders:
        if len(folders) > _MOST_FOLDERS:
            raise ImageError(folder, "it holds too many folders to be one scan", "Give the folder of one DICOM series")
        folders.extend(sorted(path for path in inner.iterdir() if path.is_dir()))
    found = []
    for inner in folders:
        for uid in sitk.ImageSeriesReader.GetGDCMSeriesIDs(str(inner)):
            files = sitk.ImageSeriesReader.GetGDCMSeriesFileNames(str(inner), uid)
            header = _header(files[0])
            found.append(_Series(uid, _tag(header, _NUMBER), _tag(header, _DESCRIPTION), files))
    return found


def _choose(folder: Path, found: list[_Series], series: str | None, option: str) -> _Series:
    if not found:
        raise ImageError(folder, "it is a folder with no DICOM images", "Give an image file or a folder of DICOM files")
    matching = found if series is None else [one for one in found if series in (one.number, one.uid)]
    if len(matching) == 1:
        return matching[0]
    if series is not None and matching:
        listed = "; ".join(f"{one.uid} in {Path(one.files[0]).parent.name}" for one in matching)
        raise ImageError(folder, f"several series are '{series}': {listed}", f"Give the UID to {option}, or its folder")
    cause = "it holds several series" if series is None else f"it has no series '{series}', only"
    raise ImageError(folder, f"{cause}: {'; '.join(map(str, found))}", f"Choose one with {option} NUMBER")


def _slice_step(folder: Path, files: tuple[str, ...]) -> np.ndarray:
    headers = [_header(file) for file in files]
    if not all(_tag(header, _POSITION) and _tag(header, _AXES) for header in headers):
        raise ImageError(folder, "its slices do not say where they lie", "Export the original series, not a capture")
    positions = np.array([header.GetOrigin() for header in headers])
    steps = np.diff(positions, axis=0)
    lengths = np.linalg.norm(steps, axis=1)
    if len(np.unique(positions.round(2), axis=0)) < len(positions):
        raise ImageError(folder, "it has several images at one position (echoes, times or copies)", "Keep one volume")
    if np.linalg.norm(steps - steps.mean(axis=0), axis=1).max() > 0.1 * np.median(lengths):
        raise ImageError(folder, "its slices are unevenly spaced, so some are missing", "Export the whole series again")
    return steps.mean(axis=0)


def _header(file: str) -> sitk.ImageFileReader:
    reader = sitk.ImageFileReader()
    reader.SetImageIO("GDCMImageIO")
    reader.SetFileName(file)
    reader.ReadImageInformation()
    return reader


def _tag(header: sitk.ImageFileReader, key: str) -> str:
    text = header.GetMetaData(key) if header.HasMetaDataKey(key) else ""
    return text.encode("utf-8", "replace").decode().strip(" \0")
