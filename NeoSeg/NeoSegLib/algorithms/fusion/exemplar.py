"""A labelled scan as an atlas: all that is worked out once, when it joins a library."""

from dataclasses import dataclass

import numpy as np

from ...core.contrast import Weighting
from ...core.volume import Volume
from ..registration.warps import inverse
from ..working import Working
from .contrast import comparable


@dataclass(frozen=True, eq=False)
class Exemplar:
    images: Volume
    """One channel a weighting, made ``comparable``."""
    weightings: tuple[Weighting, ...]
    mask: np.ndarray
    structures: Volume
    from_atlas: Volume
    """Where each point of the common space lies in this scan."""
    fluid_share: float

    @classmethod
    def of(cls, working: Working, structures: Volume) -> "Exemplar":
        return cls(
            comparable(working),
            working.weightings,
            working.mask,
            structures.trimmed(margin=1),
            inverse(working.to_atlas, working.pose),
            working.fluid_share,
        )
