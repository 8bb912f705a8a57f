"""``review.json``: the places to check, and how a person has marked each."""

import json
from pathlib import Path
from typing import Any

from ..algorithms.review import SIGNS, Suspect
from ..algorithms.surface.cortex import Repair
from ..core.errors import CaseError
from ..core.labels import name_of
from ..core.mesh import HEMISPHERES
from . import names

MARKS = ("open", "fine", "fixed")
Item = dict[str, Any]
_REPAIRS = {
    "cut": "The surface cuts a bridge of white matter",
    "fill": "The surface fills a hole in the white matter",
    "island": "The surface leaves out an island",
    "cavity": "The surface encloses a cavity",
}
_SPECK_MM3 = 5.0  # a smaller island or cavity is not worth a look


def as_items(suspects: list[Suspect]) -> list[Item]:
    return [
        {
            "sign": suspect.sign,
            "reason": SIGNS[suspect.sign][1],
            "structure": name_of(suspect.structure),
            "ras": suspect.ras,
            "score": suspect.score,
            "mark": MARKS[0],
        }
        for suspect in suspects
    ]


def with_repairs(items: list[Item], repairs: dict[str, list[Repair]]) -> list[Item]:
    """Each hemisphere's, the largest first, in the place of earlier ones. One that recurs keeps its mark."""
    marks = {(item["sign"], *item["ras"]): item["mark"] for item in items}
    new = [
        {
            "sign": f"surface-{repair.kind}",
            "reason": f"{_REPAIRS[repair.kind]} ({repair.mm3:.0f} mm\N{SUPERSCRIPT THREE})",
            "structure": f"{HEMISPHERES[hemisphere].capitalize()} white matter",
            "ras": repair.ras,
            "score": repair.mm3,
            "mark": marks.get((f"surface-{repair.kind}", *repair.ras), MARKS[0]),
        }
        for hemisphere, own in repairs.items()
        for repair in own
        if repair.kind in ("cut", "fill") or repair.mm3 >= _SPECK_MM3
    ]
    return [item for item in items if not is_repair(item)] + sorted(new, key=lambda item: -item["score"])


def is_repair(item: Item) -> bool:
    return str(item.get("sign")).startswith("surface-")


def write_review(new: Path, items: list[Item]) -> None:
    (new / names.REVIEW).write_text(json.dumps({"items": items}, indent=1) + "\n", encoding="utf-8")


def read_review(folder: Path) -> list[Item]:
    file = folder / names.REVIEW
    try:
        items = json.loads(file.read_bytes())["items"]
        if all({"reason", "structure", "ras"} <= set(item) and item["mark"] in MARKS for item in items):
            return items
    except (OSError, ValueError, KeyError, TypeError):
        pass
    raise CaseError(file, "it is missing or damaged", "Segment the case's scan into the case again; its edits are kept")
