"""What the logic of every module has: its state in the scene, a queue of tasks for a worker, sliders and a preview."""

import tempfile
from abc import ABC, abstractmethod
from collections.abc import Callable
from pathlib import Path
from typing import Any, Protocol

from ..client.process import Interpreter
from ..client.tasks import Task, Tasks
from ..errors import Refusal
from ..scene.state import State


class Host(Protocol):
    """What a logic needs of the application and its user."""

    def interpreter(self) -> Interpreter: ...

    def cases_folder(self) -> Path: ...

    def may_install(self, question: str) -> bool: ...


class ModuleLogic(ABC):
    """Each method returns at once; the work goes on in ``tasks``."""

    def __init__(self, state: State, host: Host) -> None:
        self._scratch = tempfile.TemporaryDirectory(prefix="NeoSeg-", ignore_cleanup_errors=True)
        self.state, self._host, scene = state, host, state.scene
        self.tasks = Tasks(host.interpreter, host.may_install)
        self._case_before_import: dict[str, Any] | None = None
        self._observers = [
            scene.AddObserver(scene.StartCloseEvent, self._scene_closing),
            scene.AddObserver(scene.EndBatchProcessEvent, lambda *_: self.tasks.notify()),
            scene.AddObserver(scene.NodeRemovedEvent, self._node_removed),
            scene.AddObserver(scene.StartImportEvent, self._scene_importing),
            scene.AddObserver(scene.EndImportEvent, self._scene_imported),
        ]

    @abstractmethod
    def _refresh_preview(self) -> None:
        """Show what the sliders would give, if that is asked for."""

    @abstractmethod
    def _end_preview(self) -> None:
        """Show only what is saved."""

    def shut_down(self) -> None:
        for observer in self._observers:
            self.state.scene.RemoveObserver(observer)
        self._end_preview()
        self.tasks.shut_down()
        self._scratch.cleanup()

    def cancel(self) -> None:
        if self.tasks.busy:
            self.tasks.cancel()
            self._end_preview()
            self.tasks.say("info", "Cancelled. Earlier results and edits are intact.")
            self.tasks.notify()

    def set_parameters(self, values: dict[str, float]) -> None:
        self.state.set("parameters", self.state.parameters | values)
        self._refresh_preview()
        self.tasks.notify()

    def _start(self, task: Callable[[], Task[None]]) -> None:
        def checked() -> Task[None]:
            self.state.check_version()
            yield from task()

        if not self.tasks.busy:
            self.tasks.messages.clear()
        self.tasks.start(checked())

    def _scene_closing(self, *_: object) -> None:
        self.tasks.cancel(spare_correction=True)
        self.tasks.messages.clear()
        self._end_preview()

    def _scene_importing(self, *_: object) -> None:
        self._case_before_import = self.state.case

    def _scene_imported(self, *_: object) -> None:
        if self.state.case != self._case_before_import:
            self._case_imported()
        self._end_preview()  # a scene may have been saved while one was on
        try:
            self.state.check_version()
        except Refusal as refusal:
            self.tasks.say("error", str(refusal))

    def _case_imported(self) -> None:
        self._scene_closing()

    def _node_removed(self, *_: object) -> None:
        if not self.tasks.busy:
            self.tasks.notify()
