"""The panel of NeoSegLongitudinal."""

from pathlib import Path
from typing import Any

import qt

from NeoSegLib.core.age import Age
from NeoSegLib.core.parameters import LONGITUDINAL_GROUPS

from ..application import Application
from ..form import ParameterForm
from ..panel.preview import PreviewControls
from ..panel.status import StatusSection
from ..panel.widgets import Table, silent
from .growth import group_ml
from .logic import LongitudinalLogic, Point
from .pair import OVERLAYS

_COLUMNS = ("Age", "Case", "Scans", "Guided", "Cortex", "White")


class LongitudinalPanel:
    def __init__(self, ui: Any, logic: LongitudinalLogic, application: Application) -> None:
        self._ui, self._logic, self._folder = ui, logic, application.cases_folder()
        self._status, self._preview = StatusSection(ui, logic), PreviewControls(ui, logic)
        self._table = Table(ui.pointsTable, _COLUMNS, wide=1)
        self._form = ParameterForm(ui.parameterForm.layout(), LONGITUDINAL_GROUPS, logic.set_parameters)
        self._later_titles: list[str] = []
        ui.addButton.clicked.connect(lambda: self._add())
        ui.addOpenButton.clicked.connect(lambda: logic.add_open_case())
        ui.removeButton.clicked.connect(lambda: logic.remove(self._selected()))
        ui.sampleButton.clicked.connect(lambda: logic.load_sample())
        ui.pointsTable.itemSelectionChanged.connect(lambda: self._select())
        ui.laterBox.currentTextChanged.connect(
            lambda: logic.choose_later(logic.candidates[ui.laterBox.currentIndex]["folder"])
        )
        ui.guideButton.clicked.connect(lambda: logic.guide())
        ui.overlayBox.addItems(list(OVERLAYS.values()))
        ui.overlayBox.currentTextChanged.connect(lambda: logic.set_overlay(list(OVERLAYS)[ui.overlayBox.currentIndex]))
        ui.sideBySideButton.clicked.connect(lambda: logic.show_side_by_side())
        ui.plotButton.clicked.connect(lambda: application.show_chart(logic.chart()))
        ui.reviewButton.clicked.connect(lambda: application.review(Path(self._selected())))
        logic.tasks.listeners.append(self.refresh)
        self.refresh()

    def refresh(self) -> None:
        ui, logic = self._ui, self._logic
        if logic.state.scene.IsBatchProcessing():
            return
        points, case, later, idle = logic.points, logic.state.case, logic.later, not logic.tasks.busy
        self._status.refresh()
        self._table.show([_row(point, points) for point in points])
        if idle and not self._on_fault():
            self._table.select(points.index(case) if case in points else None)
        with silent(ui.laterBox), silent(ui.overlayBox):
            if (titles := [_title(point) for point in logic.candidates]) != self._later_titles:
                ui.laterBox.clear()
                ui.laterBox.addItems(titles)
                self._later_titles = titles
            if idle:
                ui.laterBox.currentIndex = logic.candidates.index(later) if later else -1
            ui.overlayBox.currentIndex = list(OVERLAYS).index(logic.state.get("overlay", next(iter(OVERLAYS))))
        ui.earlierLabel.text = _title(case) if case else "Add two of a child's cases."
        for widget in (ui.addButton, ui.addOpenButton, ui.sampleButton, ui.pointsTable):
            widget.enabled = idle
        ui.removeButton.enabled = idle and self._table.selected is not None
        ui.reviewButton.enabled = ui.removeButton.enabled and not self._on_fault()
        ui.plotButton.enabled = bool(logic.readable)
        for widget in (ui.guideButton, ui.laterBox, ui.sideBySideButton):
            widget.enabled = idle and later is not None
        ui.overlayBox.enabled = later is not None
        self._form.show(logic.state.parameters)
        self._preview.refresh(possible=logic.is_guided)

    def _selected(self) -> str:
        return self._logic.points[self._table.selected or 0]["folder"]

    def _on_fault(self) -> bool:
        """Such a row can be selected, but only to be removed."""
        return (row := self._table.selected) is not None and "fault" in self._logic.points[row]

    def _select(self) -> None:
        if self._table.selected is None or self._on_fault():
            self.refresh()
        else:
            self._logic.choose_earlier(self._selected())

    def _add(self) -> None:
        if chosen := qt.QFileDialog.getExistingDirectory(self._ui.addButton, "Add a case folder", str(self._folder)):
            self._folder = Path(chosen).parent
            self._logic.add(Path(chosen))


def _age(point: Point) -> str:
    return str(Age(point["pma_weeks"])).replace("postmenstrual ", "")


def _title(point: Point) -> str:
    return f"{_age(point)} ({Path(point['folder']).name})"


def _row(point: Point, points: list[Point]) -> list[str]:
    if "fault" in point:
        return ["", f"{Path(point['folder']).name} cannot be read", "", "", "", ""]
    guided, by = "no", point["later"]
    if by:
        changed = any(
            each["folder"] == by["folder"] and each.get("labels", by["labels"]) != by["labels"] for each in points
        )
        guided = "out of date" if changed else f"by {_age(by)}"
    scans = "+".join(role for role in point["inputs"] if role != "mask")
    volumes = (f"{group_ml(point, group):.0f} ml" for group in ("cortex", "white matter"))
    return [_age(point), Path(point["folder"]).name, scans, guided, *volumes]
