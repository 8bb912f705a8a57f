"""How well a map of tissues follows a scan's folds."""

import numpy as np
from scipy import ndimage

from ...core.atlas import Part
from ...core.volume import Volume
from ..imaging.filters import smooth
from .pose import Pose

_BLUR_MM = 0.9  # as a scan is blurred; otherwise a vague atlas would beat the true, sharp labels


def fold_match(parts: np.ndarray, image: Volume, mask: np.ndarray, pose: Pose) -> float:
    """The multiple correlation of the scan's fine detail with that of cortex and white matter, in any contrast."""
    mantle, sigma = parts[[Part.CORTEX, Part.WM]], 4 * pose.scale / image.grid.voxel_mm
    region = (mantle.sum(axis=0) > 0.3) & ndimage.minimum_filter(mask, 5)
    if region.sum() < 100:
        return 0.0
    clipped = np.minimum(image.data, np.percentile(image.data[region], 98))
    detail = (clipped - smooth(clipped, sigma))[region]
    tissues = (smooth(mantle, _BLUR_MM / image.grid.voxel_mm) - smooth(mantle, sigma))[:, region]
    covariance = np.cov(np.vstack([tissues, detail])) + 1e-12 * np.eye(3)
    return float(np.sqrt(covariance[2, :2] @ np.linalg.solve(covariance[:2, :2], covariance[2, :2]) / covariance[2, 2]))
