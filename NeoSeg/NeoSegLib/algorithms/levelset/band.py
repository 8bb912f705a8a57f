"""The tolerance band of Eqs. 5 and 6: where the child's later scan expects the white and the pial surface."""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from ...core.atlas import Origin
from ...core.labels import DEEP_CLASSES, TissueClass
from ...core.parameters import GuidanceParameters
from ..imaging.filters import ramp, smooth
from ..registration.atlas_fit import AtlasFit
from .distance import signed_distance

_NEAR_MM = 3.0
_TELLING_MM = (0.25, 0.55)  # a smaller offset is as likely the unguided labels' error


@dataclass(frozen=True, eq=False)
class Band:
    phi: np.ndarray
    """The two functions phi^L, on the grid; or none, of shape (0, 0, 0, 0)."""
    weight: float = 0.0
    tolerance_mm: float = 0.0

    @classmethod
    def of(cls, fit: AtlasFit, spacing_mm: float, parameters: GuidanceParameters) -> "Band":
        if fit.origin is not Origin.LATER_SCAN:
            return cls(np.empty((0, 0, 0, 0), np.float32))
        phi = level_sets_of(fit.priors, spacing_mm, parameters.tolerance_mm + 3)
        return cls(phi, parameters.band_weight, parameters.tolerance_mm)

    def priors_of(self, fit: AtlasFit, spacing_mm: float) -> np.ndarray:
        """The fit's parts, with the later surfaces moved by their offsets as far as the band allows."""
        if fit.offsets_mm is None:
            return fit.priors
        priors, moved = fit.priors.copy(), self.phi + fit.offsets_mm.clip(-self.tolerance_mm, self.tolerance_mm)
        gains = ramp(moved, -spacing_mm / 2, spacing_mm / 2) - ramp(self.phi, -spacing_mm / 2, spacing_mm / 2)
        for gain, inner, outer in zip(
            gains, (TissueClass.WM, TissueClass.CORTEX), (TissueClass.CORTEX, TissueClass.CSF), strict=True
        ):
            np.clip(gain, -priors[inner], priors[outer], out=gain)
            priors[inner] += gain
            priors[outer] -= gain
        return priors


def level_sets_of(priors: np.ndarray, spacing_mm: float, reach_mm: float) -> np.ndarray:
    """Signed distances from the white and the pial surface."""
    return np.stack([signed_distance(share - np.float32(0.5), spacing_mm, reach_mm) for share in _insides(priors)])


def measure_offsets(
    later: np.ndarray, seen: np.ndarray, mask: np.ndarray, spacing_mm: float, window_mm: float
) -> np.ndarray:
    """How far outside the ``later`` parts' two surfaces those ``seen`` in the scan lie, on average in a window.

    It is the volume between them over their area. A cortex that has since thickened shows in that, and noise does not.
    """
    cortical, offsets = smooth(later[DEEP_CLASSES].sum(axis=0), 1.5 / spacing_mm) < 0.1, []
    for own, other, phi in zip(
        _insides(later), _insides(seen), level_sets_of(later, spacing_mm, _NEAR_MM), strict=True
    ):
        counted = cortical & ndimage.minimum_filter(mask, 3) & (np.abs(phi) < _NEAR_MM)
        areas = sum(np.linalg.norm(np.gradient(share, spacing_mm), axis=0) for share in (own, other)) / 2
        volume, area = smooth(np.stack([other - own, areas]) * counted, window_mm / spacing_mm)
        mm = volume / (area + np.float32(0.01))
        offsets.append(mm * ramp(np.abs(mm), *_TELLING_MM))
    return np.stack(offsets)


def _insides(priors: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    return priors[TissueClass.WM], 1 - priors[TissueClass.CSF] - priors[TissueClass.VENTRICLE]
