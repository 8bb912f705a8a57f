"""What the algorithms need of an atlas, wherever it comes from."""

from dataclasses import dataclass
from enum import IntEnum, StrEnum

import numpy as np

from .labels import GROUPS, STRUCTURES
from .volume import Volume


class Part(IntEnum):
    """The channels of an atlas's probability map."""

    CSF = 0
    CORTEX = 1
    WM = 2
    VENTRICLE = 3
    DEEP_GM = 4
    CEREBELLUM = 5
    BRAINSTEM = 6


_GROUP_OF = {
    Part.CORTEX: "cortex",
    Part.WM: "white matter",
    Part.VENTRICLE: "ventricles",
    Part.DEEP_GM: "deep grey matter",
    Part.CEREBELLUM: "cerebellum",
    Part.BRAINSTEM: "brainstem",
}
PART_OF = {
    code: next((part for part, group in _GROUP_OF.items() if code in GROUPS[group]), Part.CSF) for code in STRUCTURES
}
_PARTS = np.array([PART_OF.get(code, Part.CSF) for code in range(256)], np.uint8)


def parts_of(structures: np.ndarray) -> np.ndarray:
    """The ``Part`` of each code. Background counts as CSF."""
    return _PARTS[structures]


class Origin(StrEnum):
    """Where probabilities of the parts come from, which says how far they can be trusted."""

    BUILT_IN = "built-in"
    POPULATION = "population"
    LIBRARY = "library"
    LATER_SCAN = "later scan"


@dataclass(frozen=True, eq=False)
class Atlas:
    """An atlas in a space whose plane x = 0 parts the hemispheres.

    ``parts`` holds a probability for each ``Part``. They sum to 1 everywhere: all that is not brain is CSF.
    ``names`` holds, as left-side structure codes, the nearest deep nucleus (channel 0) and the nearest
    CSF space other than the lateral ventricles (channel 1).
    """

    parts: Volume
    names: Volume
    to_common: Volume | None = None
    """Of a population atlas: the warp to the built-in one, which it matches by an affine alone."""

    @property
    def origin(self) -> Origin:
        return Origin.BUILT_IN if self.to_common is None else Origin.POPULATION
