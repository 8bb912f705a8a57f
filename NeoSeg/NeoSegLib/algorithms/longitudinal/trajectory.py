"""This module follows the growth of a library's children from a target to the template (Dong et al. 2017, 2.1, 2.3)."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ...core.volume import Grid, Volume, transform_points
from ...core.warp import Warp
from ..imaging.resample import positions_ras, resample, warp_volume
from ..registered_scan import RegisteredScan
from ..registration.pose import Pose
from ..registration.warps import between, compose
from .correspondence import Correspondence

_MEAN_STRIDE = 4  # only one in this many points of the atlases' plain mean is kept beside the coded patches
_LEAST_WEIGHT = 0.2  # a patch predicts only if the atlases that have a trajectory hold more of its weight than this


@dataclass(frozen=True, eq=False)
class AtlasAlignment:
    """An alignment holds one scan's pose, and its warps to and from the common space."""

    pose: Pose
    to_atlas: Warp
    from_atlas: Warp

    def extend(self, warp: Warp, to: "AtlasAlignment", mirrored: bool = False) -> Warp:
        """Extend a warp that ends in this scan through the common space, so that it ends in the scan of ``to``."""
        return between(compose(warp, self.to_atlas), to.from_atlas, mirrored)


@dataclass(frozen=True, eq=False)
class Trajectory:
    """A trajectory leads from a child's scan of about the target's age to its scan of about the template's age."""

    earlier: AtlasAlignment
    steps: Sequence[Correspondence]
    later: AtlasAlignment

    def onward(self, warp: Warp, template: AtlasAlignment, mirrored: bool) -> Warp:
        """Extend a warp that ends in the child's earlier scan along its growth, so that it ends in the template."""
        for step in self.steps:
            warp = step.extend(warp)
        return self.later.extend(warp, template, mirrored)

    def back(self, warp: Warp, template: AtlasAlignment, mirrored: bool) -> Warp:
        """Extend a warp that ends in the template back along the child's growth to its earlier scan."""
        warp = template.extend(warp, self.later, mirrored)
        for step in reversed(self.steps):
            warp = step.reversed().extend(warp)
        return warp


class Prediction:
    """A prediction estimates where each patch of the target lies in the template.

    Each atlas patch that matches it is followed along that atlas's trajectory. The positions reached are averaged by
    the patches' sparse weights.
    """

    def __init__(self, registered: RegisteredScan, onward: Sequence[Warp | None]) -> None:
        """Take, for each atlas, the warp from the target through it to the template, or None without a trajectory."""
        self._pose, self._onward = registered.pose, onward
        known = [warp for warp in onward if warp is not None]
        # Where the atlases agree nothing is coded, and all of them count alike.
        points, partners = pairs_in(registered, known[0].with_positions(np.mean([warp.data for warp in known], axis=0)))
        self._points, self._partners = [points[::_MEAN_STRIDE]], [partners[::_MEAN_STRIDE]]

    def watch(self, grid: Grid, centres: np.ndarray, found: np.ndarray, weights: np.ndarray) -> None:
        """Add the predictions for the patches of one slab. This is a ``Watcher`` for ``fuse``."""
        rows, columns = np.nonzero(weights > 0)
        atlas, *voxel = np.unravel_index(found[rows, columns], (len(self._onward), *grid.shape))
        matches, sums = transform_points(grid.voxel_to_ras, np.stack(voxel, axis=1)), np.zeros((4, len(centres)))
        for number, warp in enumerate(self._onward):
            if warp is not None and (own := atlas == number).any():
                grown = warp_volume(warp, Volume(matches[own].T[:, None, None], np.eye(4))).data[:, 0, 0]
                weight = weights[rows[own], columns[own]]
                sums += [np.bincount(rows[own], weight * each, len(centres)) for each in (*grown, 1)]
        coded = sums[3] > _LEAST_WEIGHT
        self._points.append(transform_points(grid.voxel_to_ras, centres[coded]))
        self._partners.append((sums[:3, coded] / sums[3, coded]).T)

    def correspondence(self, template: Pose) -> Correspondence:
        """Fit a smooth correspondence from the target to the template through all the predicted positions."""
        return Correspondence.through(self._pose, template, np.vstack(self._points), np.vstack(self._partners))


def pairs_in(registered: RegisteredScan, warp: Warp) -> tuple[np.ndarray, np.ndarray]:
    """Return the RAS positions of the warp's voxels in the scan's mask, and those that it maps them to.

    The warp's grid must lie in that scan. Both results have shape (n, 3).
    """
    inside = resample(registered.images.with_data(registered.mask), warp.grid, nearest=True).data > 0
    return positions_ras(warp.grid).data[:, inside].T, warp.data[:, inside].T
