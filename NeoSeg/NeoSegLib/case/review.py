"""``review.json``: the places to check, and how a person has marked each."""

import json
from pathlib import Path
from typing import Any

from ..algorithms.review import SIGNS, Suspect
from ..core.errors import CaseError
from ..core.labels import name_of
from . import names

MARKS = ("open", "fine", "fixed")
Item = dict[str, Any]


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
