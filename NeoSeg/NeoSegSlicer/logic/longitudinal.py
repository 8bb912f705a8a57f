"""What the NeoSegLongitudinal module does, without its widgets."""

from pathlib import Path
from typing import Any

from NeoSegLib.core.parameters import LONGITUDINAL_GROUPS, Parameters

from ..client.tasks import Request, Result, Task
from ..errors import Refusal
from ..scene import results
from ..scene.longitudinal import MODULE, growth, pair, side_by_side
from ..scene.state import State
from .base import Host
from .preview import PreviewLogic
from .time_points import Point, TimePointsLogic


class LongitudinalLogic(TimePointsLogic, PreviewLogic):
    """Two of the time points are shown. The earlier of them is the state's ``case``."""

    LABELMAP_REMEDY, NEXT_STEP = "Press 'Side by side'", "Press Guide"

    def __init__(self, scene: Any, host: Host) -> None:
        super().__init__(State(scene, MODULE), host)

    @property
    def candidates(self) -> list[Point]:
        """Those that can guide the earlier one."""
        case = self.state.case
        return [point for point in self.readable if case and point["pma_weeks"] > case["pma_weeks"]]

    @property
    def later(self) -> Point | None:
        """That which was chosen, or which last guided this case, or else the oldest."""
        by_folder = {point["folder"]: point for point in self.candidates}
        guided_by = ((self.state.case or {}).get("later") or {}).get("folder", "")
        return (
            by_folder.get(self.state.get("later"))
            or by_folder.get(guided_by)
            or next(reversed(by_folder.values()), None)
        )

    @property
    def is_guided(self) -> bool:
        """By the later time point, as it is now."""
        case, later = self.state.case, self.later
        return bool(case and later and case["later"] and case["later"]["labels"] == later["labels"])

    # Time points

    def choose_earlier(self, folder: str) -> None:
        self._after(lambda: self.state.set("earlier", folder))

    def choose_later(self, folder: str) -> None:
        self._after(lambda: self.state.set("later", folder))

    # Guide and look

    def guide(self) -> None:
        def task() -> Task[None]:
            if (later := self.later) is None:
                raise Refusal("Guidance needs a later time point. Add one, or select an earlier one.")
            self.preview.stop()
            yield from self._ask("guide", later=later["folder"], parameters=self.state.checked_parameters().values())
            self.state.set("shown", None)
            yield from self._update()
            share = (self.state.case or {})["changed_share"]
            self.tasks.say("info", f"Guidance gave {share:.1%} of the brain another tissue. The case is saved.")

        self._start(task)

    def joint(self, template: str, library: str) -> None:
        def task() -> Task[None]:
            if not (template and library):
                raise Refusal("Choose a template, which is an older case of any child, and a library of series.")
            self.preview.stop()
            yield from self._ask(
                "joint", template=template, library=library, parameters=self.state.checked_parameters().values()
            )
            self.state.set("shown", None)
            yield from self._update()
            share = (self.state.case or {})["changed_share"]
            self.tasks.say("info", f"{share:.1%} of the brain got another tissue. The case is saved; Review shows it.")

        self._start(task)

    def register(self, other: Path, template: str, library: str) -> None:
        """Any child's case onto the selected one, through the template if there is one. Both come into the scene."""

        def task() -> Task[None]:
            arguments = {"moving": str(other), "fixed": (self.state.case or {})["folder"], "out": self._scratch.name}
            parameters = self.state.checked_parameters().of(("registration", "joint"))
            result = yield Request(
                "register", arguments | {"template": template, "library": library, "parameters": parameters}
            )
            self._clear()
            pair.show_registered(self.state, other.name, result)
            for note in result["notes"]:
                self.tasks.say("warning", note)
            self.tasks.say(
                "info",
                f"The white matter now overlaps by {result['dice'].get('white matter', 0):.2f} (Dice).",
            )

        self._start(task)

    def show_side_by_side(self) -> None:
        self._start(self._update)

    def set_overlay(self, name: str) -> None:
        self.state.set("overlay", name)
        self._draw()

    def set_parameters(self, values: dict[str, float]) -> None:
        super().set_parameters(values)
        self._draw()

    def chart(self) -> Any:
        return growth.chart_of(self.state, self.readable)

    def _update(self, added: str | None = None) -> Task[None]:
        """Read the cases again, and show the chosen two."""
        yield from self._read_points(added)
        by_folder = {point["folder"]: point for point in self.readable}
        self._enter(by_folder.get(self.state.get("earlier")) or next(iter(by_folder.values()), None))
        if self.state.node("growth_chart") is not None:
            self.chart()
        case, later = self.state.case, self.later
        if case is None or later is None:
            self._clear()
            return
        shown, wanted = self.state.get("shown"), [[each["folder"], each["labels"]] for each in (case, later)]
        if shown != wanted or not pair.is_whole(self.state):
            self.preview.stop()
            if shown and [each[0] for each in shown] != [each[0] for each in wanted]:
                self._clear()
            pair.load(
                self.state,
                case["subject"],
                (yield from self._ask("pair", later=later["folder"], out=self._scratch.name)),
            )
            self.state.set("shown", wanted)
        corners = None if side_by_side.is_on(self.state.scene) else pair.brain_corners(self.state)
        side_by_side.enter(self.state.scene, self.state.node(results.SCAN), self.state.node(pair.LATER_SCAN), corners)
        self._draw()

    def _enter(self, case: Point | None) -> None:
        """The sliders show what a case was guided with; for one that was not, they stay as they are."""
        before = self.state.case
        self.state.set("case", case)
        if case and not (before and all(before[key] == case[key] for key in ("folder", "parameters"))):
            kept = {} if case["later"] else self.state.parameters
            self.state.set(
                "parameters",
                case["parameters"] | kept | Parameters().updated(case["parameters"]).without(LONGITUDINAL_GROUPS),
            )

    def _clear(self) -> None:
        self.preview.stop()
        side_by_side.leave(self.state.scene)
        pair.remove(self.state)
        self.state.set("shown", None)

    def _draw(self) -> None:
        pair.draw(self.state, self.preview.labelmap)

    def _ask(self, request: str, **arguments: Any) -> Task[Result]:
        return (yield Request(request, {"folder": (self.state.case or {})["folder"], **arguments}))

    def _show_preview(self, node: Any) -> None:
        pair.draw(self.state, node)
