"""What the algorithms need of an atlas, wherever it comes from."""

from dataclasses import dataclass
from enum import IntEnum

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


@dataclass(frozen=True, eq=False)
class Atlas:
    """An atlas in a space whose plane x = 0 parts the hemispheres.

    ``parts`` holds a probability for each ``Part``. They sum to 1 everywhere: all that is not brain is CSF.
    ``names`` holds, as left-side structure codes, the nearest deep nucleus (channel 0) and the nearest
    CSF space other than the lateral ventricles (channel 1).
    """

    parts: Volume
    names: Volume
