"""What the logics that preview a box of voxels have in common."""

from abc import abstractmethod
from typing import Any

from ..client.tasks import Result, Task
from ..errors import Refusal
from ..scene import results
from ..scene.preview import Preview
from ..scene.state import State
from ..scene.volumes import received
from .base import Host, ModuleLogic


class PreviewLogic(ModuleLogic):
    LABELMAP_REMEDY: str

    def __init__(self, state: State, host: Host) -> None:
        super().__init__(state, host)
        self.preview = Preview(state, self._refresh_preview, self._show_preview)

    @abstractmethod
    def _ask(self, request: str, **arguments: Any) -> Task[Result]:
        """A request about the case that is shown."""

    @abstractmethod
    def _show_preview(self, node: Any) -> None:
        """Put the preview's labelmap in the views; or with None, what was there before."""

    def set_preview(self, on: bool) -> None:
        self.preview.stop()
        if on and self.state.node(results.LABELMAP) is not None:
            self.preview.start()
            self._refresh_preview()
        elif on:
            self.tasks.say("error", f"A preview needs the case's labelmap. {self.LABELMAP_REMEDY} to get it.")
        self.tasks.notify()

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

    def _end_preview(self) -> None:
        self.preview.stop()
