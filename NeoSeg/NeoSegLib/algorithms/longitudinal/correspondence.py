"""Which place in one brain is which in another.

Both are first posed as the atlas lies, which takes out their sizes, turns and overall shapes. The space halfway between
them is therefore the atlas's, and its millimetres are an adult's.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ...core.labels import HINDBRAIN_CLASSES, TissueClass
from ...core.parameters import RegistrationParameters
from ...core.volume import Grid, Volume, transform_points
from ...core.warp import Space, Warp
from ..imaging.filters import smooth
from ..imaging.resample import positions_ras, pull
from ..registration.pose import Pose
from ..registration.warps import identity, then_affine
from ..stats.agreement import dice
from .brain import Brain
from .demons import MARGIN_CELLS, Level, match, one_to_one

_CELL_MM = 3.2
_OTHER_FOLDS = 0.78  # Dice of white matter
_FROM_AFAR = [Level(4, 30), Level(2, 25), Level(1, 15)]
_FROM_NEAR = [Level(1, 10)]
# Each channel: its parts and its weight. The nuclei's borders come largely from the atlas, so they say less.
_CEREBRUM = (
    ([TissueClass.WM], 1.0),
    ([TissueClass.CORTEX], 0.7),
    ([TissueClass.VENTRICLE], 0.7),
    ([TissueClass.DEEP_GM], 0.5),
)
_HINDBRAIN = ((HINDBRAIN_CLASSES, 0.7),)


@dataclass(frozen=True, eq=False)
class Correspondence:
    """The place x of the halfway space lies at x - d(x) in the posed first brain, and at x + d(x) in the second."""

    half: Volume
    to_first: np.ndarray
    to_second: np.ndarray

    def reversed(self) -> "Correspondence":
        return self._reversed

    @cached_property
    def _reversed(self) -> "Correspondence":
        return Correspondence(self.half.with_data(-self.half.data), self.to_second, self.to_first)

    @property
    def affine(self) -> np.ndarray:
        """From the first to the second. Far from the brain, that is all there is."""
        return self.to_second @ np.linalg.inv(self.to_first)

    def shift(self) -> Volume:
        """What is added to a position in the first before the ``affine``. It is 0 on the faces of its grid."""
        return self._shift

    @cached_property
    def _shift(self) -> Volume:
        corners = transform_points(self.to_first, self.half.grid.corners_ras())
        step = float(np.cbrt(abs(np.linalg.det(self.to_first)))) * self.half.grid.voxel_mm
        posed = then_affine(
            identity(_grid_around(corners, step, 0), Space.SCAN), np.linalg.inv(self.to_first), Space.COMMON
        )
        half = np.zeros_like(posed.data)
        for _ in range(60):  # a contraction, since d is nowhere as steep as 1
            half, last = pull(self.half, posed.with_positions(posed.data + half)).data, half
            if np.abs(half - last).max() < 0.005:
                break
        return posed.with_data(np.einsum("ab,b...->a...", 2 * self.to_first[:3, :3].astype(np.float32), half))

    def warp(self, grid: Grid) -> Warp:
        """Where each voxel of a grid in the first lies in the second."""
        return self.carry(identity(grid, Space.SCAN))

    def carry(self, warp: Warp) -> Warp:
        """From the first to the second."""
        warp.require(codomain=Space.SCAN)
        return then_affine(warp.with_positions(warp.data + pull(self.shift(), warp).data), self.affine, Space.SCAN)

    @classmethod
    def through(cls, first: Pose, second: Pose, points: np.ndarray, partners: np.ndarray) -> "Correspondence":
        """A smooth one that takes ``points`` of the first, which fill its brain, near to their ``partners``."""
        a, b = (
            transform_points(np.linalg.inv(x.atlas_to_scan), own) for x, own in ((first, points), (second, partners))
        )
        grid = _grid_around(np.vstack([a, b]), _CELL_MM, MARGIN_CELLS)
        cells = np.round(transform_points(np.linalg.inv(grid.voxel_to_ras), (a + b) / 2)).astype(np.intp)
        flat, size = np.ravel_multi_index(tuple(cells.T), grid.shape), int(np.prod(grid.shape))
        sums = np.stack([np.bincount(flat, x, size) for x in (*(b - a).T / 2, np.ones(len(a)))]).reshape(4, *grid.shape)
        sums = smooth(sums, 1.0) + 0.02 * smooth(sums, 3.0)
        half = one_to_one(Volume(sums[:3] / (sums[3] + 1e-4 * sums[3].max()), grid.voxel_to_ras))
        return cls(half, first.atlas_to_scan, second.atlas_to_scan)


def register(
    first: Brain,
    second: Brain,
    parameters: RegistrationParameters,
    start: Correspondence | None = None,
    loosen: bool = False,
) -> Correspondence:
    """Neither brain is favoured: ``register(b, a)`` is the reverse of ``register(a, b)``.

    One child's growth is smooth, and a stiff warp keeps errors of segmentation out of it. If the folds then still
    differ, as two children's do, it may ``loosen``.
    """
    a, b = _pictures(first, second)
    if start is None:
        tissue = [transform_points(each.voxel_to_ras, np.argwhere(each.data.any(axis=0))[::7]) for each in (a, b)]
        grid = _grid_around(np.concatenate(tissue), _CELL_MM, MARGIN_CELLS)
        half, levels = Volume(np.zeros((3, *grid.shape), np.float32), grid.voxel_to_ras), _FROM_AFAR
    else:
        half, levels = start.half, _FROM_NEAR
    half = match(a, b, half, levels, parameters.stiffness)
    if loosen and _white_dice(a, b, half) < _OTHER_FOLDS:
        half = match(a, b, half, _FROM_AFAR[1:], parameters.stiffness / 4)
    return Correspondence(half, first.pose.atlas_to_scan, second.pose.atlas_to_scan)


def refine(
    first: Brain, second: Brain, start: Correspondence, parameters: RegistrationParameters, roughly: bool = False
) -> Correspondence:
    """For two children, from a ``start`` that has their lobes in place."""
    levels = [Level(2, 10), Level(1, 8)] if roughly else [Level(2, 25), Level(1, 40)]
    return replace(start, half=match(*_pictures(first, second), start.half, levels, parameters.stiffness / 4))


def _pictures(first: Brain, second: Brain) -> tuple[Volume, Volume]:
    channels = _CEREBRUM + (_HINDBRAIN if first.has_hindbrain and second.has_hindbrain else ())
    a, b = (
        Volume(
            np.stack([weight * brain.priors.data[priors].sum(axis=0) for priors, weight in channels]),
            np.linalg.inv(brain.pose.atlas_to_scan) @ brain.priors.voxel_to_ras,
        )
        for brain in (first, second)
    )
    return a, b


def _white_dice(first: Volume, second: Volume, half: Volume) -> float:
    a, b = (
        pull(each.with_data(each.data[0]), half.with_data(positions_ras(half.grid).data + sign * half.data)).data > 0.5
        for each, sign in ((first, -1), (second, 1))
    )
    return dice(a, b)


def _grid_around(points_ras: np.ndarray, step_mm: float, margin: int) -> Grid:
    first, last = np.floor(points_ras.min(axis=0) / step_mm), np.ceil(points_ras.max(axis=0) / step_mm)
    return Grid((1, 1, 1), np.diag([step_mm, step_mm, step_mm, 1.0])).window(first - margin, last + margin)
