"""One scale of brightness for all scans, so that patches of different scanners can be compared (after Nyúl 2000)."""

import numpy as np

from ...core.contrast import Weighting
from ...core.labels import TissueClass
from ...core.volume import Volume
from ..imaging.filters import local_mean
from ..registered_scan import RegisteredScan

_MANTLE_PERCENTILES, _TOP_PERCENTILE = (2, 15, 50, 85), 98.5
# Where those land: about where a newborn's scans have them.
_STANDARD = {Weighting.T2: (0.68, 0.8, 1.0, 1.2, 2.4), Weighting.T1: (0.55, 0.8, 1.0, 1.2, 1.45)}


def landmarks_of(images: np.ndarray, mask: np.ndarray, priors: np.ndarray) -> np.ndarray:
    """For each channel: percentiles of cortex and white matter, which no way of stripping changes, and a bright one."""
    mantle = mask & (priors[TissueClass.CORTEX] + priors[TissueClass.WM] > 0.9)
    found = np.column_stack(
        [
            np.percentile(images[:, mantle if mantle.any() else mask], _MANTLE_PERCENTILES, axis=1).T,
            np.percentile(images[:, mask], _TOP_PERCENTILE, axis=1),
        ]
    )
    return np.cumsum(np.maximum(np.diff(found, prepend=0), 0.01), axis=1)


def comparable(registered: RegisteredScan) -> Volume:
    """On the standard scale, and with the nearest values outside the mask, so that its edge does not show."""
    channels = []
    for data, weighting, own in zip(registered.images.data, registered.weightings, registered.landmarks, strict=True):
        standard = _STANDARD[weighting]
        scaled = np.interp(data, [0, *own, 3 * own[-1]], [0, *standard, 3 * standard[-1]]).astype(np.float32)
        channels.append(np.where(registered.mask, scaled, local_mean(scaled, registered.mask, 1.0)))
    return registered.images.with_data(np.stack(channels))
