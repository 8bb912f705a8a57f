"""Finding a case's scan among the series of a DICOM folder."""

import warnings
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pydicom
from pydicom.dataset import Dataset

from ...algorithms.imaging.resample import canonical
from ...core.contrast import Weighting
from ...core.errors import ImageError
from ...core.volume import Grid, Volume
from ..dicom.frames import Frame, frames_under
from ..dicom.pixels import read_voxels
from ..dicom.stack import stack_of
from ..images import refusing_damage

_SAME_PLACE_MM, _SAME_VALUES = 0.2, 0.9999  # a converter rounds positions, and may scale the values
_OPTIONAL = (
    *("PatientID", "PatientName", "PatientBirthDate", "PatientSex"),
    *("AccessionNumber", "StudyID", "StudyDate", "StudyTime", "ReferringPhysicianName"),
)
"""A new object must have these tags, but they may be empty. Anonymisers often remove them."""


@dataclass(frozen=True, eq=False)
class Source:
    """The series that a case was made of."""

    frames: list[Frame]
    """In the order of the third axis of the ``grid``."""
    grid: Grid
    datasets: list[Dataset]
    """The header of each of its files, in the order of the frames. That of an enhanced file lists only these frames."""


def find_source(folder: Path, scan: Volume, weighting: Weighting) -> Source:
    """Return the series of the folder that has the voxels of ``scan`` in the same places, or raise ``ImageError``."""
    if not folder.exists():
        raise ImageError(folder, "there is no such file or folder", "Check the path")
    wanted, by_series = canonical(scan), dict[str, list[Frame]]()
    with warnings.catch_warnings(action="ignore"), refusing_damage(folder):
        for frame in frames_under(folder):
            by_series.setdefault(frame.series.uid, []).append(frame)
        for frames in by_series.values():
            with suppress(ImageError):  # a localiser, say
                stack = stack_of(folder, frames, weighting, "")
                grid = Grid((*stack.frames[0].shape, len(stack.frames)), stack.voxel_to_ras)
                if sorted(grid.shape) == sorted(wanted.grid.shape) and _is_same(
                    Volume(read_voxels(stack.frames), grid.voxel_to_ras), wanted
                ):
                    break
        else:
            cause = f"it is not this case's scan: none of its {len(by_series)} series has the {weighting}'s voxels"
            raise ImageError(folder, cause, "Give the DICOM folder of the scan that was segmented")
        datasets = [_header(file) for file in dict.fromkeys(frame.file for frame in stack.frames)]
    for keyword in ("StudyInstanceUID", "SeriesInstanceUID", "SOPInstanceUID", "FrameOfReferenceUID"):
        if not datasets[0].get(keyword):
            raise ImageError(
                folder, f"its images have no {keyword} to refer to", "Give the series as the archive holds it"
            )
    _share_geometry(datasets, stack.frames)
    return Source(stack.frames, grid, datasets)


def _share_geometry(datasets: list[Dataset], frames: list[Frame]) -> None:
    """Keep only these frames, and give all the orientation and the spacing of the first, as a Segmentation must have.

    Scanners round these differently from slice to slice, and some repeat them in each frame of an enhanced file.
    """
    first = datasets[0]
    if "PerFrameFunctionalGroupsSequence" not in first:
        for dataset in datasets[1:]:
            dataset.ImageOrientationPatient, dataset.PixelSpacing = first.ImageOrientationPatient, first.PixelSpacing
        return
    first.SharedFunctionalGroupsSequence = first.get("SharedFunctionalGroupsSequence") or [Dataset()]
    groups = [first.PerFrameFunctionalGroupsSequence[frame.index] for frame in frames]  # there may be other echoes
    first.PerFrameFunctionalGroupsSequence, first.NumberOfFrames = groups, len(groups)
    for keyword in ("PlaneOrientationSequence", "PixelMeasuresSequence"):
        if keyword in groups[0]:
            first.SharedFunctionalGroupsSequence[0].add(groups[0][keyword])


def _is_same(found: Volume, wanted: Volume) -> bool:
    found = canonical(found)
    return found.grid.matches(wanted.grid, _SAME_PLACE_MM) and bool(
        np.corrcoef(found.data.ravel(), np.nan_to_num(wanted.data).ravel())[0, 1] > _SAME_VALUES
    )


def _header(file: Path) -> Dataset:
    dataset = pydicom.dcmread(file, stop_before_pixels=True, force=True)
    dataset.decode()  # the new objects are in UTF-8, whatever these were in
    for keyword in (keyword for keyword in _OPTIONAL if keyword not in dataset):
        setattr(dataset, keyword, "")
    return dataset
