"""This module gives the expected brightness of each tissue class, by weighting and age.

These round figures serve to paint the atlas, as it is registered to a scan or simulated. The tissue model does not use
them: it estimates its own from the scan.
"""

from collections.abc import Sequence
from enum import StrEnum

import numpy as np

from .age import Age
from .labels import TissueClass


class Weighting(StrEnum):
    """The weighting is the MR contrast of a scan."""

    T1 = "T1"
    T2 = "T2"

    @property
    def other(self) -> "Weighting":
        """Return T1 for T2, and T2 for T1."""
        return Weighting.T1 if self is Weighting.T2 else Weighting.T2


_T1_CLEARER_MONTHS = 5  # myelin shows on T1 months before it does on T2

_MONTHS = (-3, 0, 3, 6, 12, 24)
# The brightness of each class relative to the cortex, at each of those months after term.
_BRIGHTNESS = {
    Weighting.T2: {
        TissueClass.CSF: (2.20, 2.20, 2.00, 2.00, 2.00, 2.00),
        TissueClass.CORTEX: (1.00, 1.00, 1.00, 1.00, 1.00, 1.00),
        TissueClass.WM: (1.65, 1.40, 1.15, 0.98, 0.85, 0.72),
        TissueClass.VENTRICLE: (2.20, 2.20, 2.00, 2.00, 2.00, 2.00),
        TissueClass.DEEP_GM: (1.10, 0.92, 0.92, 0.92, 0.90, 0.88),
        TissueClass.CEREBELLUM: (1.15, 1.10, 0.95, 0.92, 0.90, 0.90),
        TissueClass.BRAINSTEM: (0.95, 0.85, 0.80, 0.75, 0.72, 0.70),
    },
    Weighting.T1: {
        TissueClass.CSF: (0.45, 0.45, 0.40, 0.40, 0.35, 0.35),
        TissueClass.CORTEX: (1.00, 1.00, 1.00, 1.00, 1.00, 1.00),
        TissueClass.WM: (0.70, 0.80, 0.97, 1.12, 1.30, 1.45),
        TissueClass.VENTRICLE: (0.45, 0.45, 0.40, 0.40, 0.35, 0.35),
        TissueClass.DEEP_GM: (1.00, 1.05, 1.10, 1.15, 1.18, 1.20),
        TissueClass.CEREBELLUM: (0.95, 1.00, 1.10, 1.10, 1.12, 1.15),
        TissueClass.BRAINSTEM: (1.10, 1.15, 1.25, 1.30, 1.35, 1.40),
    },
}


def expected_brightness(weighting: Weighting, age: Age) -> np.ndarray:
    """Return the brightness of each ``TissueClass`` relative to the cortex, interpolated at this age."""
    table = _BRIGHTNESS[weighting]
    return np.array([np.interp(age.months, _MONTHS, table[tissue_class]) for tissue_class in TissueClass], np.float32)


def clearest(weightings: Sequence[Weighting], age: Age) -> Weighting:
    """Choose the weighting that best separates cortex from white matter at this age.

    This is T1 from five months after term, if it is among the ``weightings``. Otherwise it is the first of them.
    """
    return Weighting.T1 if Weighting.T1 in weightings and age.months >= _T1_CLEARER_MONTHS else weightings[0]


def paint(priors: np.ndarray, brightness: np.ndarray) -> np.ndarray:
    """Return the synthetic image of probabilities of shape (classes, ...), given one brightness for each class."""
    return np.einsum("p...,p->...", priors, brightness)
