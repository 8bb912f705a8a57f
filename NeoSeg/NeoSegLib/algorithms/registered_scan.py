"""What a run leaves for the work that follows it: previews, the review list, the report and libraries."""

from dataclasses import dataclass

import numpy as np

from ..core.contrast import Weighting
from ..core.volume import Volume
from ..core.warp import Warp
from .levelset.surroundings import Surroundings
from .registration.atlas_fit import AtlasFit
from .registration.pose import Pose


@dataclass(frozen=True, eq=False)
class RegisteredScan:
    """The slow steps' results, on the working grid."""

    images: Volume
    weightings: tuple[Weighting, ...]
    clearest: Weighting
    mask: np.ndarray
    pose: Pose
    fit: AtlasFit
    """The fitted atlas, or the votes of a library's."""
    to_atlas: Warp
    """The warp to the common space, on a coarser grid."""
    has_hindbrain: bool
    csf_fraction: float
    """Of the mask, by the fitted atlas. It tells how tightly the scan was stripped."""
    fold_match: float
    """How well the fitted atlas follows the folds. The child's own later scan should do as well."""
    landmarks: np.ndarray
    """Of each channel's histogram, by the fitted atlas."""
    dark_rim: bool
    """The mask may hold bone that looks like CSF."""
    surroundings: Surroundings | None = None
    """If level sets were run."""
    disagreement: np.ndarray | None = None
    """If atlases were fused."""
    guidance: AtlasFit | None = None
    """If a later scan guided the level sets: its tissues, on this grid."""

    @property
    def clearest_first(self) -> Volume:
        """The images, as the tissue model takes them."""
        return self.images if self.clearest is self.weightings[0] else self.images.with_data(self.images.data[::-1])

    @property
    def prior(self) -> AtlasFit:
        """That which the labels were made with."""
        return self.guidance or self.fit
