"""The frames in DICOM files, each with the tags that say what it shows and where."""

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pydicom
from pydicom.dataset import Dataset
from pydicom.multival import MultiValue
from pydicom.uid import EnhancedMRImageStorage, MRImageStorage

from ...core.errors import ImageError
from ...core.limits import MOST_DICOM_FILES
from ..formats import is_dicom

MAGNITUDE, REAL, IMAGINARY, PHASE = "MAGNITUDE", "REAL", "IMAGINARY", "PHASE"
_COMPONENTS = {"P": PHASE, "PHASE MAP": PHASE, "R": REAL, "I": IMAGINARY} | {x: x for x in (REAL, IMAGINARY, PHASE)}
_GE_COMPONENT, _GE_COMPONENTS = (0x0043, 0x102F), {"1": PHASE, "2": REAL, "3": IMAGINARY}
_MOST_FRAMES = 100_000


@dataclass(frozen=True)
class Series:
    """The tags that identify a DICOM series."""

    uid: str
    number: str
    description: str


@dataclass(frozen=True)
class Frame:
    """One 2D image of a DICOM file. A field of several numbers is empty if the file does not give them all."""

    file: Path
    index: int
    """Its place among the frames of its file."""
    series: Series
    instance: tuple[str, str]
    """The UID and number of its file, which copies share."""
    shape: tuple[int, int]
    """The number of columns and of rows."""
    components: int
    position_lps: tuple[float, ...]
    axes_lps: tuple[float, ...]
    """The direction of a row, and then that of a column."""
    spacing_mm: tuple[float, ...]
    """The pixel size along a row, and along a column."""
    covers_mm: float
    """The larger of its thickness and the stated distance between slices; 0 if it states neither."""
    thickness_mm: float
    """It is 0 if the frame does not state it."""
    slope: float
    intercept: float
    echo_ms: float
    image_type: tuple[str, ...]
    component: str

    @property
    def is_placed(self) -> bool:
        """Whether the frame has a position, an orientation and a pixel size."""
        return bool(self.position_lps and self.axes_lps and self.spacing_mm)


def frames_under(path: Path) -> list[Frame]:
    """Return the frames of one file, or of all files in a folder and below it. Duplicate files are left out."""
    frames: dict[tuple[object, ...], Frame] = {}
    for file in filter(is_dicom, _files(path)):
        for frame in _frames_of(file):
            identity = frame.instance if frame.instance[0] else file
            key = (frame.series.uid, identity, frame.index, frame.position_lps, frame.echo_ms, frame.image_type)
            frames.setdefault(key, frame)
    return list(frames.values())


def damaged(file: Path, detail: object) -> ImageError:
    """Return the error for a DICOM file that cannot be read."""
    return ImageError(file, f"it is damaged, cut short or not an image ({detail})", "Copy or export it again")


def _files(path: Path) -> list[Path]:
    found, seen = [path], set()
    for each in found:
        if each.is_dir() and each.resolve() not in seen:  # links may lead in a circle
            seen.add(each.resolve())
            found.extend(sorted(each.iterdir()))
        if len(found) > MOST_DICOM_FILES:
            raise ImageError(path, "it holds too many files to be one scan", "Give the folder of one DICOM series")
    return [each for each in found if each.is_file()]


def _frames_of(file: Path) -> list[Frame]:
    try:
        dataset = pydicom.dcmread(file, stop_before_pixels=True, force=True)
        if "Rows" in dataset and "Columns" in dataset:
            return list(_frames_in(file, dataset))
    except (ImageError, MemoryError, PermissionError):
        raise
    except Exception as error:
        raise damaged(file, error) from error
    if dataset.file_meta.get("MediaStorageSOPClassUID") in (MRImageStorage, EnhancedMRImageStorage):
        raise damaged(file, "its header ends early")
    return []  # a DICOMDIR, a report or the like


