"""The hemispheres that are shown, laid out as one mesh. This uses no node of the scene."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import spatial

Arrays = dict[str, np.ndarray]
"""The arrays of one time point, by the names that ``NeoSegLib.worker.protocol.parcels`` gives."""
_TIME_POINTS_IN_A_ROW = 3
_ON_SURFACE_MM = 2.5  # a point that is nearer than this to a vertex counts as on the surface


@dataclass(frozen=True, eq=False)
class PlacedHemisphere:
    folder: str
    side: str
    points: np.ndarray
    faces: np.ndarray


class SurfaceLayout:
    def __init__(self, shown: dict[str, Arrays], surface: str, sides: Sequence[str], seen_from: int) -> None:
        """A single time point lies where its scan does. Several stand in rows, seen from the left (-1) or right (1)."""
        self.hemispheres = []
        meshes = [own[key] for own in shown.values() for key in own if key.endswith(f" {surface}")]
        _, length, height = 1.08 * np.max(
            [np.ptp(points, axis=0).max() * np.array([1, 1, 0.8]) for points in meshes], axis=0
        )
        for number, (folder, own) in enumerate(shown.items()):
            held = {side: _apart(own, side, surface) for side in sides if f"{side} faces" in own}
            if len(shown) > 1 and held:
                posed = {side: points @ own["pose"] for side, points in held.items()}
                whole = np.vstack(list(posed.values()))
                row, column = divmod(number, _TIME_POINTS_IN_A_ROW)
                place = np.array([0, seen_from * length * column, -height * row])
                held = {side: x - (whole.min(axis=0) + whole.max(axis=0)) / 2 + place for side, x in posed.items()}
            self.hemispheres += [
                PlacedHemisphere(folder, side, points, own[f"{side} faces"]) for side, points in held.items()
            ]
        self._starts = np.cumsum([0, *(len(hemisphere.points) for hemisphere in self.hemispheres)])

    @cached_property
    def points(self) -> np.ndarray:
        return np.vstack([hemisphere.points for hemisphere in self.hemispheres])

    @property
    def faces(self) -> np.ndarray:
        return np.vstack(
            [hemisphere.faces + start for hemisphere, start in zip(self.hemispheres, self._starts, strict=False)]
        )

    def vertex_at(self, world: Sequence[float]) -> tuple[PlacedHemisphere, int] | None:
        """Return the hemisphere and the vertex at a world point, or None if the point is not on a surface."""
        mm, nearest = self._tree.query(world)
        number = int(np.searchsorted(self._starts, nearest, "right")) - 1
        return (self.hemispheres[number], int(nearest - self._starts[number])) if mm < _ON_SURFACE_MM else None

    @cached_property
    def _tree(self) -> spatial.KDTree:
        return spatial.KDTree(self.points, balanced_tree=False)


def view_of(choice: str) -> tuple[list[str], int]:
    """Return the hemispheres that a choice such as ``rh medial`` shows, and the side from which they are seen."""
    words = choice.split()
    return [word for word in words if word != "medial"], (1 if words[0] == "rh" else -1) * (
        -1 if "medial" in words else 1
    )


def _apart(own: Arrays, side: str, surface: str) -> np.ndarray:
    """Return a surface's vertices. An inflated hemisphere is moved aside, because it would reach into the other."""
    points, white = own[f"{side} {surface}"], own[f"{side} white"]
    if surface != "inflated":
        return points
    inwards = own["pose"][:, 0] * (1 if side == "lh" else -1)
    points = points - points.mean(axis=0) + white.mean(axis=0)
    return points - inwards * ((points @ inwards).max() - (white @ inwards).max() + 3)
