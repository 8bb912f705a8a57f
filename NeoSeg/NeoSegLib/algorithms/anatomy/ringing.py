"""The ripples that a moving head leaves in its scan, which pass for layers of cortex and white matter."""

import numpy as np

from ..imaging.filters import smooth
from ..imaging.morphology import close, distance_to, fill_holes

_DEPTHS_MM = (4.0, 12.0)  # below the crowns of the gyri
_SCALES_MM, _PATCH_MM = (0.4, 1.0, 2.0), 5.0
_SHARE_IN_NOISE = 1 / 3


def ringing(image: np.ndarray, brain: np.ndarray, spacing_mm: float) -> float:
    """The excess share of fine detail that lies parallel to the outline of ``brain``, in its worst hundredth.

    Ripples are echoes of the outline, and sulci run across it. The layers of a smooth brain are parallel too, but at
    every scale, so the excess is over both noise and coarser detail.
    """
    every, coarse_mm = np.s_[1:-1:2, 1:-1:2, 1:-1:2], 2 * spacing_mm
    hull = fill_holes(close(brain[every], 8.0, coarse_mm))
    depth_mm = distance_to(~np.pad(hull, 1), coarse_mm)[1:-1, 1:-1, 1:-1]
    mantle = (depth_mm > _DEPTHS_MM[0]) & (depth_mm < _DEPTHS_MM[1]) & brain[every]
    if not mantle.any():
        return 0.0
    inward = np.array(np.gradient(smooth(depth_mm, 3.0 / coarse_mm)))
    inward /= np.linalg.norm(inward, axis=0) + 1e-6

    def parallel_share(detail: np.ndarray) -> np.ndarray:
        slope = np.array([along[every] for along in np.gradient(detail)])
        energies = np.stack([(slope * inward).sum(axis=0) ** 2, (slope**2).sum(axis=0)])
        parallel, whole = smooth(energies * mantle, _PATCH_MM / coarse_mm)[:, mantle]
        return parallel / (whole + 1e-12)

    sharp, soft, blurred = (smooth(image, sigma_mm / spacing_mm) for sigma_mm in _SCALES_MM)
    excess = parallel_share(sharp - soft) - np.maximum(parallel_share(soft - blurred), _SHARE_IN_NOISE)
    return float(np.percentile(excess, 99))
