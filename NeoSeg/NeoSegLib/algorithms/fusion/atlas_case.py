"""This module turns a labelled scan into an atlas for fusion. That is done once, when the scan joins a library."""

from dataclasses import dataclass

import numpy as np

from ...core.contrast import Weighting
from ...core.volume import Volume
from ...core.warp import Warp
from ..lesions.filling import without_lesions
from ..registered_scan import RegisteredScan
from ..registration.warps import inverse
from .contrast import comparable


@dataclass(frozen=True, eq=False)
class AtlasCase:
    """An atlas case is a labelled scan that is ready to be warped to any target.

    ``images`` and ``mask`` lie on the scan's working grid. ``structures`` holds structure codes on a grid of its own.
    """

    images: Volume
    """There is one channel for each weighting, on the standard intensity scale of ``comparable``."""
    weightings: tuple[Weighting, ...]
    mask: np.ndarray
    structures: Volume
    from_atlas: Warp
    """This warp leads from the common space to this scan."""
    csf_fraction: float
    """This tells how tightly the scan was stripped, as in ``RegisteredScan``."""

    @classmethod
    def of(cls, registered: RegisteredScan, structures: Volume) -> "AtlasCase":
        """Standardise a registered scan's intensities, fill its lesions, invert its warp, and crop its labels."""
        return cls(
            comparable(registered.with_lesions_of(structures)),
            registered.weightings,
            registered.mask,
            without_lesions(structures.trimmed(margin=1)),
            inverse(registered.to_atlas, registered.pose),
            registered.csf_fraction,
        )
