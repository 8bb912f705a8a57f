"""What is shown of the time points' surfaces, by the choices that the scene keeps."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from NeoSegLib.core.mesh import HEMISPHERES
from NeoSegLib.core.regions import UNKNOWN, Region

from ..state import State
from . import model, outline
from .layout import Arrays, SurfaceLayout, view_of

CHOICES = {
    "surface": {"inflated": "Inflated", "white": "White", "pial": "Pial"},
    "colour": {"parcels": "Parcels", "thickness": "Thickness", "curvature": "Curvature", "depth": "Depth"},
    "side": {"lh": "Left", "lh medial": "Left, medial", "rh": "Right", "rh medial": "Right, medial", "lh rh": "Both"},
}
Point = dict[str, Any]
_UNITS = {"thickness": "mm", "curvature": "per mm", "depth": "mm"}


class Display:
    def __init__(self, state: State) -> None:
        self._state = state
        self.arrays: dict[str, Arrays] = {}
        """By folder, for each time point that has surfaces."""
        self.trial: dict[str, Arrays] = {}
        """Parcels that are shown instead of the saved ones."""
        self.layout: SurfaceLayout | None = None
        self._laid_out: object = None

    def choice(self, name: str) -> str:
        return chosen if (chosen := self._state.get(name)) in CHOICES[name] else next(iter(CHOICES[name]))

    def forget(self) -> None:
        self.arrays, self.trial, self.layout, self._laid_out = {}, {}, None, None

    def yield_view(self) -> None:
        """Something else is drawn in its place."""
        self.layout = self._laid_out = None
        self._state.set("laid_out", None)
        outline.remove(self._state)

    def draw(self, points: Sequence[Point]) -> None:
        state, case = self._state, self._state.case or {}
        shown = [x for x in points if x["folder"] in self.arrays and (state.get("together") or x == case)]
        wanted = [self.choice("surface"), self.choice("side"), *([x["folder"], x["surfaces"]] for x in shown)]
        if not shown or wanted != self._laid_out or state.node(model.MODEL) is None:
            self._lay_out(shown, is_new_view=wanted[1:] != (state.get("laid_out") or [None])[1:])
            if wanted != state.get("laid_out"):
                outline.remove(state)  # it lay on another surface
            self._laid_out = wanted
            state.set("laid_out", wanted)
        if self.layout is not None:
            self._colour(self.layout, {x["folder"]: x for x in shown})

    def describe(self, world: Sequence[float], points: Sequence[Point]) -> str:
        """What lies at a point of the 3D view."""
        if self.layout is None or (place := self.layout.vertex_at(world)) is None:
            return ""
        (hemisphere, vertex), point = place, next(x for x in points if x["folder"] == place[0].folder)
        values, own = self._values(hemisphere.folder, hemisphere.side), self.arrays[hemisphere.folder]
        name = next(x.name for x in regions_of(point, hemisphere.side) if x.value == values[vertex])
        measures = ", ".join(
            f"{shape} {own[f'{hemisphere.side} {shape}'][vertex]:.1f} mm" for shape in ("thickness", "depth")
        )
        return f"{HEMISPHERES[hemisphere.side].capitalize()}: {name}; {measures}"

    def _lay_out(self, shown: Sequence[Point], is_new_view: bool) -> None:
        words, seen_from = view_of(self.choice("side"))
        arrays = {point["folder"]: self.arrays[point["folder"]] for point in shown}
        layout = SurfaceLayout(arrays, self.choice("surface"), words, seen_from) if shown else None
        self.layout = layout if layout and layout.hemispheres else None
        if self.layout is None:
            return model.remove(self._state)
        model.show_mesh(self._state, self.layout.points, self.layout.faces)
        if is_new_view:
            pose = next(iter(arrays.values()))["pose"] if len(arrays) == 1 else np.eye(3)
            model.look_from(self._state, seen_from * pose[:, 0], self.layout.points)
        return None

    def _colour(self, layout: SurfaceLayout, points: dict[str, Point]) -> None:
        """Without parcels, curvature stands in for them."""
        shape, hemispheres = self.choice("colour"), layout.hemispheres
        if shape == "parcels" and any(point["parcels"] for point in points.values()):
            tables = [regions_of(points[hemisphere.folder], hemisphere.side) for hemisphere in hemispheres]
            legend = {x.key: x for table in reversed(tables) for x in table}
            order, numbers = sorted(legend, reverse=True), []
            for hemisphere, table in zip(hemispheres, tables, strict=True):
                values, places = np.unique(self._values(hemisphere.folder, hemisphere.side), return_inverse=True)
                keys = {region.value: region.key for region in table}
                numbers.append(np.array([order.index(keys[value]) for value in values.tolist()])[places])
            model.colour_by_name(self._state, np.concatenate(numbers), [(key, legend[key].colour) for key in order])
            return
        shape = shape if shape in _UNITS else "curvature"
        values = np.concatenate(
            [self.arrays[hemisphere.folder][f"{hemisphere.side} {shape}"] for hemisphere in hemispheres]
        )
        most = float(np.percentile(np.abs(values), 98))
        limits = (-most if shape == "curvature" else 0.0, most)
        model.colour_by_value(self._state, values, limits, _UNITS[shape])

    def _values(self, folder: str, side: str) -> np.ndarray:
        own = self.arrays[folder] | self.trial.get(folder, {})
        return own.get(f"{side} parcels", np.zeros(len(own[f"{side} white"]), int))


def regions_of(point: Point, side: str) -> list[Region]:
    rows: list[dict[str, Any]] = point["parcels"]["rows"] if point["parcels"] else []
    return [UNKNOWN, *(Region(x["label"], x["name"], tuple(x["colour"])) for x in rows if x["hemisphere"] == side)]
