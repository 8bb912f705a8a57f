"""Choosing one series among the frames of a folder."""

from pathlib import Path

from ...core.errors import ImageError
from .frames import Frame


def choose_series(path: Path, frames: list[Frame], wanted: str | None, option: str) -> list[Frame]:
    """Return the frames of the series with the number or UID ``wanted``, or of the only series if that is None."""
    by_uid: dict[str, list[Frame]] = {}
    for frame in frames:
        by_uid.setdefault(frame.series.uid or frame.series.number, []).append(frame)
    found = sorted(by_uid.values(), key=lambda own: (own[0].series.number.zfill(12), own[0].series.uid))
    if not found:
        raise ImageError(path, "it is a folder with no DICOM images", "Give an image file or a folder of DICOM files")
    matching = [own for own in found if wanted in (None, own[0].series.number, own[0].series.uid)]
    if len(matching) == 1:
        return matching[0]
    if wanted is not None and matching:
        listed = "; ".join(f"{own[0].series.uid} in {own[0].file.parent.name}" for own in matching)
        raise ImageError(path, f"several series are '{wanted}': {listed}", f"Give the UID to {option}, or its folder")
    cause = "it holds several series" if wanted is None else f"it has no series '{wanted}', only"
    raise ImageError(path, f"{cause}: {'; '.join(map(_described, found))}", f"Choose one with {option} NUMBER")


def _described(frames: list[Frame]) -> str:
    series, files = frames[0].series, len({frame.file for frame in frames})
    size = f"{files} files" if files == len(frames) else f"{len(frames)} frames"
    return f"{series.number or series.uid} ({series.description or 'no description'}, {size})"
