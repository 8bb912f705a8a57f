"""What the NeoSeg module does, without its widgets. Each method returns at once; the work goes on in ``tasks``."""

import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any, Protocol

from NeoSegLib.case import names
from NeoSegLib.core.errors import ParameterError
from NeoSegLib.io.parameter_files import as_json, read_parameters

from . import inputs, pointer, results, views
from .errors import Refusal
from .link import CaseLink
from .method import MethodChoice
from .runs import Runs
from .state import State
from .tasks import Request, Task, Tasks
from .tuning import Preview
from .volumes import add_volume, received
from .worker import Interpreter


class Host(Protocol):
    """What the logic needs of the application and its user."""

    def interpreter(self) -> Interpreter: ...

    def cases_folder(self) -> Path: ...

    def may_install(self, question: str) -> bool: ...


class Logic:
    def __init__(self, scene: Any, host: Host) -> None:
        self._scratch = tempfile.TemporaryDirectory(prefix="NeoSeg-", ignore_cleanup_errors=True)
        self.state = State(scene)
        self.tasks = Tasks(host.interpreter, host.may_install)
        self.link = CaseLink(self.state, self.tasks, Path(self._scratch.name), host.cases_folder)
        self.preview = Preview(self.state, self._refresh_preview)
        self.choice = MethodChoice(self.state)
        self._runs = Runs(self.state, self.tasks, self.link, self.preview, self.choice)
        self._case_before_import: dict[str, Any] | None = None
        self._observers = [
            scene.AddObserver(scene.StartCloseEvent, self._scene_closing),
            scene.AddObserver(scene.EndBatchProcessEvent, lambda *_: self.tasks.notify()),
            scene.AddObserver(scene.NodeRemovedEvent, self._node_removed),
            scene.AddObserver(scene.StartImportEvent, self._scene_importing),
            scene.AddObserver(scene.EndImportEvent, self._scene_imported),
        ]

    def shut_down(self) -> None:
        for observer in self._observers:
            self.state.scene.RemoveObserver(observer)
        self.preview.stop()
        self.tasks.shut_down()
        self._scratch.cleanup()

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

    # Segment

    def segment(self) -> None:
        """The selected scans. If they are the open case's, that case gets the new result and keeps its edits."""
        self._start(self._runs.selected)

    def segment_again(self) -> None:
        """The open case, from its own copy of the scans, by its own method, with the present parameters."""
        self._start(self._runs.again)

    def cancel(self) -> None:
        if self.tasks.busy:
            self.tasks.cancel()
            self.preview.stop()
            self.tasks.say("info", "Cancelled. Earlier results and edits are intact.")
            self.tasks.notify()

    # Review and correct

    def go_to(self, ras: list[float]) -> None:
        pointer.point_at(self.state, ras)

    def hide_pointer(self) -> None:
        pointer.hide(self.state)

    def mark(self, ras: list[float], verdict: str) -> None:
        """``fine``, ``fixed`` or ``open``. A place is not called fixed before its strokes are applied."""
        self._change("mark", apply_strokes=verdict == "fixed", ras=ras, verdict=verdict)

    def set_reviewed(self, reviewed: bool) -> None:
        def task() -> Task[None]:
            yield from self.link.apply_strokes()
            yield from self.link.change("reviewed", reviewed=reviewed, seen=self.state.get("drawn"))

        self._start(task)

    def apply_corrections(self) -> None:
        self._start(lambda: self.link.apply_strokes(even_if_none=True))

    def discard_strokes(self) -> None:
        self._start(self.link.discard_strokes)

    def set_undone(self, number: int, undone: bool) -> None:
        self._change("undo", apply_strokes=True, number=number, undone=undone)

    # Tune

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
            self.tasks.say(
                "error", "A preview needs the case's labelmap. Press Segment or 'Discard strokes' to get it."
            )
        self.tasks.notify()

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
            show(Path((yield from self.link.folder())) / names.REPORT)

        self._start(task)

    def _start(self, task: Callable[[], Task[None]]) -> None:
        def checked() -> Task[None]:
            self.state.check_version()
            drawings = self.link.drawings
            yield from task()
            if self.link.drawings != drawings:
                self._refresh_preview()

        if not self.tasks.busy:
            self.tasks.messages.clear()
        self.tasks.start(checked())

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

    def _refresh_preview(self) -> None:
        """While the worker is busy, only the latest state of the sliders and the box waits for it."""

        def task() -> Task[None]:
            if self.preview.on and self.state.node(results.LABELMAP) is not None:
                self.preview.summary = ""
                try:
                    parameters, corners = self.state.checked_parameters().values(), self.preview.corners_ras().tolist()
                    out = self._scratch.name
                    result = yield from self.link.ask("preview", parameters=parameters, corners_ras=corners, out=out)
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
            self._scene_closing()
            self.link.trusted = False
        self.preview.stop()  # a scene may have been saved while one was on
        try:
            self.state.check_version()
        except Refusal as refusal:
            self.tasks.say("error", str(refusal))

    def _node_removed(self, *_: object) -> None:
        if not self.tasks.busy:
            self.tasks.notify()
