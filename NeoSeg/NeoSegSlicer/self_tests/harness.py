"""What the self-tests share."""

import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import slicer

from ..panels.application import CASES_FOLDER, set_setting, setting

_QUICK = {"spacing_mm": 1.3, "atlas_iterations": 6, "iterations": 16}


@contextmanager
def self_test(widget: Any, say: Callable[[str], None]) -> Iterator[tuple[Path, Callable[[Any], None]]]:
    """Give a temporary folder for cases, and a function that clicks a button and waits for the work to end."""
    users_folder, tasks = setting(CASES_FOLDER), widget.logic.tasks

    def click(button: Any) -> None:
        assert button.enabled, f"'{button.text}' is disabled"
        button.click()
        while tasks.busy:
            slicer.app.processEvents()
            time.sleep(0.005)
        errors = [message.text for message in tasks.messages if message.level == "error"]
        assert not errors, errors

    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder:
        set_setting(CASES_FOLDER, folder)
        try:
            widget.logic.set_parameters(_QUICK)
            yield Path(folder), click
        finally:
            set_setting(CASES_FOLDER, users_folder)
            slicer.mrmlScene.Clear(0)
    say("Test passed")
