"""The section that steps through a cohort's worklist."""

from pathlib import Path
from typing import Any

import qt

from NeoSegLib.core.expected_dice import CAVEAT

from ...logic.segmentation import SegmentationLogic
from ...logic.worklist import Item
from ..widgets import Table

_PAGE = 100  # rows; the page that holds the open case is shown
_ABOUT_DICE = (
    f"Dice is the expected Dice, {CAVEAT}: the lower of cortex and white matter, before any guidance or correction."
)


def _dice(item: Item) -> str:
    return "n/a" if item.expected_dice is None else f"{item.expected_dice:.2f}"


class WorklistSection:
    def __init__(self, ui: Any, logic: SegmentationLogic) -> None:
        self._ui, self._logic, self._first = ui, logic, 0
        self._table = Table(ui.worklistTable, ("", "Case", "Why", "Reviewed", "Dice"), wide=2)
        ui.worklistDiceLabel.text = _ABOUT_DICE
        ui.worklistButton.clicked.connect(lambda: self._open())
        ui.worklistTable.cellClicked.connect(lambda row: logic.open_case(logic.worklist[self._first + row].folder))
        ui.nextCaseButton.clicked.connect(lambda: logic.next_case(mark_reviewed=False))
        ui.reviewedNextButton.clicked.connect(lambda: logic.next_case(mark_reviewed=True))

    def refresh(self) -> None:
        ui, logic = self._ui, self._logic
        items, present, idle = logic.worklist, logic.place_in_worklist, not logic.tasks.busy
        if present is not None and logic.state.case:
            items[present].reviewed = logic.state.case.reviewed
        self._first = (present or 0) // _PAGE * _PAGE
        page = enumerate(items[self._first : self._first + _PAGE], self._first + 1)
        self._table.show([[str(rank), x.folder.name, x.why, "yes" * x.reviewed, _dice(x)] for rank, x in page])
        if idle:
            self._table.select(None if present is None else present - self._first)
        ui.worklistLabel.text = f"{sum(item.reviewed for item in items)} of {len(items)} reviewed" if items else ""
        ui.worklistDiceLabel.visible = any(item.expected_dice is not None for item in items)
        ui.worklistButton.enabled = ui.worklistTable.enabled = idle
        ui.nextCaseButton.enabled, ui.reviewedNextButton.enabled = idle and bool(items), idle and present is not None

    def _open(self) -> None:
        start = self._logic.state.cohort
        if chosen := qt.QFileDialog.getExistingDirectory(self._ui.worklistButton, "The cohort's folder", start):
            self._logic.open_worklist(Path(chosen))
