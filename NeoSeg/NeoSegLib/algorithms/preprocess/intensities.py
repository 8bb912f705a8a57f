"""Bringing any scan's values to one convention: finite, not negative, and 0 where the scan was blanked."""

import numpy as np

from ...core.volume import Volume
from ..imaging.filters import local_mean
from ..imaging.morphology import close, connected_to, fill_holes, large_pieces
from .background import noisy_background


def clean(scan: Volume) -> Volume:
    data = scan.data.astype(np.float32)
    missing = ~np.isfinite(data)
    blank = _blank(data, missing)
    data[missing] = 0
    blank = blank | noisy_background(scan.with_data(data), ~(blank | missing))
    seen = ~(blank | missing)
    if not seen.any():
        return scan.with_data(np.zeros_like(data))
    sample = data[seen][:: max(int(seen.sum()) // 500_000, 1)]
    lowest, top = np.percentile(sample, [0.5, 99.9])
    data[seen] = np.minimum(data[seen], top + 4 * (top - lowest))  # a few wild voxels must not set the scale
    data -= _offset(sample, data[blank].min(initial=0), blank.mean() > 0.3)
    holes = missing & ~blank
    if holes.any():
        data[holes] = local_mean(data, seen, 1.0)[holes]
    data[blank] = 0
    return scan.with_data(np.maximum(data, 0))


def tissue_level(data: np.ndarray) -> float:
    """The median of what is not air."""
    bright = data[data > data.mean()]
    return float(np.median(data[data > 0.4 * np.median(bright)])) if bright.size else 1.0


def foreground_of(image: Volume) -> np.ndarray:
    """The head, or the stripped brain, in an image whose tissue is about 1."""
    return fill_holes(close(large_pieces(image.data > 0.3, share=0.25), 4.0, image.grid.voxel_mm))


def _offset(sample: np.ndarray, background: np.float32, stripped: np.bool_) -> np.float32:
    """Where no signal lies, in a scan that was shifted or z-scored. A few negative values are only ringing."""
    lowest, low, high = np.percentile(sample, [0.5, 10, 99])
    if lowest - 2 * (high - lowest) < background <= lowest < 0:  # the background was shifted with the rest
        return background
    if low >= 0:
        return np.float32(0)
    darkest_is_tissue = stripped and low < -0.05 * (high - lowest)
    return np.float32(lowest - 0.1 * (high - lowest) * darkest_is_tissue)


def _blank(data: np.ndarray, missing: np.ndarray) -> np.ndarray:
    """The background, if it is one constant or not a number."""
    rim = np.ones(data.shape, bool)
    rim[1:-1, 1:-1, 1:-1] = False
    values, counts = np.unique(data[rim & ~missing], return_counts=True)
    if counts.size and counts.max() > 0.5 * rim.sum():
        constant = data == values[counts.argmax()]
        if values[counts.argmax()] == 0 and not missing.any():
            return constant
        missing = missing | constant
    return connected_to(missing, rim) if missing.any() else missing
