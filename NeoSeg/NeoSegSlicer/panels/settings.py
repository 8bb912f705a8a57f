"""The section Settings, and other fields whose paths are stored in the application's settings."""

from typing import Any

import ctk

from .application import CASES_FOLDER, PYTHON, Application, set_setting, setting


def connect_settings(ui: Any) -> None:
    ui.casesPath.filters = ctk.ctkPathLineEdit.Dirs
    ui.casesPath.currentPath, ui.pythonPath.currentPath = str(Application().cases_folder()), setting(PYTHON)
    ui.casesPath.currentPathChanged.connect(lambda path: set_setting(CASES_FOLDER, path))
    ui.pythonPath.currentPathChanged.connect(lambda path: set_setting(PYTHON, path))


def tie_folder(edit: Any, key: str) -> None:
    """Keep the folder of a ``ctkPathLineEdit`` in the application's settings, under ``key``."""
    edit.filters, edit.currentPath = ctk.ctkPathLineEdit.Dirs, setting(key)
    edit.currentPathChanged.connect(lambda path: set_setting(key, path))
