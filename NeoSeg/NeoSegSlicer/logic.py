"""What the NeoSeg module does, without its widgets. Each method returns at once; the work goes on in ``tasks``."""

import shutil
import tempfile
from collections.abc import Callable
from datetime import date
from pathlib import Path
from typing import Any, Protocol

from NeoSegLib.case import names
from NeoSegLib.core.errors import ANOTHER_SCAN, ParameterError
from NeoSegLib.core.paths import file_stems
from NeoSegLib.io.parameter_files import as_json, read_parameters

from . import inputs, pointer, results, views
from .errors import Refusal
from .link import CaseLink
from .state import State
from .tasks import Request, Result, Task, Tasks
from .tuning import Preview
from .volumes import add_volume, received
from .worker import Interpreter

_DESCRIBED = "described"  # the scan for which the age and the subject were entered


class Host(Protocol):
    """What the logic needs of the application and its user."""

    def interpreter(self) -> Interpreter: ...

    def cases_folder(self) -> Path: ...

    def may_install(self, question: str) -> bool: ...


class Logic:
    def __init__(self, scene: Any, host: Host) -> None:
        self._host, self._scratch = host, tempfile.TemporaryDirectory(prefix="NeoSeg-", ignore_cleanup_errors=True)
        self.state = State(scene)
        self.tasks = Tasks(host.interpreter, host.may_install)
        self.link = CaseLink(self.state, self.tasks, Path(self._scratch.name), host.cases_folder)
        self.preview = Preview(self.state, self._refresh_preview)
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
        """Another scan may be another child's, so an age or subject that was meant for the last one is cleared."""
        old = self.state.node(role)
        self.state.set_node(role, node)
        scans = filter(None, map(self.state.node, ("T2", "T1")))
        if role != "mask" and node not in (None, old) and self.state.node(_DESCRIBED) not in scans:
            for name, value in self.state.get("description", {}).items():
                if self.state.get(name) == value:
                    self.state.set(name, "")
            self.state.set("description", {})
        self.tasks.notify()

    def load_sample(self) -> None:
        def task() -> Task[None]:
            result = yield Request("sample", {"out": self._scratch.name})
            scan = received(result["scan"])
            node = add_volume(self.state.scene, "vtkMRMLScalarVolumeNode", "Simulated newborn T2", scan)
            for role in inputs.ROLES:
                self.state.set_node(role, node if role == "T2" else None)
            self._set_child(node, "Simulated newborn", result["pma_weeks"])
            views.show_scan(self.state.scene, node, scan.grid.corners_ras())
            self.tasks.say("info", "This scan is simulated, not a real child's. Press Segment.")

        self._start(task)

    def open_case(self, folder: Path) -> None:
        def task() -> Task[None]:
            yield from self.link.leave()
            result = yield Request("open", {"folder": str(folder), "show": self.link.showing(with_scans=True)})
            yield from self._enter(result)

        self._start(task)

    # Segment

    def segment(self) -> None:
        """The selected scans. If they are the open case's, that case gets the new result and keeps its edits."""
        self._start(self._segment_nodes)

    def segment_again(self) -> None:
        """The open case, from its own copy of the scans, with the present parameters."""

        def task() -> Task[None]:
            parameters = self.state.checked_parameters().values()
            yield from self.link.apply_strokes()
            folder, case = Path((yield from self.link.folder())), self.state.case or {}
            files = {role.lower(): str(folder / names.COPIES[role]) for role in case["inputs"]}
            yield from self.link.change("segment", pma=case["pma_weeks"], parameters=parameters, **files)
            self.preview.stop()
            yield from self._finish_run()

        self._start(task)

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

    def _segment_nodes(self) -> Task[None]:
        nodes = inputs.selected(self.state)
        leading, subject = next(iter(nodes.values())), self.state.get("subject", "").strip()
        files = {role: Path(self._scratch.name) / f"{role}.nrrd" for role in nodes}
        arguments = {
            "pma": inputs.pma_weeks(self.state.get("age", ""), self.state.get("age_unit", "pma")),
            "subject": subject or None,
            "parameters": self.state.checked_parameters().values(),
            **{role.lower(): str(file) for role, file in files.items()},
        }
        self._tie_description(leading)
        try:
            for role, node in nodes.items():
                inputs.write_input(role, node, leading, files[role])
            if inputs.is_reshaped(leading):
                self.tasks.say(
                    "warning",
                    "The scan is under a transform that scales, mirrors or warps it. Volumes and sides are those of "
                    "the scan without it; to include it, harden it in Data first.",
                )
            if not (self.state.case and (yield from self._into_open_case(arguments, leading))):
                yield from self._into_new_case(arguments, leading, subject)
        except Refusal as refusal:
            message = str(refusal)
            for role, node in nodes.items():
                message = message.replace(str(files[role]), inputs.describe(role, node))
            raise Refusal(message) from None
        finally:
            for file in files.values():
                file.unlink(missing_ok=True)

    def _into_open_case(self, arguments: dict[str, Any], leading: Any) -> Task[bool]:
        try:
            folder = yield from self.link.folder()
        except Refusal as refusal:
            self.tasks.say("warning", str(refusal))
            return False
        try:
            result = yield Request("segment", {"folder": folder, "show": self.link.showing(), **arguments})
        except Refusal as refusal:
            if refusal.cause != ANOTHER_SCAN:
                raise
            return False
        moved = self.state.node(results.SCAN) is not leading
        self.state.set_node(results.SCAN, leading)
        self.preview.stop()
        yield from self.link.show(result)
        results.follow_scan(self.state)
        if moved:
            self.link.frame()
        yield from self._finish_run()
        return True

    def _into_new_case(self, arguments: dict[str, Any], leading: Any, subject: str) -> Task[None]:
        choices = (self._host.cases_folder() / stem for stem in file_stems(subject or f"case {date.today()}"))
        folder = next(folder for folder in choices if not folder.exists())
        try:
            result = yield Request("segment", {"folder": str(folder), "show": self.link.showing(), **arguments})
        finally:
            if folder.is_dir() and {path.name for path in folder.iterdir()} <= {".lock", ".writing"}:
                shutil.rmtree(folder, ignore_errors=True)  # all that a killed first run leaves
        self.tasks.say("info", f"The result is saved as the new case {folder}")
        yield from self._enter(result, leading)

    def _enter(self, result: Result, scan: Any = None) -> Task[None]:
        yield from self.link.leave()
        self.preview.stop()
        pointer.hide(self.state)
        yield from self.link.enter(result, scan)
        if scan is None:
            self._set_child(self.state.node(results.SCAN), result["case"]["subject"], result["case"]["pma_weeks"])
        yield from self._warm_up()

    def _finish_run(self) -> Task[None]:
        held = (self.state.case or {})["held_voxels"]
        self.tasks.say(
            "info", "The case has a new result" + f", which holds your {held} edited voxels" * bool(held) + "."
        )
        yield from self._warm_up()

    def _warm_up(self) -> Task[None]:
        self.tasks.notify()
        yield from self.link.ask("warm")

    def _set_child(self, scan: Any, subject: str, pma_weeks: float) -> None:
        for name, value in (("subject", subject), ("age", f"{pma_weeks:g}"), ("age_unit", "pma")):
            self.state.set(name, value)
        self._tie_description(scan)

    def _tie_description(self, scan: Any) -> None:
        self.state.set_node(_DESCRIBED, scan)
        self.state.set("description", {name: self.state.get(name) for name in ("subject", "age")})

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
