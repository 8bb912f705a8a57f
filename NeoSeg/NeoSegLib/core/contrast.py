"""How bright each part of the brain is expected to be, by weighting and age.

These round figures only paint the picture that is registered to a scan. The tissue model learns its own from the scan.
"""

from collections.abc import Sequence
from enum import StrEnum

import numpy as np

from .age import Age


class Weighting(StrEnum):
    T1 = "T1"
    T2 = "T2"

    @property
    def other(self) -> "Weighting":
        return Weighting.T1 if self is Weighting.T2 else Weighting.T2


# By months after term, relative to cortex, in the order of ``Part``:
# CSF, cortex, white matter, ventricle, deep grey, cerebellum, brainstem.
_BRIGHTNESS = {
    Weighting.T2: {
        -3: (2.2, 1, 1.65, 2.2, 1.10, 1.15, 0.95),
        0: (2.2, 1, 1.40, 2.2, 0.92, 1.10, 0.85),
        3: (2.0, 1, 1.15, 2.0, 0.92, 0.95, 0.80),
        6: (2.0, 1, 0.98, 2.0, 0.92, 0.92, 0.75),
        12: (2.0, 1, 0.85, 2.0, 0.90, 0.90, 0.72),
        24: (2.0, 1, 0.72, 2.0, 0.88, 0.90, 0.70),
    },
    Weighting.T1: {
        -3: (0.45, 1, 0.70, 0.45, 1.00, 0.95, 1.10),
        0: (0.45, 1, 0.80, 0.45, 1.05, 1.00, 1.15),
        3: (0.40, 1, 0.97, 0.40, 1.10, 1.10, 1.25),
        6: (0.40, 1, 1.12, 0.40, 1.15, 1.10, 1.30),
        12: (0.35, 1, 1.30, 0.35, 1.18, 1.12, 1.35),
        24: (0.35, 1, 1.45, 0.35, 1.20, 1.15, 1.40),
    },
}


def expected_brightness(weighting: Weighting, age: Age) -> np.ndarray:
    """One value for each ``TissueClass``; cortex is 1."""
    table = _BRIGHTNESS[weighting]
    columns = np.array(list(table.values())).T
    return np.array([np.interp(age.months, list(table), column) for column in columns], np.float32)


def clearest(weightings: Sequence[Weighting], age: Age) -> Weighting:
    """That which best tells cortex from white matter. Myelin shows on T1 months before it does on T2."""
    return Weighting.T1 if Weighting.T1 in weightings and age.months >= 5 else weightings[0]


def paint(priors: np.ndarray, brightness: np.ndarray) -> np.ndarray:
    """The picture that probabilities of shape (parts, ...) give."""
    return np.einsum("p...,p->...", priors, brightness)
