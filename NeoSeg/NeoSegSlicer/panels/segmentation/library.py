"""The library and the method, under Segment, and the button that adds a case to the library."""

from typing import Any

import ctk
import qt

from NeoSegLib.core.methods import METHODS

from ...logic.method import TITLES
from ...logic.segmentation import Logic
from ..application import LIBRARY, set_setting, setting
from ..widgets import silent


class LibrarySection:
    def __init__(self, ui: Any, logic: Logic) -> None:
        self._ui, self._logic = ui, logic
        ui.libraryPath.filters = ctk.ctkPathLineEdit.Dirs
        ui.libraryPath.currentPath = logic.choice.library = setting(LIBRARY)
        ui.libraryPath.currentPathChanged.connect(lambda path: self._choose(path))
        ui.libraryBox.toggled.connect(lambda checked: self._set("use_library", checked))
        ui.methodBox.addItems(list(TITLES.values()))
        ui.methodBox.currentTextChanged.connect(lambda: self._choose_method(list(TITLES)[ui.methodBox.currentIndex]))
        ui.addToLibraryButton.clicked.connect(lambda: self._add())

    def refresh(self) -> None:
        ui, choice = self._ui, self._logic.choice
        with silent(ui.libraryBox), silent(ui.methodBox):
            ui.libraryBox.checked = choice.uses_library
            ui.methodBox.currentIndex = list(TITLES).index(choice.method)
        ui.libraryBox.enabled = bool(choice.library)

    def _choose(self, path: str) -> None:
        self._logic.choice.library = path.strip()
        set_setting(LIBRARY, path.strip())
        self._logic.tasks.notify()

    def _choose_method(self, method: str | None) -> None:
        self._logic.tasks.messages.clear()
        if method and METHODS[method].needs_library and not self._logic.choice.uses_library:
            self._logic.tasks.say("error", f"{TITLES[method]} needs a library. Name one, and tick 'Use'.")
        self._set("method", method)

    def _set(self, name: str, value: object) -> None:
        self._logic.state.set(name, value)
        self._logic.tasks.notify()

    def _add(self) -> None:
        if not self._logic.choice.library:
            title = "Choose your library, or an empty folder for a new one"
            if not (chosen := qt.QFileDialog.getExistingDirectory(self._ui.addToLibraryButton, title, "")):
                return
            self._ui.libraryPath.currentPath = chosen
        self._logic.add_to_library()
