"""A case's report, and the pictures that are kept for it."""

import json
from contextlib import suppress
from pathlib import Path
from typing import Any

from ..core.errors import ImageError
from ..core.manifest import Manifest
from ..core.version import VERSION
from ..core.volume import Volume
from ..report.page import Drawn, Volumes, kept_slices, write_report
from . import names
from .labels import read_codes
from .manifest import run_stamp
from .stored_case import StoredCase
from .volumes import measured

Slices = dict[str, list[str]]


def write_summary(new: Path, manifest: Manifest, structures: Volume, unguided: Volume | None, slices: Slices) -> None:
    """Write the report into ``new``, the folder of a change."""
    drawn = Drawn(_stamp(manifest), slices, _drawn(new, names.SURFACE_PICTURES), _drawn(new, names.PARCEL_PICTURES))
    volumes = Volumes(measured(structures, manifest), measured(unguided, manifest) if unguided else None)
    write_report(new / names.REPORT, manifest, structures.grid, volumes, drawn)


def present_slices(case: StoredCase, structures: Volume) -> tuple[Volume | None, Slices]:
    """Return the structure map from before any refinement (or None), and the report's slices of the present labels.

    The slices are taken from the existing report if that shows these labels. Otherwise they are drawn again.
    """
    if slices := kept_slices(case.folder / names.REPORT, _stamp(case.manifest)):
        with suppress(ImageError):
            return read_codes(case.folder / names.UNGUIDED) if "guidance" in slices else None, slices
    return case.automatic.unguided, case.automatic.slices.of(structures)


def write_pictures(file: Path, pictures: dict[str, Any]) -> None:
    """Store encoded pictures as JSON, so that a later report can show them without drawing them again."""
    file.parent.mkdir(exist_ok=True)
    file.write_text(json.dumps(pictures), encoding="ascii")


def _stamp(manifest: Manifest) -> str:
    return f"{VERSION} {run_stamp(manifest)} {manifest.labels.sha256}"


def _drawn(new: Path, name: str) -> dict[str, Any]:
    """Read the pictures ``name`` from the change's folder if it has drawn new ones, or else from the case."""
    for folder in (new, new.parent):
        with suppress(OSError, ValueError):
            return dict(json.loads((folder / name).read_bytes()))
    return {}
