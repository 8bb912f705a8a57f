"""Brings any scan's values to one convention: they are finite, not negative, and 0 where the scan was blanked."""

import numpy as np

from ...core.volume import Volume
from ..imaging.filters import local_mean
from ..imaging.morphology import close, connected_to, fill_holes, large_pieces
from .background import noisy_background

_SAMPLES = 500_000  # percentiles are taken from about this many voxels
_LOWEST_PERCENTILE, _TOP_PERCENTILE = 0.5, 99.9  # the range of the scan without its outliers
_LOW_PERCENTILE, _HIGH_PERCENTILE = 10, 99  # a scan was shifted if the first of these is negative
_MOST_RANGES_ABOVE = 4  # values are clipped at this many ranges above the top
_STRIPPED_SHARE = 0.3  # a scan that is blank in more than this share is taken to be stripped
_HOLE_SIGMA_VOXELS = 1.0  # a missing value gets the mean of its neighbours in this window
_AIR_LEVEL = 0.4  # of the median of the bright voxels; what is darker is air
_FOREGROUND_LEVEL = 0.3  # of the tissue's level
_FOREGROUND_PIECE_SHARE = 0.25  # of the largest piece; a smaller piece is not part of the head
_FOREGROUND_CLOSING_MM = 4.0  # bridges dark gaps in the head
_MOST_RANGES_BELOW = 2  # a background further than this below the darkest voxels was not shifted with them
_CLEARLY_NEGATIVE = 0.05  # of the range; a stripped scan that goes further below 0 has tissue there
_DARKEST_TISSUE = 0.1  # of the range; such tissue is put this far above 0, so that it does not count as blank
_CONSTANT_RIM_SHARE = 0.5  # a value that fills more than this share of the grid's faces is the background


def clean(scan: Volume) -> Volume:
    """Return the scan as float32 on the same grid, with finite values that are not negative.

    A background that is constant, missing or bright noise becomes 0. Extreme values are clipped, a shift of the
    intensities is undone, and missing values inside the head are filled from their neighbours.
    """
    data = scan.data.astype(np.float32)
    missing = ~np.isfinite(data)
    blank = _blank(data, missing)
    data[missing] = 0
    blank = blank | noisy_background(scan.with_data(data), ~(blank | missing))
    seen = ~(blank | missing)
    if not seen.any():
        return scan.with_data(np.zeros_like(data))
    sample = data[seen][:: max(int(seen.sum()) // _SAMPLES, 1)]
    lowest, top = np.percentile(sample, [_LOWEST_PERCENTILE, _TOP_PERCENTILE])
    data[seen] = np.minimum(data[seen], top + _MOST_RANGES_ABOVE * (top - lowest))  # outliers must not set the scale
    data -= _offset(sample, data[blank].min(initial=0), blank.mean() > _STRIPPED_SHARE)
    holes = missing & ~blank
    if holes.any():
        data[holes] = local_mean(data, seen, _HOLE_SIGMA_VOXELS)[holes]
    data[blank] = 0
    return scan.with_data(np.maximum(data, 0))


def tissue_level(data: np.ndarray) -> float:
    """Return the median intensity of the voxels that are not air."""
    bright = data[data > data.mean()]
    return float(np.median(data[data > _AIR_LEVEL * np.median(bright)])) if bright.size else 1.0


def foreground_of(image: Volume) -> np.ndarray:
    """Return the mask of the head, or of the stripped brain, in an isotropic image whose tissue is about 1."""
    return fill_holes(
        close(
            large_pieces(image.data > _FOREGROUND_LEVEL, share=_FOREGROUND_PIECE_SHARE),
            _FOREGROUND_CLOSING_MM,
            image.grid.voxel_mm,
        )
    )


def _offset(sample: np.ndarray, background: np.float32, stripped: np.bool_) -> np.float32:
    """Return the value that means no signal, in a scan that may be shifted or z-scored.

    A few negative values are only ringing, and give an offset of 0.
    """
    lowest, low, high = np.percentile(sample, [_LOWEST_PERCENTILE, _LOW_PERCENTILE, _HIGH_PERCENTILE])
    if lowest - _MOST_RANGES_BELOW * (high - lowest) < background <= lowest < 0:  # it was shifted with the rest
        return background
    if low >= 0:
        return np.float32(0)
    darkest_is_tissue = stripped and low < -_CLEARLY_NEGATIVE * (high - lowest)
    return np.float32(lowest - _DARKEST_TISSUE * (high - lowest) * darkest_is_tissue)


def _blank(data: np.ndarray, missing: np.ndarray) -> np.ndarray:
    """Return the mask of the background, if that is one constant value or is not a number."""
    rim = np.ones(data.shape, bool)
    rim[1:-1, 1:-1, 1:-1] = False
    values, counts = np.unique(data[rim & ~missing], return_counts=True)
    if counts.size and counts.max() > _CONSTANT_RIM_SHARE * rim.sum():
        constant = data == values[counts.argmax()]
        if values[counts.argmax()] == 0 and not missing.any():
            return constant
        missing = missing | constant
    return connected_to(missing, rim) if missing.any() else missing
