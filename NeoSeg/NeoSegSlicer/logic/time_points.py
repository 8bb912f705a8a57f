"""What the logics that work on one child's cases have in common: the list of them."""

from abc import abstractmethod
from collections.abc import Callable
from pathlib import Path
from typing import Any

from NeoSegLib.core.parameters import LONGITUDINAL_GROUPS, SURFACE_GROUPS
from NeoSegLib.core.paths import file_stems

from ..client.tasks import Request, Task
from ..errors import Refusal
from ..scene.state import State
from .base import ModuleLogic
from .reports import checked_report

Point = dict[str, Any]


class TimePointsLogic(ModuleLogic):
    NEXT_STEP: str

    @abstractmethod
    def _update(self, added: str | None = None) -> Task[None]:
        """Read the cases again, and show them."""

    @property
    def points(self) -> list[Point]:
        """The youngest first. Those that cannot be read come last, with only a ``folder`` and a ``fault``."""
        return self.state.get("points", [])

    @property
    def readable(self) -> list[Point]:
        return [point for point in self.points if "fault" not in point]

    def add(self, folder: Path) -> None:
        self._start(lambda: self._update(added=str(folder)))

    def add_open_case(self) -> None:
        """That of the NeoSeg module."""

        def task() -> Task[None]:
            if (case := State(self.state.scene).case) is None:
                raise Refusal("No case is open in the NeoSeg module. Segment a scan there, or add a case's folder.")
            yield from self._update(added=case["folder"])

        self._start(task)

    def remove(self, folder: str) -> None:
        """From the table only."""
        self._after(lambda: self.state.set("points", [each for each in self.points if each["folder"] != folder]))

    def load_sample(self) -> None:
        def task() -> Task[None]:
            choices = (self._host.cases_folder() / stem for stem in file_stems("Simulated child"))
            folder = next(folder for folder in choices if not folder.exists())
            parameters = self.state.checked_parameters().without(LONGITUDINAL_GROUPS + SURFACE_GROUPS)
            result = yield Request("sample_child", {"folder": str(folder), "parameters": parameters})
            self.state.set("points", [{"folder": each, "fault": "Not read yet."} for each in result["folders"]])
            yield from self._update()
            self.tasks.say("info", f"This child is simulated, not real. {self.NEXT_STEP}.")

        self._start(task)

    def open_report(self, folder: str, show: Callable[[Path], None]) -> None:
        self._after(lambda: show(checked_report(folder)))

    def resume(self) -> None:
        """The cases may have been corrected meanwhile."""
        if self.points and not self.tasks.busy and self.tasks.worker is not None:
            self._start(self._update)

    def _after(self, change: Callable[[], None]) -> None:
        def task() -> Task[None]:
            change()
            yield from self._update()

        self._start(task)

    def _read_points(self, added: str | None) -> Task[None]:
        arguments = {"folders": [point["folder"] for point in self.points], "added": added}
        self.state.set("points", (yield Request("time_points", arguments))["points"])
        for point in self.points[len(self.readable) :]:
            self.tasks.say("warning", point["fault"])
