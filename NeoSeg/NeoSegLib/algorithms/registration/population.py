"""This module converts a population's probability maps into an atlas that can replace the built-in one."""

from collections.abc import Mapping

import numpy as np

from ...core.atlas import Atlas
from ...core.labels import TissueClass
from ...core.volume import Volume
from ...core.warp import Space, Warp
from ..imaging.filters import smooth
from ..imaging.resample import resample
from ..registered_scan import RegisteredScan
from .warps import COMMON_GRID, resample_warp

Maps = Mapping[tuple[TissueClass, ...], Volume]
"""Each map holds probabilities from 0 to 1, of one tissue class or of several together."""

_MARGIN_VOXELS = 6  # room round the built-in atlas's grid, since the population matches it by an affine alone
# A little of the smoothed atlas is added, so that a map can be divided where the atlas has none of its classes.
_SMOOTHED_WEIGHT, _SMOOTHED_SIGMA_MM = 0.03, 4.0


def brain_of(maps: Maps) -> Volume:
    """Return the mask of the voxels at which the maps, which share one grid, sum to more than a half."""
    first = next(iter(maps.values()))
    return first.with_data(np.sum([volume.data for volume in maps.values()], axis=0) > 0.5)


def as_atlas(maps: Maps, registered: RegisteredScan, builtin: Atlas) -> Atlas:
    """Build an atlas from a population's maps, posed as the built-in atlas lies.

    ``registered`` is the population's template image with the built-in atlas registered to it. That atlas divides each
    map of several classes among them, and gives the structures' names.
    """
    to_atlas = np.linalg.inv(registered.pose.atlas_to_scan)
    grid = builtin.priors.grid.padded(_MARGIN_VOXELS)

    def posed(volume: Volume) -> Volume:
        return Volume(volume.data, to_atlas @ volume.voxel_to_ras)

    smoothed = smooth(registered.fit.priors, _SMOOTHED_SIGMA_MM / registered.images.grid.voxel_mm)
    fitted = registered.fit.priors + _SMOOTHED_WEIGHT * smoothed
    guide = resample(posed(registered.images.with_data(fitted)), grid, outside=None).data
    priors = np.zeros(guide.shape, np.float32)
    for members, volume in maps.items():
        shares = guide[list(members)]
        shares[0] += 1e-6
        priors[list(members)] += resample(posed(volume), grid).data * shares / shares.sum(axis=0)
    # What the maps leave uncovered outside the brain is CSF.
    priors[TissueClass.CSF] += np.maximum(1 - priors.sum(axis=0), 0) * (guide[TissueClass.CSF] + 1e-4)
    return Atlas(
        Volume(priors / priors.sum(axis=0), grid.voxel_to_ras),
        resample(posed(registered.images.with_data(registered.fit.names)), grid, nearest=True, outside=None),
        resample_warp(Warp.of(posed(registered.to_atlas), Space.POPULATION, Space.COMMON), COMMON_GRID),
    )
