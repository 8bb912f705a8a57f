"""Keeping the scene and the case folder in step.

The folder holds the truth, and the scene shows it. But strokes exist only in the scene until they are applied, so
nothing here draws over the segmentation while it differs from what was last drawn or sent.
"""

from collections.abc import Callable
from pathlib import Path, PureWindowsPath
from typing import Any

import numpy as np

from NeoSegLib.case import bundle, names
from NeoSegLib.core.paths import file_stems
from NeoSegLib.core.volume import Grid

from ..client.tasks import Request, Result, Task, Tasks
from ..errors import Refusal
from ..scene import embedded_case, inputs, results, segments, views
from ..scene.state import State
from ..scene.volumes import add_volume, received, to_world, volume_of


class CaseLink:
    def __init__(self, state: State, tasks: Tasks, scratch: Path, cases_folder: Callable[[], Path]) -> None:
        self._state, self._tasks, self.scratch, self.cases_folder = state, tasks, scratch, cases_folder
        self.trusted = False
        """False for a scene from a file, whose folder may have moved on, or be another machine's."""
        self.drawings = 0
        """How often the segmentation was drawn anew."""

    @property
    def has_strokes(self) -> bool:
        node = self._state.node(results.SEGMENTATION)
        return node is not None and segments.fingerprint(node) != self._state.get("fingerprint")

    @property
    def is_behind(self) -> bool:
        """Whether something else has changed the open case."""
        case = self._state.case
        if not (case and self.trusted and (Path(case["folder"]) / names.MANIFEST).exists()):
            return False
        return not bundle.is_in_state(Path(case["folder"]), case["stamp"])

    def ask(self, request: str, **arguments: Any) -> Task[Result]:
        """A request about the open case."""
        folder = yield from self.folder()
        return (yield Request(request, {"folder": folder, **arguments}))

    def change(self, request: str, **arguments: Any) -> Task[None]:
        """A request that changes the open case, which is then shown."""
        yield from self.show((yield from self.ask(request, show=self.showing(), **arguments)))

    def showing(self, with_scans: bool = False) -> dict[str, Any]:
        """The argument that makes the worker describe the case in its answer."""
        case = self._state.case
        known_run = case["run"] if case and embedded_case.is_whole(self._state) else None
        return {"out": str(self.scratch), "known_run": known_run, "with_scans": with_scans}

    def folder(self) -> Task[str]:
        """The open case's folder, rebuilt from the scene if it has gone or is not what the scene was saved with."""
        self._state.check_version()
        case = self._state.case
        if case is None:
            raise Refusal("There is no result yet. Press Segment, or open a case.")
        if not (self.trusted and (Path(case["folder"]) / names.MANIFEST).exists()):
            old, parts = case["folder"], embedded_case.write(self._state, self.scratch)
            into = self.cases_folder() / next(file_stems(PureWindowsPath(old).name))  # which reads either kind of path
            arguments = {"folder": old, "stamp": case["stamp"], "parts": parts, "into": str(into)}
            case["folder"] = (yield Request("restore", arguments))["folder"]
            self._state.set("case", case)
            self.trusted = True
            if case["folder"] != old:
                fate = "has changed since the scene was saved" if Path(old).exists() else "is not there"
                copy = f"Work goes on in the scene's own copy, with its edits: {case['folder']}"
                self._tasks.say("warning", f"The case {old} {fate}. {copy}")
        return case["folder"]

    def apply_strokes(self, even_if_none: bool = False) -> Task[None]:
        if self.has_strokes or even_if_none:
            yield from self.show((yield from self._send_strokes()))

    def discard_strokes(self) -> Task[None]:
        result = yield from self.ask("open", show=self.showing())
        self._forget_strokes()
        yield from self.show(result)

    def leave(self) -> Task[None]:
        """Before another case takes the scene. Strokes that cannot be applied stay there, in a node of their own."""
        try:
            while self.has_strokes:
                yield from self.apply_strokes()
        except Refusal as refusal:
            if (node := self._state.node(results.SEGMENTATION)) is not None:
                node.SetName(f"{node.GetName()} (not applied)")
                self._state.set_node(results.SEGMENTATION, None)
                self._tasks.say("warning", f"{refusal} The strokes are kept as '{node.GetName()}'.")

    def enter(self, result: Result, scan: Any = None) -> Task[None]:
        """Show another case: on the node ``scan``, or else on the scans that came with the result."""
        results.remove(self._state)
        case = result["case"]
        for role in inputs.ROLES if scan is None else ():
            self._state.set_node(
                role, self._load(case["subject"], role, result["scans"][role]) if role in result["scans"] else None
            )
        self._state.set_node(results.SCAN, scan or self._state.node(case["leading"]))
        self._state.set("parameters", case["parameters"])
        self.trusted = True
        yield from self.show(result)
        self.frame()

    def frame(self) -> None:
        scan, model = self._state.node(results.SCAN), self._state.node(results.MODEL)
        if scan is not None and model is not None:
            bounds = [0.0] * 6
            model.GetBounds(bounds)
            views.show_scan(self._state.scene, scan, to_world(model, [bounds[::2], bounds[1::2]]))

    def show(self, result: Result) -> Task[None]:
        if not self._scan_fits(result["case"]):
            result |= yield Request("open", {"folder": result["case"]["folder"], "show": self.showing(with_scans=True)})
            self._replace_scan(result["case"], result["scans"])
        while True:
            case, labels = result["case"], received(result["labels"])
            self._state.set("case", case)
            embedded_case.keep(self._state, result["parts"])
            results.show_volumes(self._state, case["subject"], case["volumes_ml"])
            for note in result.get("notes", ()):
                if note not in case["warnings"]:
                    self._tasks.say("warning", note)
            if self._state.get("drawn") == case["labels"] and self._state.node(results.SEGMENTATION) is not None:
                break
            if not self.has_strokes:
                results.show_labels(self._state, case["subject"], labels)
                self._forget_strokes()
                self._state.set("drawn", case["labels"])
                self._state.set("made_from", case["labels"])
                self.drawings += 1
                break
            result = yield from self._send_strokes()  # they were painted while the worker ran
        segments.set_status(self._state.node(results.SEGMENTATION), case["reviewed"])

    def _scan_fits(self, case: dict[str, Any]) -> bool:
        scan = self._state.node(results.SCAN)
        grid = Grid(tuple(case["shape"]), np.array(case["voxel_to_ras"]))
        return scan is not None and scan.GetImageData() is not None and grid.matches(volume_of(scan).grid)

    def _replace_scan(self, case: dict[str, Any], scans: dict[str, Any]) -> None:
        """Labels must never be shown on a scan that they do not fit, as after a transform was hardened on it."""
        self._state.set_node(results.SCAN, self._load(case["subject"], case["leading"], scans[case["leading"]]))
        results.follow_scan(self._state)
        self.frame()
        self._tasks.say("warning", "The case's scan was moved or deleted in the scene, so its own copy is shown now.")

    def _forget_strokes(self) -> None:
        node = self._state.node(results.SEGMENTATION)
        self._state.set("fingerprint", node and segments.fingerprint(node))
        self._state.set("drawn", None)

    def _send_strokes(self) -> Task[Result]:
        folder = yield from self.folder()
        node, file = self._state.node(results.SEGMENTATION), self.scratch / "strokes.seg.nrrd"
        if node is None:
            self._tasks.say("warning", "The segmentation was deleted from the scene. It is back, as last applied.")
            return (yield Request("open", {"folder": folder, "show": self.showing()}))
        segments.write(node, file)
        sent = segments.fingerprint(node)
        arguments = {
            "folder": folder,
            "edited": str(file),
            "made_from": self._state.get("made_from"),
            "parameters": {"pull_mm": self._state.parameters["pull_mm"]},
            "show": self.showing(),
        }
        try:
            result = yield Request("correct", arguments)
        except Refusal as refusal:
            message = str(refusal).replace(str(file), "The segmentation")
            raise Refusal(f"{message} Your strokes are still in the scene.") from None
        for name, value in (("fingerprint", sent), ("made_from", result["taken"]), ("drawn", None)):
            self._state.set(name, value)
        if result["edited"]:
            self._tasks.say(
                "info", f"{result['edited']} edited voxels are held, and {result['pulled']} beside them followed."
            )
        elif not result["notes"]:
            self._tasks.say("info", "There are no new strokes to apply.")
        return result

    def _load(self, subject: str, role: str, sent: dict[str, Any]) -> Any:
        kind = "vtkMRMLLabelMapVolumeNode" if role == "mask" else "vtkMRMLScalarVolumeNode"
        return add_volume(self._state.scene, kind, f"{subject} {role}", received(sent))
