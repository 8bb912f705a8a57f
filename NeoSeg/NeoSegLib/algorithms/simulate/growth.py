"""A simulated child who grows: one anatomy at any age, with known correspondence."""

from dataclasses import dataclass

import numpy as np

from ...core.age import Age
from ...core.labels import GROUPS
from ...core.volume import Grid, Volume, transform_points
from ...core.warp import Space, Warp
from ..imaging.filters import smooth
from ..imaging.resample import positions_ras, pull_labels, resample
from .anatomy import random_field

# For a brain that grows from term to two years: the width (sigma) and the spread of each random unevenness, in mm.
_UNEVEN = ((20.0, 1.6), (7.0, 0.6))
_STRETCH = np.array([-0.1, 0.12, -0.02])  # how much more than the whole each axis grows, as a power
_CEREBELLUM = 0.4  # likewise


@dataclass(frozen=True, eq=False)
class Grown:
    anatomy: Volume
    to_first: Warp
    """Where each of its voxels lay in the anatomy that it grew from."""


def grow(anatomy: Volume, since: Age, until: Age, seed: int, spacing_mm: float = 0.65) -> Grown:
    """One ``seed`` gives one pattern of growth, which goes further with age. ``spacing_mm`` grows with the brain."""
    scale, rng = until.size / since.size, np.random.default_rng(seed)
    anatomy = anatomy.trimmed()
    first = anatomy.grid.with_spacing(3.0).padded(4)
    positions = positions_ras(first).data
    shift = sum(spread * random_field(first, 3, sigma, rng) for sigma, spread in _UNEVEN) * np.log(scale) / np.log(1.4)
    cerebellum = resample(anatomy.with_data(np.isin(anatomy.data, GROUPS["cerebellum"])), first).data
    if cerebellum.any():
        reach, centre = smooth(cerebellum, 3.0), positions[:, cerebellum > 0.5].mean(axis=1)
        shift += (scale**-_CEREBELLUM - 1) * reach / reach.max() * (positions - centre.reshape(3, 1, 1, 1))

    fine = first.with_spacing(spacing_mm)
    to_first = resample(Volume(positions + shift, first.voxel_to_ras), fine, outside=None)
    enlarged = np.diag([*scale ** (1 + _STRETCH), 1.0])
    centre = anatomy.grid.corners_ras().mean(axis=0)
    enlarged[:3, 3] = centre - transform_points(enlarged, centre)
    corners = transform_points(enlarged, fine.corners_ras())
    size = np.ceil(np.ptp(corners, axis=0) / (scale * spacing_mm)).astype(int)
    lattice = np.diag([*[scale * spacing_mm] * 3, 1.0])
    lattice[:3, 3] = corners.min(axis=0)
    to_first = resample(Volume(to_first.data, enlarged @ fine.voxel_to_ras), Grid(tuple(size), lattice), outside=None)
    return Grown(pull_labels(anatomy, to_first), Warp.of(to_first, Space.SCAN, Space.SCAN))
