"""Bias-field correction with N4 (Tustison et al. 2010)."""

import numpy as np

from ...core.volume import Volume
from ..imaging.resample import resample
from .n4 import log_bias_field

_SAMPLES = 25_000  # the field has at most a few hundred coefficients
_ROUNDS = 25  # the most iterations of N4 at each level


def remove_bias(image: Volume, mask: np.ndarray, levels: int) -> Volume:
    """Return ``image`` without its bias field, scaled so that the median inside ``mask`` is 1.

    The field is estimated from a lattice of the positive voxels in the mask. With ``levels`` of 0, the image is only
    scaled.
    """
    mask = mask & (image.data > 0)
    data = image.data
    if levels > 0:
        step = max(round(float(np.cbrt(mask.sum() / _SAMPLES))), 1)
        # Single voxels, not averages: N4 sharpens the histogram, which averaging would blur.
        every = (slice(step // 2, None, step),) * 3
        coarse_to_fine = np.diag([step, step, step, 1.0])
        coarse_to_fine[:3, 3] = step // 2
        field = log_bias_field(data[every] / np.median(data[mask]), mask[every], levels, _ROUNDS)
        coarse_field = Volume(field, coarse_to_fine)
        log_field = resample(coarse_field, Volume(data, np.eye(4)).grid, outside=None)
        data = data * np.exp(-log_field.data)
    return image.with_data(data / np.median(data[mask]))
