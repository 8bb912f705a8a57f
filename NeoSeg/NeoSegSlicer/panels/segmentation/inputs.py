"""Inputs and Segment."""

from pathlib import Path
from typing import Any

import qt

from NeoSegLib.core.age import Age
from NeoSegLib.core.parameters import Parameters
from NeoSegLib.core.spelling import shown

from ...logic.method import TITLES
from ...logic.segmentation import Logic
from ...scene.inputs import AGE_UNITS
from ..widgets import Table, silent


def _caption(case: dict[str, Any]) -> str:
    how = TITLES.get(case["method"], case["method"]).lower() + " with the library" * bool(case["library"])
    how += ", guided" * bool(case["later"])
    return f"{case['subject']}, {Age(case['pma_weeks'])}, {how}"


class InputsSection:
    def __init__(self, ui: Any, logic: Logic, start_folder: Path) -> None:
        self._ui, self._logic, self._folder = ui, logic, start_folder
        self._selectors = {"T2": ui.t2Selector, "T1": ui.t1Selector, "mask": ui.maskSelector}
        self._fields = {"age": ui.ageEdit, "subject": ui.subjectEdit}
        self._volumes = Table(ui.volumesTable, ("Structure", "ml"), wide=0)
        for role, selector in self._selectors.items():
            selector.setMRMLScene(logic.state.scene)
            self._connect_selector(role, selector)
        for name, field in self._fields.items():
            self._connect_field(name, field)
        ui.ageUnitBox.addItems(list(AGE_UNITS.values()))
        ui.ageUnitBox.currentTextChanged.connect(
            lambda: logic.state.set("age_unit", list(AGE_UNITS)[ui.ageUnitBox.currentIndex])
        )
        ui.sampleButton.clicked.connect(lambda: logic.load_sample())
        ui.openButton.clicked.connect(lambda: self._open())
        ui.segmentButton.clicked.connect(lambda: logic.segment())

    def refresh(self) -> None:
        ui, state, case = self._ui, self._logic.state, self._logic.state.case
        for role, selector in self._selectors.items():
            node = state.node(role)
            with silent(selector):
                selector.setCurrentNodeID(node.GetID() if node else "")
        for name, field in self._fields.items():
            if field.text != state.get(name, ""):
                field.text = state.get(name, "")
        with silent(ui.ageUnitBox):
            ui.ageUnitBox.currentIndex = list(AGE_UNITS).index(state.get("age_unit", "pma"))
        ui.segmentButton.enabled = ui.sampleButton.enabled = ui.openButton.enabled = not self._logic.tasks.busy

        changed = [name for name, value in Parameters().values().items() if state.parameters[name] != value]
        ui.parametersLabel.text = f"Not at their defaults: {', '.join(changed)}. See Tune."
        ui.parametersLabel.visible = bool(changed)
        ui.caseLabel.text = _caption(case) if case else ""
        ui.caseLabel.visible = ui.volumesTable.visible = case is not None
        self._volumes.show([[name, shown(ml, 2)] for name, ml in (case["volumes_ml"] if case else {}).items()])

    def _connect_selector(self, role: str, selector: Any) -> None:
        def changed() -> None:
            if not self._logic.state.scene.IsBatchProcessing():  # selectors move by themselves as scenes come and go
                self._logic.select(role, selector.currentNode())

        selector.currentNodeIDChanged.connect(changed)

    def _connect_field(self, name: str, field: Any) -> None:
        field.textEdited.connect(lambda: self._logic.state.set(name, field.text))

    def _open(self) -> None:
        if chosen := qt.QFileDialog.getExistingDirectory(self._ui.openButton, "Open a case folder", str(self._folder)):
            self._folder = Path(chosen).parent
            self._logic.open_case(Path(chosen))
