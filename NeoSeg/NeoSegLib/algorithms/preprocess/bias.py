"""Bias-field correction with N4 (Tustison et al. 2010)."""

import numpy as np
import SimpleITK as sitk

from ...core.volume import Volume
from ..imaging.resample import resample
from ..imaging.sitk_bridge import from_sitk, itk_threads, to_sitk

_SAMPLES = 25_000  # the field has at most a few hundred coefficients


def remove_bias(image: Volume, mask: np.ndarray, levels: int) -> Volume:
    """``image`` without its bias field, scaled so that the median inside ``mask`` is 1."""
    mask = mask & (image.data > 0)
    data = image.data
    if levels > 0:
        step = max(round(float(np.cbrt(mask.sum() / _SAMPLES))), 1)
        # Single voxels, not averages: N4 sharpens the histogram, which averaging would blur.
        every = (slice(step // 2, None, step),) * 3
        coarse_to_fine = np.diag([step, step, step, 1.0])
        coarse_to_fine[:3, 3] = step // 2
        coarse = to_sitk(Volume(data[every] / np.median(data[mask]), coarse_to_fine))
        with itk_threads(1):  # N4's sums, and so the labels, would depend on the number of threads
            n4 = sitk.N4BiasFieldCorrectionImageFilter()
            n4.SetMaximumNumberOfIterations([25] * levels)
            n4.Execute(coarse, to_sitk(Volume(mask[every].astype(np.uint8), coarse_to_fine)))
            coarse_field = from_sitk(n4.GetLogBiasFieldAsImage(coarse))
        log_field = resample(coarse_field, Volume(data, np.eye(4)).grid, outside=None)
        data = data * np.exp(-log_field.data)
    return image.with_data(data / np.median(data[mask]))
