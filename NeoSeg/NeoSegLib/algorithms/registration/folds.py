"""How well a map of tissues follows a scan's folds."""

import numpy as np
from scipy import ndimage

from ...core.labels import TissueClass
from ...core.volume import Volume
from ..imaging.filters import smooth
from .pose import Pose

_BLUR_MM = 0.9  # as a scan is blurred; otherwise a vague atlas would beat the true, sharp labels


def fold_match(priors: np.ndarray, image: Volume, mask: np.ndarray, pose: Pose) -> float:
    """How the scan's fine detail correlates, in either sense, with white matter against cortex.

    Only the inside of the mantle counts: any brain's outline and ventricles can be made to fit.
    """
    spacing_mm, sigma = image.grid.voxel_mm, 4 * pose.scale / image.grid.voxel_mm
    region = ndimage.minimum_filter(mask & (smooth(priors[TissueClass.CORTEX] + priors[TissueClass.WM], 1.0) > 0.9), 3)
    if region.sum() < 100:
        return 0.0
    whiteness = priors[TissueClass.WM] - priors[TissueClass.CORTEX]
    details = (
        smooth(whiteness, _BLUR_MM / spacing_mm) - smooth(whiteness, sigma),
        image.data - smooth(image.data, sigma),
    )
    covariance = np.cov([detail[region] for detail in details])
    return float(abs(covariance[0, 1]) / np.sqrt(covariance[0, 0] * covariance[1, 1] + 1e-20))
