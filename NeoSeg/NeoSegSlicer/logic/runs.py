"""The tasks that bring a new result into the scene: opening a case, and segmenting."""

import shutil
from datetime import date
from pathlib import Path
from typing import Any

from NeoSegLib.case import names
from NeoSegLib.core.methods import METHODS
from NeoSegLib.core.parameters import LONGITUDINAL_GROUPS
from NeoSegLib.core.paths import file_stems

from ..client.tasks import Request, Result, Task, Tasks
from ..errors import Refusal
from ..scene import inputs, pointer, results
from ..scene.preview import Preview
from ..scene.state import State
from .link import CaseLink
from .method import MethodChoice


class Runs:
    def __init__(self, state: State, tasks: Tasks, link: CaseLink, preview: Preview, choice: MethodChoice) -> None:
        self._state, self._tasks, self._link, self._preview = state, tasks, link, preview
        self._choice = choice

    def open(self, folder: Path) -> Task[None]:
        yield from self._link.leave()
        result = yield Request("open", {"folder": str(folder), "show": self._link.showing(with_scans=True)})
        yield from self._enter(result)

    def again(self) -> Task[None]:
        parameters = self._state.checked_parameters()
        yield from self._link.apply_strokes()
        folder, case = Path((yield from self._link.folder())), self._state.case or {}
        if case["method"] not in METHODS:
            raise Refusal("These labels were imported, and no parameter made them. To replace them, press Segment.")
        own = {name: case[name] for name in ("method", "library")}
        files = {role.lower(): str(folder / names.COPIES[role]) for role in case["inputs"]}
        of_segment = parameters.without(LONGITUDINAL_GROUPS)
        yield from self._link.change("segment", pma=case["pma_weeks"], parameters=of_segment, **own, **files)
        if case["later"]:
            yield from self._link.change("guide", later=case["later"], parameters=parameters.values())
        elif case.get("joint"):
            yield from self._link.change("joint", parameters=parameters.values(), **case["joint"])
        self._preview.stop()
        yield from self._finish_run()

    def selected(self) -> Task[None]:
        nodes = inputs.selected(self._state)
        leading, subject = next(iter(nodes.values())), self._state.get("subject", "").strip()
        files = {role: self._link.scratch / f"{role}.nrrd" for role in nodes}
        arguments = {
            "pma": inputs.pma_weeks(self._state.get("age", ""), self._state.get("age_unit", "pma")),
            "subject": subject or None,
            "parameters": self._state.checked_parameters().without(LONGITUDINAL_GROUPS),
            **self._choice.arguments(),
            **{role.lower(): str(file) for role, file in files.items()},
        }
        inputs.tie_description(self._state, leading)
        try:
            for role, node in nodes.items():
                inputs.write_input(role, node, leading, files[role])
            if inputs.is_reshaped(leading):
                self._tasks.say(
                    "warning",
                    "The scan is under a transform that scales, mirrors or warps it. Volumes and sides are those of "
                    "the scan without it; to include it, harden it in Data first.",
                )
            if not (self._state.case and (yield from self._into_open_case(arguments, leading))):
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
            folder = yield from self._link.folder()
        except Refusal as refusal:
            self._tasks.say("warning", str(refusal))
            return False
        try:
            result = yield Request("segment", {"folder": folder, "show": self._link.showing(), **arguments})
        except Refusal as refusal:
            if refusal.cause != "it is the case of another scan":
                raise
            return False
        moved = self._state.node(results.SCAN) is not leading
        self._state.set_node(results.SCAN, leading)
        self._preview.stop()
        yield from self._link.show(result)
        results.follow_scan(self._state)
        if moved:
            self._link.frame()
        yield from self._finish_run()
        return True

    def _into_new_case(self, arguments: dict[str, Any], leading: Any, subject: str) -> Task[None]:
        choices = (self._link.cases_folder() / stem for stem in file_stems(subject or f"case {date.today()}"))
        folder = next(folder for folder in choices if not folder.exists())
        try:
            result = yield Request("segment", {"folder": str(folder), "show": self._link.showing(), **arguments})
        finally:
            if folder.is_dir() and {path.name for path in folder.iterdir()} <= {names.LOCK, names.WRITING}:
                shutil.rmtree(folder, ignore_errors=True)  # all that a killed first run leaves
        self._tasks.say("info", f"The result is saved as the new case {folder}")
        yield from self._enter(result, leading)

    def _enter(self, result: Result, scan: Any = None) -> Task[None]:
        yield from self._link.leave()
        self._preview.stop()
        pointer.hide(self._state)
        yield from self._link.enter(result, scan)
        if scan is None:
            inputs.set_child(
                self._state, self._state.node(results.SCAN), result["case"]["subject"], result["case"]["pma_weeks"]
            )
        yield from self._warm_up()

    def _finish_run(self) -> Task[None]:
        held = (self._state.case or {})["held_voxels"]
        holding = f", which holds your {held} edited voxels" if held else ""
        self._tasks.say("info", f"The case has a new result{holding}.")
        yield from self._warm_up()

    def _warm_up(self) -> Task[None]:
        self._tasks.notify()
        yield from self._link.ask("warm")
