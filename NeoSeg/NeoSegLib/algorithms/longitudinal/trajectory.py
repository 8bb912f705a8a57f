"""A library child's growth, and the ways that it opens between a scan and the template (Dong et al. 2017, 2.1, 2.3)."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ...core.volume import Grid, Volume, transform_points
from ...core.warp import Warp
from ..imaging.resample import positions_ras, pull, resample
from ..registered_scan import RegisteredScan
from ..registration.pose import Pose
from ..registration.warps import between, compose
from .correspondence import Correspondence


@dataclass(frozen=True, eq=False)
class AtlasAlignment:
    """How one scan lies in the common space."""

    pose: Pose
    to_atlas: Warp
    from_atlas: Warp

    def extend(self, warp: Warp, to: "AtlasAlignment", mirrored: bool = False) -> Warp:
        return between(compose(warp, self.to_atlas), to.from_atlas, mirrored)


@dataclass(frozen=True, eq=False)
class Trajectory:
    """From a child's scan of about the pupil's age to its scan of about the template's."""

    earlier: AtlasAlignment
    steps: Sequence[Correspondence]
    later: AtlasAlignment

    def onward(self, warp: Warp, template: AtlasAlignment, mirrored: bool) -> Warp:
        """From the earlier scan to the template."""
        for step in self.steps:
            warp = step.carry(warp)
        return self.later.extend(warp, template, mirrored)

    def back(self, warp: Warp, template: AtlasAlignment, mirrored: bool) -> Warp:
        warp = template.extend(warp, self.later, mirrored)
        for step in reversed(self.steps):
            warp = step.reversed().carry(warp)
        return warp


class Prediction:
    """Each patch's place in the template: the mean, by their sparse weights, of where its matches grow to."""

    def __init__(self, registered: RegisteredScan, onward: Sequence[Warp | None]) -> None:
        """``onward`` has, for each atlas with a trajectory, the warp from the scan through it to the template."""
        self._pose, self._onward = registered.pose, onward
        known = [warp for warp in onward if warp is not None]
        # Where the atlases agree nothing is coded, and all of them count alike.
        points, partners = pairs_in(registered, known[0].with_positions(np.mean([warp.data for warp in known], axis=0)))
        self._points, self._partners = [points[::4]], [partners[::4]]

    def watch(self, grid: Grid, centres: np.ndarray, found: np.ndarray, weights: np.ndarray) -> None:
        rows, columns = np.nonzero(weights > 0)
        atlas, *voxel = np.unravel_index(found[rows, columns], (len(self._onward), *grid.shape))
        matches, sums = transform_points(grid.voxel_to_ras, np.stack(voxel, axis=1)), np.zeros((4, len(centres)))
        for number, warp in enumerate(self._onward):
            if warp is not None and (own := atlas == number).any():
                grown = pull(warp, Volume(matches[own].T[:, None, None], np.eye(4))).data[:, 0, 0]
                weight = weights[rows[own], columns[own]]
                sums += [np.bincount(rows[own], weight * each, len(centres)) for each in (*grown, 1)]
        coded = sums[3] > 0.2
        self._points.append(transform_points(grid.voxel_to_ras, centres[coded]))
        self._partners.append((sums[:3, coded] / sums[3, coded]).T)

    def correspondence(self, template: Pose) -> Correspondence:
        return Correspondence.through(self._pose, template, np.vstack(self._points), np.vstack(self._partners))


def pairs_in(registered: RegisteredScan, warp: Warp) -> tuple[np.ndarray, np.ndarray]:
    """The warp's voxels that lie in the scan's mask, and where it takes them."""
    inside = resample(registered.images.with_data(registered.mask), warp.grid, nearest=True).data > 0
    return positions_ras(warp.grid).data[:, inside].T, warp.data[:, inside].T
