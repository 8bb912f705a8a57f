"""Drawing the time points' surfaces, according to the choices that the scene stores."""

from collections.abc import Sequence

import numpy as np

from NeoSegLib.core.mesh import HEMISPHERES
from NeoSegLib.core.regions import UNKNOWN, Region
from NeoSegLib.worker.protocol.summaries import TimePointSummary

from ..roles import Role
from ..state import LayoutKey, ParcelState
from . import model, outline
from .layout import Arrays, SurfaceLayout, view_of

_UNITS = {"thickness": "mm", "curvature": "per mm", "depth": "mm"}


class Display:
    def __init__(self, state: ParcelState) -> None:
        self._state = state
        self.arrays: dict[str, Arrays] = {}
        """By folder, the arrays of each time point that has surfaces."""
        self.previewed: dict[str, Arrays] = {}
        """By folder, the parcels that are shown instead of the saved ones."""
        self.layout: SurfaceLayout | None = None
        self._layout_key: LayoutKey | None = None

    def forget(self) -> None:
        self.arrays, self.previewed, self.layout, self._layout_key = {}, {}, None, None

    def release_model(self) -> None:
        """Forget the layout, because something else is about to be drawn into the model node."""
        self.layout = self._layout_key = self._state.laid_out = None
        outline.remove(self._state)

    def draw(self, points: Sequence[TimePointSummary]) -> None:
        """Lay the surfaces out again if the choices ask for others, and colour them."""
        state = self._state
        shown = [x for x in points if x.folder in self.arrays and (state.together or x == state.case)]
        key: LayoutKey = [state.surface, state.side, *([x.folder, x.surfaces_stamp] for x in shown)]
        if not shown or key != self._layout_key or state.node(Role.SURFACE_MODEL) is None:
            self._lay_out(shown, is_new_view=key[1:] != (state.laid_out or [])[1:])
            if key != state.laid_out:
                outline.remove(state)  # it lay on another surface
            self._layout_key = state.laid_out = key
        if self.layout is not None:
            self._colour(self.layout, {x.folder: x for x in shown})

    def describe(self, world: Sequence[float], points: Sequence[TimePointSummary]) -> str:
        """Name the region at a point of the 3D view, and give the thickness and depth there."""
        if self.layout is None or (place := self.layout.vertex_at(world)) is None:
            return ""
        hemisphere, vertex = place
        folder, side = hemisphere.folder, hemisphere.side
        point, value = next(x for x in points if x.folder == folder), self._values(folder, side)[vertex]
        name = next(x.name for x in regions_of(point, side) if x.value == value)
        measures = ", ".join(
            f"{shape} {self.arrays[folder][f'{side} {shape}'][vertex]:.1f} mm" for shape in ("thickness", "depth")
        )
        return f"{HEMISPHERES[side].capitalize()}: {name}; {measures}"

    def _lay_out(self, shown: Sequence[TimePointSummary], is_new_view: bool) -> None:
        sides, seen_from = view_of(self._state.side)
        arrays = {point.folder: self.arrays[point.folder] for point in shown}
        layout = SurfaceLayout(arrays, self._state.surface, sides, seen_from) if shown else None
        self.layout = layout if layout and layout.hemispheres else None
        if self.layout is None:
            model.remove(self._state)
            return
        model.show_mesh(self._state, self.layout.points, self.layout.faces)
        if is_new_view:
            pose = next(iter(arrays.values()))["pose"] if len(arrays) == 1 else np.eye(3)
            model.look_from(self._state, seen_from * pose[:, 0], self.layout.points)

    def _colour(self, layout: SurfaceLayout, points: dict[str, TimePointSummary]) -> None:
        """Colour the surfaces as chosen. If parcels are chosen but there are none, the curvature is shown."""
        colouring, hemispheres = self._state.colouring, layout.hemispheres
        if colouring == "parcels" and any(point.parcels for point in points.values()):
            tables = [regions_of(points[x.folder], x.side) for x in hemispheres]
            legend = {x.key: x for table in reversed(tables) for x in table}
            order, numbers = sorted(legend, reverse=True), []
            for hemisphere, table in zip(hemispheres, tables, strict=True):
                values, places = np.unique(self._values(hemisphere.folder, hemisphere.side), return_inverse=True)
                keys = {region.value: region.key for region in table}
                numbers.append(np.array([order.index(keys[value]) for value in values.tolist()])[places])
            model.colour_by_name(self._state, np.concatenate(numbers), [(key, legend[key].colour) for key in order])
            return
        shape = colouring if colouring in _UNITS else "curvature"
        values = np.concatenate([self.arrays[x.folder][f"{x.side} {shape}"] for x in hemispheres])
        most = float(np.percentile(np.abs(values), 98))
        limits = (-most if shape == "curvature" else 0.0, most)
        model.colour_by_value(self._state, values, limits, _UNITS[shape])

    def _values(self, folder: str, side: str) -> np.ndarray:
        """Return the region's value at each vertex of a hemisphere, as it is shown."""
        own = self.arrays[folder] | self.previewed.get(folder, {})
        return own.get(f"{side} parcels", np.zeros(len(own[f"{side} white"]), int))


def regions_of(point: TimePointSummary, side: str) -> list[Region]:
    """List the regions of one hemisphere, with ``UNKNOWN`` first."""
    rows = point.parcels.regions if point.parcels else []
    return [UNKNOWN, *(Region(x.label, x.name, x.colour) for x in rows if x.hemisphere == side)]