def _frames_in(file: Path, dataset: Dataset) -> Iterator[Frame]:
    count = int(dataset.get("NumberOfFrames") or 1)
    own, shared = (list(dataset.get(f"{x}FunctionalGroupsSequence") or []) for x in ("PerFrame", "Shared"))
    if (own and len(own) != count) or count > _MOST_FRAMES:
        cause = f"it claims {count} frames and describes {len(own)}, so frames are missing"
        raise ImageError(file, cause, "Export the whole series again")
    for index in range(count):
        yield _frame(file, index, dataset, own[index : index + 1] + shared)


def _frame(file: Path, index: int, dataset: Dataset, groups: list[Dataset]) -> Frame:
    def tag(group: str, keyword: str) -> Any:
        """The frame's own value, or else the one that the frames share, or else that of a classic file."""
        items = [*(item for each in groups for item in each.get(f"{group}Sequence") or []), dataset]
        return next((value for item in items if (value := item.get(keyword)) not in (None, "")), None)

    def number(group: str, keyword: str, default: float = 0.0) -> float:
        return (*_numbers(tag(group, keyword), 1), default)[0]

    axes = _numbers(tag("PlaneOrientation", "ImageOrientationPatient"), 6)
    position = _numbers(tag("PlanePosition", "ImagePositionPatient"), 3)
    apart_mm = number("PixelMeasures", "SpacingBetweenSlices")
    if index and "PerFrameFunctionalGroupsSequence" not in dataset:
        position = _moved(position, axes, index * apart_mm)
    image_type = tuple(x.upper() for x in _texts(tag("MRImageFrameType", "FrameType") or dataset.get("ImageType")))
    return Frame(
        file,
        index,
        Series(*(_text(dataset, f"Series{x}") for x in ("InstanceUID", "Number", "Description"))),
        (_text(dataset, "SOPInstanceUID"), _text(dataset, "InstanceNumber")),
        (int(dataset.Columns), int(dataset.Rows)),
        3 if dataset.get("PhotometricInterpretation") == "PALETTE COLOR" else int(dataset.get("SamplesPerPixel") or 1),
        position,
        axes,
        _numbers(tag("PixelMeasures", "PixelSpacing"), 2)[::-1],  # DICOM gives the distance between rows first
        max(abs(apart_mm), number("PixelMeasures", "SliceThickness")),
        number("PixelMeasures", "SliceThickness"),
        number("PixelValueTransformation", "RescaleSlope") or 1.0,
        number("PixelValueTransformation", "RescaleIntercept"),
        number("MREcho", "EffectiveEchoTime") or number("MREcho", "EchoTime"),
        image_type,
        _component(dataset, (*_texts(tag("MRImageFrameType", "ComplexImageComponent")), *image_type[2:])),
    )


def _moved(position: tuple[float, ...], axes: tuple[float, ...], by_mm: float) -> tuple[float, ...]:
    """Multi-frame files from before functional groups give only the first position, and a step along the normal."""
    if not (position and axes and by_mm):
        return ()
    a, b = axes[:3], axes[3:]
    return tuple(position[n] + by_mm * (a[n - 2] * b[n - 1] - a[n - 1] * b[n - 2]) for n in range(3))


def _component(dataset: Dataset, words: tuple[str, ...]) -> str:
    if _text(dataset, "Manufacturer").upper().startswith("GE") and _GE_COMPONENT in dataset:
        value = dataset[_GE_COMPONENT].value
        if found := _GE_COMPONENTS.get(str(value[0] if isinstance(value, bytes) and value else value)):
            return found
    return next((_COMPONENTS[word] for word in words if word in _COMPONENTS), MAGNITUDE)


def _texts(value: Any) -> list[str]:
    return [str(x).strip(" \0") for x in (value if isinstance(value, MultiValue) else [value]) if x is not None]


def _text(dataset: Dataset, keyword: str) -> str:
    return " ".join(_texts(dataset.get(keyword)))


def _numbers(value: Any, count: int) -> tuple[float, ...]:
    texts = [text for text in _texts(value) if text]
    return tuple(map(float, texts)) if len(texts) == count else ()
