"""A cohort's cases, by need of review. Whether one is reviewed is read from the case, which alone records it."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

from NeoSegLib.case import names
from NeoSegLib.cohort import layout
from NeoSegLib.core.version import version_fault

from ..errors import Refusal


@dataclass
class Item:
    folder: Path
    why: str
    reviewed: bool
    expected_dice: float | None
    """The lower of that of cortex and of white matter, before any guidance or correction."""


def read_worklist(cohort: Path) -> list[Item]:
    """Read a worklist. ``cohort`` is the output folder of ``neoseg bids`` or the folder ``group`` in it."""
    cohort = cohort.parent if (cohort / layout.WORKLIST).exists() else cohort
    file = cohort / layout.GROUP / layout.WORKLIST
    if not file.exists():
        raise Refusal(f"{cohort} has no worklist. Run 'neoseg bids IN OUT group', and choose OUT.")
    listed = layout.read_json(file)
    if listed.get("format_version") != layout.FORMAT_VERSION:
        raise Refusal("{}: {}. {}.".format(file, *version_fault(listed.get("format_version"), layout.FORMAT_VERSION)))
    try:
        return [_item(cohort, case) for case in listed["cases"]]
    except (KeyError, TypeError, ValueError):
        raise Refusal(f"{file} is damaged. Run 'neoseg bids IN OUT group' again.") from None


def _item(cohort: Path, case: dict[str, Any]) -> Item:
    folder, dice = (cohort / layout.CASES / Path(case["name"]).name).resolve(), case.get("expected_dice")
    reviewed = bool(layout.read_json(folder / names.MANIFEST).get("reviewed"))
    return Item(folder, "; ".join(case["reasons"]), reviewed, None if dice is None else float(dice))


def next_after(items: list[Item], present: int | None) -> int | None:
    """Find the next item that is not reviewed, starting from the top again if need be."""
    start = 0 if present is None else present + 1
    return next((n for n in (*range(start, len(items)), *range(start)) if n != present and not items[n].reviewed), None)
