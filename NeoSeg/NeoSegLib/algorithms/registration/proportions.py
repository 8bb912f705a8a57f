"""Giving an adult atlas an infant's proportions, where they differ by more than registration should have to bridge."""

from functools import lru_cache

import numpy as np

from ...core.age import Age
from ...core.atlas import Atlas, Origin, Part
from ...core.volume import Volume
from ..imaging.filters import ramp, smooth
from ..imaging.resample import positions_ras, pull, resample

# The cerebellum grows faster than the rest. Round figures for its share of the brain, by postmenstrual week.
_CEREBELLUM_SHARE = {24: 0.033, 28: 0.038, 34: 0.05, 40: 0.067, 53: 0.09, 92: 0.105}
_PEDUNCLES_RAS = np.array([0.0, -36.0, -36.0])


@lru_cache(maxsize=1)
def at_age(atlas: Atlas, age: Age) -> Atlas:
    """Shrink the cerebellum towards its peduncles. The occipital lobes follow it smoothly."""
    if atlas.origin is not Origin.BUILT_IN:
        return atlas
    coarse = atlas.parts.grid.with_spacing(4.0)
    parts = resample(atlas.parts, coarse, outside=None).data
    share = float(np.interp(age.pma_weeks, list(_CEREBELLUM_SHARE), list(_CEREBELLUM_SHARE.values())))
    stretch = float(np.cbrt(parts[Part.CEREBELLUM].sum() / parts[Part.CORTEX :].sum() / share))
    reach = smooth(parts[Part.CEREBELLUM], 14.0 / 4.0)
    positions = positions_ras(coarse).data
    shift = (stretch - 1) * ramp(reach, 0.0, 0.6 * reach.max()) * (positions - _PEDUNCLES_RAS.reshape(3, 1, 1, 1))
    fine_shift = resample(Volume(shift, coarse.voxel_to_ras), atlas.parts.grid, outside=None)
    warp = fine_shift.with_data(fine_shift.data + positions_ras(atlas.parts.grid).data)
    return Atlas(pull(atlas.parts, warp), pull(atlas.names, warp, nearest=True))
