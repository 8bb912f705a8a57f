"""What the three objects share: their maker, their notice, and the terms for a label."""

from typing import Any

import highdicom
from pydicom.sr.coding import Code

from ...core.labels import Structure
from ...core.version import VERSION

NOTICE = "Research use only"
UTF_8 = "ISO_IR 192"
_LONGEST_BYTES = 64


def new_object(series_number: int, description: str) -> dict[str, Any]:
    """Return the arguments that make a new object the only one of a new series."""
    return {
        "series_instance_uid": highdicom.UID(),
        "series_number": series_number,
        "series_description": f"NeoSeg {description} ({NOTICE.lower()})",
        "sop_instance_uid": highdicom.UID(),
        "instance_number": 1,
        "manufacturer": "NeoSeg",
        "manufacturer_model_name": "NeoSeg (research software, not a medical device)",
        "software_versions": VERSION,
        "device_serial_number": "0",
        "specific_character_set": UTF_8,
    }


def short_text(text: str) -> str:
    """Fit a text to a field that holds one value of 64 bytes. A backslash would start a second value."""
    return text.replace("\\", "/").encode()[:_LONGEST_BYTES].decode(errors="ignore").strip()


def terms_of(label: Structure) -> tuple[Code, Code, Code | None]:
    """Return the category, the type and the side of a label."""
    category, kind, side = (part.split("^") for part in label.terminology.split("~")[1:4])
    side = {"left": ["SCT", "7771000", "Left"], "right": ["SCT", "24028007", "Right"]}.get(label.side or "", side)
    first, second, third = (Code(value, scheme, meaning) for scheme, value, meaning in (category, kind, side))
    return first, second, third if label.side else None
