"""Measures the ripples that head motion leaves in a scan. They can be mistaken for cortex and white matter."""

import numpy as np

from ..imaging.filters import smooth
from ..imaging.morphology import close, distance_to, fill_holes

_HULL_MM = 8.0  # a closing of this radius bridges the sulci, and gives the brain's outline
_DEPTHS_MM = (4.0, 12.0)  # ripples are sought between these depths below the crowns of the gyri
_NORMAL_BLUR_MM = 3.0  # the depth is blurred by this sigma before its gradient gives the inward direction
_SCALES_MM = (0.4, 1.0, 2.0)  # the differences between these three blurs are the fine and the coarse detail
_PATCH_MM = 5.0  # the sigma of the window in which the direction of the detail is averaged
_SHARE_IN_NOISE = 1 / 3  # noise has this share of its gradient's energy along any one direction
_WORST_PERCENTILE = 99  # ripples may show in only a small part of the brain


def ringing(image: np.ndarray, brain: np.ndarray, spacing_mm: float) -> float:
    """Return the excess share of fine detail that lies parallel to the brain's outline, at its 99th percentile.

    ``image`` and the mask ``brain`` lie on one isotropic grid. Ripples are echoes of the outline, while sulci run
    across it. The layers of a smooth brain are parallel to it too, but at every scale. So the excess is measured over
    both noise and coarser detail.
    """
    every, coarse_mm = np.s_[1:-1:2, 1:-1:2, 1:-1:2], 2 * spacing_mm
    hull = fill_holes(close(brain[every], _HULL_MM, coarse_mm))
    depth_mm = distance_to(~np.pad(hull, 1), coarse_mm)[1:-1, 1:-1, 1:-1]
    mantle = (depth_mm > _DEPTHS_MM[0]) & (depth_mm < _DEPTHS_MM[1]) & brain[every]
    if not mantle.any():
        return 0.0
    inward = np.array(np.gradient(smooth(depth_mm, _NORMAL_BLUR_MM / coarse_mm)))
    inward /= np.linalg.norm(inward, axis=0) + 1e-6

    def parallel_share(detail: np.ndarray) -> np.ndarray:
        slope = np.array([along[every] for along in np.gradient(detail)])
        energies = np.stack([(slope * inward).sum(axis=0) ** 2, (slope**2).sum(axis=0)])
        parallel, whole = smooth(energies * mantle, _PATCH_MM / coarse_mm)[:, mantle]
        return parallel / (whole + 1e-12)

    sharp, soft, blurred = (smooth(image, sigma_mm / spacing_mm) for sigma_mm in _SCALES_MM)
    excess = parallel_share(sharp - soft) - np.maximum(parallel_share(soft - blurred), _SHARE_IN_NOISE)
    return float(np.percentile(excess, _WORST_PERCENTILE))
