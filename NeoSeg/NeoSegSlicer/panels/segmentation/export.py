"""The section Export."""

from pathlib import Path
from typing import Any

import qt

from NeoSegLib.worker.protocol.segmentation import ExportKind

from ...logic.segmentation import SegmentationLogic
from ..application import Application


class ExportSection:
    def __init__(self, ui: Any, logic: SegmentationLogic) -> None:
        self._ui, self._logic, self._destination = ui, logic, ""
        ui.exportCaseButton.clicked.connect(lambda: self._export("case"))
        ui.exportLabelsButton.clicked.connect(lambda: self._export("labelmaps"))
        ui.exportReportButton.clicked.connect(lambda: self._export("report"))
        ui.reportButton.clicked.connect(lambda: logic.open_report(Application().browse))

    def refresh(self) -> None:
        case = self._logic.state.case
        self._ui.folderLabel.text = f"Every step is saved in {case.folder}" if case else ""

    def _export(self, what: ExportKind) -> None:
        title = f"Export the {what} into"
        if chosen := qt.QFileDialog.getExistingDirectory(self._ui.exportSection, title, self._destination):
            self._destination = chosen
            self._logic.export(what, Path(chosen))
