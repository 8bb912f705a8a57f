"""Settings."""

from typing import Any

import ctk

from ..application import CASES_FOLDER, PYTHON, Application, set_setting, setting


def connect_settings(ui: Any) -> None:
    ui.casesPath.filters = ctk.ctkPathLineEdit.Dirs
    ui.casesPath.currentPath, ui.pythonPath.currentPath = str(Application().cases_folder()), setting(PYTHON)
    ui.casesPath.currentPathChanged.connect(lambda path: set_setting(CASES_FOLDER, path))
    ui.pythonPath.currentPathChanged.connect(lambda path: set_setting(PYTHON, path))
