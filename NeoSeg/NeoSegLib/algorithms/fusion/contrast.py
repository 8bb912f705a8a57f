"""One scale of brightness for all scans, so that patches of different scanners can be compared (after Nyúl 2000)."""

import numpy as np

from ...core.atlas import Part
from ...core.contrast import Weighting
from ...core.volume import Volume
from ..imaging.filters import local_mean
from ..working import Working

_MANTLE_PERCENTILES, _TOP_PERCENTILE = (2, 15, 50, 85), 98.5
# Where those land: about where a newborn's scans have them.
_STANDARD = {Weighting.T2: (0.68, 0.8, 1.0, 1.2, 2.4), Weighting.T1: (0.55, 0.8, 1.0, 1.2, 1.45)}


def landmarks_of(images: np.ndarray, mask: np.ndarray, parts: np.ndarray) -> np.ndarray:
    """For each channel: percentiles of cortex and white matter, which no way of stripping changes, and a bright one."""
    mantle = mask & (parts[Part.CORTEX] + parts[Part.WM] > 0.9)
    found = np.column_stack(
        [
            np.percentile(images[:, mantle if mantle.any() else mask], _MANTLE_PERCENTILES, axis=1).T,
            np.percentile(images[:, mask], _TOP_PERCENTILE, axis=1),
        ]
    )
    return np.cumsum(np.maximum(np.diff(found, prepend=0), 0.01), axis=1)


def comparable(working: Working) -> Volume:
    """On the standard scale, and with the nearest values outside the mask, so that its edge does not show."""
    channels = []
    for data, weighting, own in zip(working.images.data, working.weightings, working.landmarks, strict=True):
        standard = _STANDARD[weighting]
        scaled = np.interp(data, [0, *own, 3 * own[-1]], [0, *standard, 3 * standard[-1]]).astype(np.float32)
        channels.append(np.where(working.mask, scaled, local_mean(scaled, working.mask, 1.0)))
    return working.images.with_data(np.stack(channels))
