"""What the NeoSeg module does, without its widgets."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

from NeoSegLib.core.errors import ParameterError
from NeoSegLib.io.parameter_files import as_json, read_parameters

from ..client.tasks import Request, Result, Task
from ..errors import Refusal
from ..scene import inputs, pointer, results, views
from ..scene.longitudinal import side_by_side
from ..scene.state import State
from ..scene.volumes import add_volume, received
from . import worklist
from .base import Host
from .link import CaseLink
from .method import MethodChoice
from .preview import PreviewLogic
from .reports import checked_report
from .runs import Runs


class Logic(PreviewLogic):
    LABELMAP_REMEDY = "Press Segment or 'Discard strokes'"

    def __init__(self, scene: Any, host: Host) -> None:
        super().__init__(State(scene), host)
        self.link = CaseLink(self.state, self.tasks, Path(self._scratch.name), host.cases_folder)
        self.choice = MethodChoice(self.state)
        self.worklist: list[worklist.Item] = []
        self._runs = Runs(self.state, self.tasks, self.link, self.preview, self.choice)

    def resume(self) -> None:
        """Take the views back from the longitudinal module, and show what that or a command did to the case."""
        side_by_side.leave(self.state.scene)
        if not self.tasks.busy and self.link.is_behind:
            self._start(lambda: self.link.change("open"))

    # Inputs

    def select(self, role: str, node: Any) -> None:
        inputs.select(self.state, role, node)
        self.tasks.notify()

    def load_sample(self) -> None:
        def task() -> Task[None]:
            result = yield Request("sample", {"out": self._scratch.name})
            scan = received(result["scan"])
            node = add_volume(self.state.scene, "vtkMRMLScalarVolumeNode", "Simulated newborn T2", scan)
            for role in inputs.ROLES:
                self.state.set_node(role, node if role == "T2" else None)
            inputs.set_child(self.state, node, "Simulated newborn", result["pma_weeks"])
            views.show_scan(self.state.scene, node, scan.grid.corners_ras())
            self.tasks.say("info", "This scan is simulated, not a real child's. Press Segment.")

        self._start(task)

    def open_case(self, folder: Path) -> None:
        self._start(lambda: self._runs.open(folder))

    # A cohort

    def open_worklist(self, cohort: Path) -> None:
        def read() -> None:
            self.worklist = worklist.read_worklist(cohort)
            self.state.set("cohort", str(cohort))

        self._now(read)

    @property
    def place_in_worklist(self) -> int | None:
        folder = Path(case["folder"]) if (case := self.state.case) else None
        return next((number for number, item in enumerate(self.worklist) if item.folder == folder), None)

    def next_case(self, mark_reviewed: bool) -> None:
        def task() -> Task[None]:
            if (present := self.place_in_worklist) is not None and mark_reviewed:
                yield from self._review(True)
                self.worklist[present].reviewed = True
            if (following := worklist.next_after(self.worklist, present)) is None:
                self.tasks.say("info", "No other case is left to review.")
            else:
                yield from self._runs.open(self.worklist[following].folder)

        self._start(task)

    # Segment

    def segment(self) -> None:
        """The selected scans. If they are the open case's, that case gets the new result and keeps its edits."""
        self._start(self._runs.selected)

    def segment_again(self) -> None:
        """The open case, from its own copy of the scans, by its own method, with the present parameters."""
        self._start(self._runs.again)

    # Review and correct

    def go_to(self, ras: list[float]) -> None:
        pointer.point_at(self.state, ras)

    def hide_pointer(self) -> None:
        pointer.hide(self.state)

    def mark(self, ras: list[float], verdict: str) -> None:
        """``fine``, ``fixed`` or ``open``. A place is not called fixed before its strokes are applied."""
        self._change("mark", apply_strokes=verdict == "fixed", ras=ras, verdict=verdict)

    def set_reviewed(self, reviewed: bool) -> None:
        self._start(lambda: self._review(reviewed))

    def apply_corrections(self) -> None:
        self._start(lambda: self.link.apply_strokes(even_if_none=True))

    def discard_strokes(self) -> None:
        self._start(self.link.discard_strokes)

    def set_undone(self, number: int, undone: bool) -> None:
        self._change("undo", apply_strokes=True, number=number, undone=undone)

    # Tune

    def save_preset(self, file: Path) -> None:
        def save() -> None:
            file.write_text(as_json(self.state.checked_parameters()) + "\n", encoding="utf-8")
            self.tasks.say("info", f"Saved {file}. On the command line, give it to --params.")

        self._now(save)

    def load_preset(self, file: Path) -> None:
        def load() -> None:
            self.state.set("parameters", {name: float(str(value)) for name, value in read_parameters(file).items()})
            self._refresh_preview()

        self._now(load)

    # Export

    def export(self, what: str, destination: Path) -> None:
        """``case``, ``labelmaps`` or ``report``."""

        def task() -> Task[None]:
            yield from self.link.apply_strokes()
            written = (yield from self.link.ask("export", destination=str(destination), what=what))["written"]
            self.tasks.say("info", f"Exported to {destination}: {', '.join(Path(path).name for path in written)}")

        self._start(task)

    def add_to_library(self) -> None:
        def task() -> Task[None]:
            library = self.choice.folder()
            yield from self.link.apply_strokes()
            result = yield from self.link.ask("add_to_library", library=library)
            count = f"{result['entries']} {'entry' if result['entries'] == 1 else 'entries'}"
            self.tasks.say("info", f"Added as {result['name']} to {library}, which now has {count}.")
            for note in result["notes"]:
                self.tasks.say("warning", note)
            self.tasks.notify()
            yield from self.link.ask("warm")

        self._start(task)

    def open_report(self, show: Callable[[Path], None]) -> None:
        def task() -> Task[None]:
            yield from self.link.apply_strokes()
            show(checked_report((yield from self.link.folder())))

        self._start(task)

    def _review(self, reviewed: bool) -> Task[None]:
        yield from self.link.apply_strokes()
        yield from self.link.change("reviewed", reviewed=reviewed, seen=self.state.get("drawn"))

    def _ask(self, request: str, **arguments: Any) -> Task[Result]:
        return self.link.ask(request, **arguments)

    def _show_preview(self, node: Any) -> None:
        views.show_labelmap(self.state.scene, node)
        if (segmentation := self.state.node(results.SEGMENTATION)) is not None:
            segmentation.SetDisplayVisibility(node is None)

    def _case_imported(self) -> None:
        super()._case_imported()
        self.link.trusted = False

    def _start(self, task: Callable[[], Task[None]]) -> None:
        def previewed() -> Task[None]:
            drawings = self.link.drawings
            yield from task()
            if self.link.drawings != drawings:
                self._refresh_preview()

        super()._start(previewed)

    def _now(self, action: Callable[[], None]) -> None:
        self.tasks.messages.clear()
        try:
            action()
        except (Refusal, ParameterError, OSError) as error:
            self.tasks.say("error", str(error))
        self.tasks.notify()

    def _change(self, request: str, apply_strokes: bool, **arguments: Any) -> None:
        def task() -> Task[None]:
            if apply_strokes:
                yield from self.link.apply_strokes()
            yield from self.link.change(request, **arguments)

        self._start(task)
