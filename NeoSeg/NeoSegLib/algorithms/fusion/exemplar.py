"""A labelled scan as an atlas: all that is worked out once, when it joins a library."""

from dataclasses import dataclass

import numpy as np

from ...core.contrast import Weighting
from ...core.volume import Volume
from ..imaging.filters import local_mean
from ..registration.warps import inverse
from ..working import Working


@dataclass(frozen=True, eq=False)
class Exemplar:
    images: Volume
    """Prepared, one channel a weighting, and carried on beyond the mask."""
    weightings: tuple[Weighting, ...]
    mask: np.ndarray
    structures: Volume
    from_atlas: Volume
    """Where each point of the common space lies in this scan."""
    fluid_share: float

    @classmethod
    def of(cls, working: Working, structures: Volume) -> "Exemplar":
        return cls(
            carried_on(working.images, working.mask),
            working.weightings,
            working.mask,
            structures.trimmed(margin=1),
            inverse(working.to_atlas, working.pose),
            working.fluid_share,
        )


def carried_on(images: Volume, mask: np.ndarray) -> Volume:
    """With the nearest values in place of what lies outside the mask, so that its edge does not show."""
    return images.with_data(np.stack([np.where(mask, data, local_mean(data, mask, 1.0)) for data in images.data]))
