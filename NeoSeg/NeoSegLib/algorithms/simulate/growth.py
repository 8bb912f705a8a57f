"""This module simulates a child's growth, which gives one anatomy at any age with a known correspondence."""

from dataclasses import dataclass

import numpy as np

from ...core.age import Age
from ...core.labels import GROUPS
from ...core.volume import Grid, Volume, transform_points
from ...core.warp import Space, Warp
from ..imaging.filters import smooth
from ..imaging.resample import positions_ras, resample, warp_labels
from .anatomy import random_field

# Each random unevenness has a width (sigma) and a standard deviation in mm, for growth from term to two years.
_UNEVEN = ((20.0, 1.6), (7.0, 0.6))
_STRETCH = np.array([-0.1, 0.12, -0.02])  # how much more than the whole each axis grows, as a power
_CEREBELLUM = 0.4  # how much more than the whole the cerebellum grows, as a power
_CEREBELLUM_SIGMA_VOXELS = 3.0  # lets the neighbouring tissue follow the cerebellum smoothly
_TWO_YEAR_SCALE = 1.4  # the brain's growth in length from term to two years
_FIELD_SPACING_MM = 3.0  # growth is smooth, so a coarse grid holds it


@dataclass(frozen=True, eq=False)
class Grown:
    """This holds the structure codes of a brain after simulated growth."""

    anatomy: Volume
    to_first: Warp
    """This warp gives the position of each voxel in the anatomy that it grew from."""


def grow(anatomy: Volume, since: Age, until: Age, seed: int, spacing_mm: float = 0.65) -> Grown:
    """Grow a map of structure codes unevenly from the age ``since`` to the age ``until``.

    One ``seed`` gives one pattern of growth, which goes further with age. The result's spacing is ``spacing_mm``
    multiplied by the brain's growth in length.
    """
    scale, rng = until.size / since.size, np.random.default_rng(seed)
    anatomy = anatomy.trimmed()
    first = anatomy.grid.with_spacing(_FIELD_SPACING_MM).padded(4)
    positions = positions_ras(first).data
    uneven = sum(spread * random_field(first, 3, sigma, rng) for sigma, spread in _UNEVEN)
    shift = uneven * np.log(scale) / np.log(_TWO_YEAR_SCALE)
    cerebellum = resample(anatomy.with_data(np.isin(anatomy.data, GROUPS["cerebellum"])), first).data
    if cerebellum.any():
        reach, centre = smooth(cerebellum, _CEREBELLUM_SIGMA_VOXELS), positions[:, cerebellum > 0.5].mean(axis=1)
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
    return Grown(warp_labels(anatomy, to_first), Warp.of(to_first, Space.SCAN, Space.SCAN))
