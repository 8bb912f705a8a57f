"""The whole panel: it builds the sections, and opens and closes them."""

from pathlib import Path
from typing import Any

from ...logic.segmentation import SegmentationLogic
from ..settings import connect_settings
from ..status import StatusSection
from .clicks import ClickSection
from .correct import CorrectSection
from .export import ExportSection
from .inputs import InputsSection
from .library import LibrarySection
from .measure import MeasureSection
from .review import ReviewSection
from .stacks import StacksSection
from .tune import TuneSection
from .worklist import WorklistSection

# Sections that are used together. Opening one closes the others, so that the messages on top stay in sight.
_STEPS = (("inputs", "segment"), ("worklist", "review", "correct"), ("tune",), ("measure",), ("export", "settings"))


class Panel:
    def __init__(self, ui: Any, logic: SegmentationLogic, cases_folder: Path) -> None:
        self._ui, self._logic, self._entered = ui, logic, False
        self._correct = CorrectSection(ui, logic)
        self._sections: list[Any] = [
            StatusSection(ui, logic),
            InputsSection(ui, logic, cases_folder),
            StacksSection(ui, logic),
            LibrarySection(ui, logic),
            WorklistSection(ui, logic),
            ReviewSection(ui, logic),
            ClickSection(ui, logic),
            self._correct,
            TuneSection(ui, logic),
            MeasureSection(ui, logic),
            ExportSection(ui, logic),
        ]
        connect_settings(ui)
        for step in _STEPS:
            for name in step:
                self._connect_section(name, step)
        logic.tasks.listeners.append(self.refresh)
        self.refresh()

    def refresh(self) -> None:
        if not self._logic.state.scene.IsBatchProcessing():
            for section in self._sections:
                section.refresh()
            for name in ("review", "correct", "measure", "export"):
                self._section(name).enabled = self._logic.state.case is not None

    def set_entered(self, entered: bool) -> None:
        """Tell the panel whether NeoSeg is the module that Slicer shows."""
        self._entered = entered
        self.refresh()
        if entered and not self._section("correct").collapsed:
            self._correct.activate()
        else:
            self._correct.deactivate()
            self._logic.clicks.cancel()
        if not entered or all(self._section(name).collapsed for name in ("review", "correct")):
            self._logic.hide_pointer()
        if not entered or self._section("measure").collapsed:
            self._logic.filing.show_length(None)
        if not entered or self._section("tune").collapsed:
            self._logic.set_preview(False)

    def _section(self, name: str) -> Any:
        return getattr(self._ui, f"{name}Section")

    def _connect_section(self, name: str, step: tuple[str, ...]) -> None:
        def toggled(collapsed: bool) -> None:
            for other in (other for others in _STEPS if others != step and not collapsed for other in others):
                self._section(other).collapsed = True
            self.set_entered(self._entered)

        self._section(name).contentsCollapsed.connect(toggled)
