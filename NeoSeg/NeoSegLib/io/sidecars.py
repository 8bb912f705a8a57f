"""The JSON file that BIDS and dcm2niix put beside a scan."""

import json
from contextlib import suppress
from pathlib import Path
from typing import Any

from ..core.errors import InputError
from .sheets import read_text

_THICKNESSES_MM = (0.1, 10)


def sidecar_of(file: Path) -> dict[str, Any]:
    """Read a scan's own sidecar. One that is missing or damaged is empty."""
    if file.is_file() and (json_file := file.with_name(file.name.partition(".nii")[0] + ".json")).is_file():
        with suppress(ValueError, TypeError, InputError):
            return dict(json.loads(read_text(json_file)))
    return {}


def slice_thickness_mm(file: Path) -> float | None:
    """Return the ``SliceThickness`` of a scan's sidecar, or None if it states none that is plausible."""
    mm = sidecar_of(file).get("SliceThickness")
    return float(mm) if isinstance(mm, int | float) and _THICKNESSES_MM[0] <= mm <= _THICKNESSES_MM[1] else None
