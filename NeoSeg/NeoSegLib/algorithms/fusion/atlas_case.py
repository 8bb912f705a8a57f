"""A labelled scan as an atlas: all that is worked out once, when it joins a library."""

from dataclasses import dataclass

import numpy as np

from ...core.contrast import Weighting
from ...core.volume import Volume
from ...core.warp import Warp
from ..registered_scan import RegisteredScan
from ..registration.warps import inverse
from .contrast import comparable


@dataclass(frozen=True, eq=False)
class AtlasCase:
    images: Volume
    """One channel a weighting, made ``comparable``."""
    weightings: tuple[Weighting, ...]
    mask: np.ndarray
    structures: Volume
    from_atlas: Warp
    """Where each point of the common space lies in this scan."""
    csf_fraction: float

    @classmethod
    def of(cls, registered: RegisteredScan, structures: Volume) -> "AtlasCase":
        return cls(
            comparable(registered),
            registered.weightings,
            registered.mask,
            structures.trimmed(margin=1),
            inverse(registered.to_atlas, registered.pose),
            registered.csf_fraction,
        )
