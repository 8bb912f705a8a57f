"""What the algorithms need of an atlas, wherever it comes from."""

from dataclasses import dataclass
from enum import StrEnum

from .labels import CEREBRAL_CLASSES, HINDBRAIN_CLASSES
from .volume import Volume
from .warp import Space, Warp

BRAIN_CLASSES = [*CEREBRAL_CLASSES, *HINDBRAIN_CLASSES]
"""These classes make up the brain with its ventricles. The only other class is the outer CSF."""


class Origin(StrEnum):
    """Where probabilities of the parts come from, which says how far they can be trusted."""

    BUILT_IN = "built-in"
    POPULATION = "population"
    LIBRARY = "library"
    LATER_SCAN = "later scan"


@dataclass(frozen=True, eq=False)
class Atlas:
    """An atlas in a space whose plane x = 0 parts the hemispheres.

    ``priors`` holds a probability for each ``TissueClass``. They sum to 1 everywhere: all that is not brain is CSF.
    ``names`` holds, as left-side structure codes, the nearest deep nucleus (channel 0) and the nearest
    CSF space other than the lateral ventricles (channel 1).
    """

    priors: Volume
    names: Volume
    to_common: Warp | None = None
    """Of a population atlas: the warp to the built-in one, which it matches by an affine alone."""

    @property
    def origin(self) -> Origin:
        return Origin.BUILT_IN if self.to_common is None else Origin.POPULATION

    @property
    def space(self) -> Space:
        """Return the space in which the atlas's maps lie."""
        return Space.COMMON if self.to_common is None else Space.POPULATION
