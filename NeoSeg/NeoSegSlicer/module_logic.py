"""What the logic of every module has: its state in the scene, a queue of tasks for a worker, sliders and a preview."""

import tempfile
from abc import ABC, abstractmethod
from collections.abc import Callable
from pathlib import Path
from typing import Any, Protocol

from . import results
from .errors import Refusal
from .state import State
from .tasks import Result, Task, Tasks
from .tuning import Preview
from .volumes import received
from .worker import Interpreter


class Host(Protocol):
    """What a logic needs of the application and its user."""

    def interpreter(self) -> Interpreter: ...

    def cases_folder(self) -> Path: ...

    def may_install(self, question: str) -> bool: ...


class ModuleLogic(ABC):
    """Each method returns at once; the work goes on in ``tasks``."""

    LABELMAP_REMEDY: str

    def __init__(self, state: State, host: Host) -> None:
        self._scratch = tempfile.TemporaryDirectory(prefix="NeoSeg-", ignore_cleanup_errors=True)
        self.state, scene = state, state.scene
        self.tasks = Tasks(host.interpreter, host.may_install)
        self.preview = Preview(state, self._refresh_preview, self._show_preview)
        self._case_before_import: dict[str, Any] | None = None
        self._observers = [
            scene.AddObserver(scene.StartCloseEvent, self._scene_closing),
            scene.AddObserver(scene.EndBatchProcessEvent, lambda *_: self.tasks.notify()),
            scene.AddObserver(scene.NodeRemovedEvent, self._node_removed),
            scene.AddObserver(scene.StartImportEvent, self._scene_importing),
            scene.AddObserver(scene.EndImportEvent, self._scene_imported),
        ]

    @abstractmethod
    def _ask(self, request: str, **arguments: Any) -> Task[Result]:
        """A request about the case that is shown."""

    @abstractmethod
    def _show_preview(self, node: Any) -> None:
        """Put the preview's labelmap in the views; or with None, what was there before."""

    def shut_down(self) -> None:
        for observer in self._observers:
            self.state.scene.RemoveObserver(observer)
        self.preview.stop()
        self.tasks.shut_down()
        self._scratch.cleanup()

    def cancel(self) -> None:
        if self.tasks.busy:
            self.tasks.cancel()
            self.preview.stop()
            self.tasks.say("info", "Cancelled. Earlier results and edits are intact.")
            self.tasks.notify()

    def set_parameters(self, values: dict[str, float]) -> None:
        self.state.set("parameters", self.state.parameters | values)
        self._refresh_preview()
        self.tasks.notify()

    def set_preview(self, on: bool) -> None:
        self.preview.stop()
        if on and self.state.node(results.LABELMAP) is not None:
            self.preview.start()
            self._refresh_preview()
        elif on:
            self.tasks.say("error", f"A preview needs the case's labelmap. {self.LABELMAP_REMEDY} to get it.")
        self.tasks.notify()

    def _start(self, task: Callable[[], Task[None]]) -> None:
        def checked() -> Task[None]:
            self.state.check_version()
            yield from task()

        if not self.tasks.busy:
            self.tasks.messages.clear()
        self.tasks.start(checked())

    def _refresh_preview(self) -> None:
        """While the worker is busy, only the latest state of the sliders and the box waits for it."""

        def task() -> Task[None]:
            if self.preview.on and self.state.node(results.LABELMAP) is not None:
                self.preview.summary = ""
                try:
                    parameters, corners = self.state.checked_parameters().values(), self.preview.corners_ras().tolist()
                    out = self._scratch.name
                    result = yield from self._ask("preview", parameters=parameters, corners_ras=corners, out=out)
                except Refusal as refusal:
                    self.preview.fail(str(refusal))
                    return
                if self.preview.on and self.state.node(results.LABELMAP) is not None:
                    self.preview.receive(result["first"], received(result["labels"]))

        if self.preview.on:
            self.tasks.start(task(), once="preview")

    def _scene_closing(self, *_: object) -> None:
        self.tasks.cancel(spare_correction=True)
        self.tasks.messages.clear()
        self.preview.stop()

    def _scene_importing(self, *_: object) -> None:
        self._case_before_import = self.state.case

    def _scene_imported(self, *_: object) -> None:
        if self.state.case != self._case_before_import:
            self._case_imported()
        self.preview.stop()  # a scene may have been saved while one was on
        try:
            self.state.check_version()
        except Refusal as refusal:
            self.tasks.say("error", str(refusal))

    def _case_imported(self) -> None:
        self._scene_closing()

    def _node_removed(self, *_: object) -> None:
        if not self.tasks.busy:
            self.tasks.notify()
