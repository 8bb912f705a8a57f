"""Making a probabilistic population atlas into one that can stand in for the built-in atlas."""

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
"""Probabilities from 0 to 1, each of one part or of several together."""


def brain_of(maps: Maps) -> Volume:
    first = next(iter(maps.values()))
    return first.with_data(np.sum([volume.data for volume in maps.values()], axis=0) > 0.5)


def as_atlas(maps: Maps, registered: RegisteredScan, builtin: Atlas) -> Atlas:
    """``registered`` is of the population's template. The built-in atlas, fitted to it, divides and names its maps."""
    to_atlas = np.linalg.inv(registered.pose.atlas_to_scan)
    grid = builtin.priors.grid.padded(6)

    def posed(volume: Volume) -> Volume:
        return Volume(volume.data, to_atlas @ volume.voxel_to_ras)

    fitted = registered.fit.priors + 0.03 * smooth(registered.fit.priors, 4.0 / registered.images.grid.voxel_mm)
    guide = resample(posed(registered.images.with_data(fitted)), grid, outside=None).data
    priors = np.zeros(guide.shape, np.float32)
    for members, volume in maps.items():
        shares = guide[list(members)]
        shares[0] += 1e-6
        priors[list(members)] += resample(posed(volume), grid).data * shares / shares.sum(axis=0)
    priors[TissueClass.CSF] += np.maximum(1 - priors.sum(axis=0), 0) * (
        guide[TissueClass.CSF] + 1e-4
    )  # what lies outside
    return Atlas(
        Volume(priors / priors.sum(axis=0), grid.voxel_to_ras),
        resample(posed(registered.images.with_data(registered.fit.names)), grid, nearest=True, outside=None),
        resample_warp(Warp.of(posed(registered.to_atlas), Space.POPULATION, Space.COMMON), COMMON_GRID),
    )
