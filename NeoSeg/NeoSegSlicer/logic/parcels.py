"""What the NeoSurfaceParcel module does, without its widgets."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from NeoSegLib.core.mesh import HEMISPHERES
from NeoSegLib.core.parameters import PARCEL_GROUPS
from NeoSegLib.core.regions import Region

from ..client.tasks import Request, Task
from ..errors import Refusal
from ..scene.charts import chart_over_age
from ..scene.parcels import MODULE, model, outline
from ..scene.parcels.display import Display, regions_of
from ..scene.parcels.layout import Arrays
from ..scene.parcels.maps import Maps
from ..scene.state import State
from .base import Host
from .time_points import Point, TimePointsLogic

MEASURES = {
    "area_mm2": "Area (mm2)",
    "thickness_mm": "Thickness (mm)",
    "volume_ml": "Volume (ml)",
    "depth_mm": "Depth (mm)",
}
_LINES = {"lh": (0.18, 0.43, 0.71), "rh": (0.85, 0.45, 0.1)}


class ParcelLogic(TimePointsLogic):
    """The selected time point is the state's ``case``."""

    NEXT_STEP = "Press Parcellate"

    def __init__(self, scene: Any, host: Host) -> None:
        super().__init__(State(scene, MODULE), host)
        self.display, self.trial_summary = Display(self.state), ""
        self.pointer_listeners: list[Callable[[str], None]] = []
        self.maps: Maps | None = None
        self._versions: dict[str, list[Any]] = {}
        self._watched: tuple[Any, int] | None = None

    @property
    def parcels(self) -> dict[str, Any] | None:
        """Those of the selected time point, if they are up to date."""
        return (self.state.case or {}).get("parcels")

    def enter(self) -> None:
        if self._watched is None and (crosshair := self.state.scene.GetFirstNodeByClass("vtkMRMLCrosshairNode")):
            self._watched = crosshair, crosshair.AddObserver(crosshair.CursorPositionModifiedEvent, self._pointer_moved)
        model.set_visible(self.state, True)
        if self.points and not self.tasks.busy:
            self._start(self._update)

    def leave(self) -> None:
        self._unwatch()
        outline.remove(self.state)
        model.set_visible(self.state, False)

    def shut_down(self) -> None:
        self._unwatch()
        super().shut_down()

    # Making

    def choose(self, folder: str) -> None:
        self._after(lambda: self.state.set("chosen", folder))

    def make_surfaces(self) -> None:
        self._start(self._surfaces)

    def parcellate(self, library: str) -> None:
        def task() -> Task[None]:
            yield from self._surfaces()
            folders, parameters = [x["folder"] for x in self.readable], self._parameters(*PARCEL_GROUPS)
            yield from self._change("parcellate", folders=folders, library=library or None, parameters=parameters)
            if steady := (self.parcels or {}).get("consistency"):
                self.tasks.say(
                    "info", f"The time points agree with a consistency of {steady:.3f}. The cases are saved."
                )

        self._start(task)

    # Looking

    def set_choice(self, name: str, value: object) -> None:
        self.state.set(name, value)
        self._draw()
        self.tasks.notify()

    def open_maps(self, folder: Path | None) -> None:
        """They are shown in the place of the child, until None is given."""

        def task() -> Task[None]:
            self.maps = Maps(folder) if folder else None
            self.display.yield_view()
            self._draw()
            yield from ()

        self._start(task)

    def show_map(self, name: str) -> None:
        if self.maps is not None:
            self.maps.name = name
            self._draw()

    def chart(self, region: Region, measure: str) -> Any:
        points, lines = [point for point in self.readable if point["parcels"]], {}
        for side, colour in _LINES.items():
            values = [_measure(point, side, region.key, measure) for point in points]
            lines[HEMISPHERES[side].capitalize()] = values, colour
        return chart_over_age(self.state, region.key, MEASURES[measure], [x["pma_weeks"] for x in points], lines)

    # Changing

    def start_outline(self) -> None:
        outline.start(self.state)

    def relabel(self, region: Region) -> None:
        """Either side's ``region`` stands for its twin too."""

        def task() -> Task[None]:
            if self.display.layout is None:
                raise Refusal("No surface is shown.")
            hemisphere, corners = outline.corners(self.state, self.display.layout)
            point = next(each for each in self.readable if each["folder"] == hemisphere.folder)
            value = next((x.value for x in regions_of(point, hemisphere.side)[1:] if x.key == region.key), None)
            if value is None:
                raise Refusal(f"That hemisphere has no region {region.name}. Parcellate it first, or select another.")
            where = {"side": hemisphere.side, "surface": self.display.choice("surface"), "corners": corners}
            self.state.set("chosen", hemisphere.folder)
            arguments = {"value": value, "made_on": point["surfaces"], "parameters": self._parameters("cut"), **where}
            yield from self._change("relabel", folder=hemisphere.folder, **arguments)
            outline.remove(self.state)

        self._start(task)

    def undo(self) -> None:
        if (case := self.state.case) and self.parcels and self.parcels["edits"]:
            number = self.parcels["edits"][-1]
            self._start(lambda: self._change("undo_relabelling", folder=case["folder"], number=number))

    def keep_weights(self) -> None:
        if case := self.state.case:
            self._start(lambda: self._change("keep_weights", folder=case["folder"], parameters=self._parameters("cut")))

    def export(self, destination: Path) -> None:
        def task() -> Task[None]:
            for point in (point for point in self.readable if point["surfaces"]):
                arguments = {"folder": point["folder"], "destination": str(destination), "what": "surfaces"}
                self.tasks.say("info", f"Exported {(yield Request('export', arguments))['written'][0]}")

        self._start(task)

    def _parameters(self, *groups: str) -> dict[str, float]:
        return self.state.checked_parameters().of(groups)

    def _surfaces(self) -> Task[None]:
        yield from self._update()
        for point in [point for point in self.readable if not point["surfaces"]]:
            yield from self._change("surfaces", folder=point["folder"], parameters=self._parameters("surface"))

    def _change(self, request: str, **arguments: Any) -> Task[None]:
        for level, text in (yield Request(request, arguments)).get("said", ()):
            self.tasks.say(level, text)
        yield from self._update()

    def _update(self, added: str | None = None) -> Task[None]:
        yield from self._read_points(added)
        by_folder, before = {point["folder"]: point for point in self.readable}, self.parcels
        self.state.set("case", by_folder.get(self.state.get("chosen")) or next(iter(by_folder.values()), None))
        versions = {folder: [x["surfaces"], x["parcels"] and x["parcels"]["files"]] for folder, x in by_folder.items()}
        for folder, version in versions.items():
            if version[0] and (self._versions.get(folder) != version or folder not in self.display.arrays):
                answer = yield Request("surface_arrays", {"folder": folder, "out": self._scratch.name})
                self.display.arrays[folder] = _received(answer["file"])
        self.display.arrays = {folder: x for folder, x in self.display.arrays.items() if versions.get(folder, [0])[0]}
        self._versions, self.display.trial, self.trial_summary = versions, {}, ""
        if self.parcels and self.parcels["parameters"] != (before or {}).get("parameters"):
            self.state.set("parameters", self.state.parameters | self.parcels["parameters"])
        self._draw()
        self._refresh_preview()

    def _draw(self) -> None:
        if self.maps is not None:
            self.maps.draw(self.state, self.display.choice("side"))
        else:
            self.display.draw(self.readable)
        model.set_visible(self.state, self._watched is not None)

    def _refresh_preview(self) -> None:
        """Cut again from the kept terms. While the worker is busy, only the latest state of the sliders waits."""

        def task() -> Task[None]:
            case, trial, summary = self.state.case, {}, ""
            if case and self.parcels and not self._parameters("cut").items() <= self.parcels["parameters"].items():
                arguments = {"folder": case["folder"], "parameters": self._parameters("cut"), "out": self._scratch.name}
                answer = yield Request("try_weights", arguments)
                trial = {folder: _received(file) for folder, file in answer["files"].items()}
                steady = f" Consistency {answer['consistency']:.3f}." if answer["consistency"] else ""
                summary = f"Not saved.{steady}"
            if trial or self.display.trial:
                self.display.trial, self.trial_summary = trial, summary
                self._draw()

        self.tasks.start(task(), once="preview")

    def _end_preview(self) -> None:
        had_trial, self.display.trial, self.trial_summary = bool(self.display.trial), {}, ""
        if had_trial and self.parcels and self.display.layout is not None:
            self.state.set("parameters", self.state.parameters | self.parcels["parameters"])
            self._draw()

    def _scene_closing(self, *_: object) -> None:
        self.display.forget()
        self.maps = None
        super()._scene_closing()

    def _pointer_moved(self, crosshair: Any, _: object) -> None:
        is_on_view = crosshair.GetCursorPositionRAS(world := [0.0, 0.0, 0.0])
        text = ""
        if is_on_view and not self.tasks.busy:
            text = self.maps.describe(world) if self.maps else self.display.describe(world, self.readable)
        for listener in self.pointer_listeners:
            listener(text)

    def _unwatch(self) -> None:
        if self._watched is not None:
            self._watched[0].RemoveObserver(self._watched[1])
            self._watched = None


def _measure(point: Point, side: str, key: str, measure: str) -> float:
    rows = (row for row in point["parcels"]["rows"] if row["hemisphere"] == side)
    found = next((row[measure] for row in rows if Region.named(0, row["name"]).key == key), None)
    return np.nan if found is None else float(found)


def _received(file: str) -> Arrays:
    with np.load(file, allow_pickle=False) as archive:
        arrays = dict(archive)
    Path(file).unlink()
    return arrays
