"""Tune."""

from dataclasses import fields
from pathlib import Path
from typing import Any

import qt

from NeoSegLib.core.parameters import Parameters

from ..form import ParameterForm
from ..logic import Logic
from ..tuning import VIEWS
from .widgets import silent

_PRESETS = "NeoSeg parameters (*.json)"


class TuneSection:
    def __init__(self, ui: Any, logic: Logic) -> None:
        self._ui, self._logic = ui, logic
        groups = [group.name for group in reversed(fields(Parameters)) if group.name != "correction"]
        self._form = ParameterForm(ui.parameterForm.layout(), groups, logic.set_parameters)
        self._views = dict(zip(VIEWS, (ui.afterButton, ui.beforeButton, ui.changesButton), strict=True))
        for button in self._views.values():
            button.clicked.connect(lambda: self._switch_view())
        ui.previewBox.toggled.connect(lambda checked: logic.set_preview(checked))
        ui.applyAllButton.clicked.connect(lambda: logic.segment_again())
        ui.resetAllButton.clicked.connect(lambda: logic.set_parameters(self._form.defaults))
        ui.savePresetButton.clicked.connect(lambda: self._save())
        ui.loadPresetButton.clicked.connect(lambda: self._load())

    def refresh(self) -> None:
        ui, logic = self._ui, self._logic
        self._form.show(logic.state.parameters, logic.choice.hidden_groups())
        with silent(ui.previewBox):
            ui.previewBox.checked = logic.preview.on
        for button in self._views.values():
            button.enabled = logic.preview.on
        ui.previewBox.enabled = ui.applyAllButton.enabled = logic.state.case is not None
        ui.previewLabel.text = logic.preview.summary or ("Previewing..." if logic.preview.on else "")

    def _switch_view(self) -> None:
        self._logic.preview.show(next(view for view, button in self._views.items() if button.checked))

    def _save(self) -> None:
        if file := qt.QFileDialog.getSaveFileName(self._ui.tuneSection, "Save a preset", "preset.json", _PRESETS):
            self._logic.save_preset(Path(file))

    def _load(self) -> None:
        if file := qt.QFileDialog.getOpenFileName(self._ui.tuneSection, "Load a preset", "", _PRESETS):
            self._logic.load_preset(Path(file))
