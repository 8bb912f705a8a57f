"""This module describes a probabilistic atlas as the algorithms use it, wherever it comes from."""

from dataclasses import dataclass, field
from enum import StrEnum

from .volume import Volume
from .warp import Space, Warp


class Origin(StrEnum):
    """The origin of a prior says where its probabilities come from, and so how far they can be trusted."""

    BUILT_IN = "built-in"
    NETWORK = "network"
    POPULATION = "population"
    LIBRARY = "library"
    LATER_SCAN = "later scan"


@dataclass(frozen=True, eq=False)
class Network:
    """A trained network, and what was learned about its errors."""

    model: bytes = field(repr=False)
    """The content of its ONNX file."""
    dice_coefficients: dict[str, list[float]]
    """The coefficients of the expected Dice of each group."""


@dataclass(frozen=True, eq=False)
class Atlas:
    """A probabilistic atlas lies in a space whose plane x = 0 separates the hemispheres.

    ``priors`` has shape (classes, x, y, z) and holds the probability of each ``TissueClass``. These sum to 1
    everywhere, because all that is not brain counts as CSF.

    ``names`` has shape (2, x, y, z) and holds structure codes of the left side. Channel 0 gives the nearest deep
    nucleus, and channel 1 the nearest CSF space other than the lateral ventricles.
    """

    priors: Volume
    names: Volume
    to_common: Warp | None = None
    """A population atlas matches the built-in one by an affine alone, so it has this warp to the common space."""
    network: Network | None = None
    """The built-in atlas comes with the network that was trained to read a scan together with it."""

    @property
    def origin(self) -> Origin:
        """Tell whether this is the built-in atlas or a population atlas."""
        return Origin.BUILT_IN if self.to_common is None else Origin.POPULATION

    @property
    def space(self) -> Space:
        """Return the space in which the atlas's maps lie."""
        return Space.COMMON if self.to_common is None else Space.POPULATION
