"""What a run leaves for the work that follows it: previews, the review list, the report and libraries."""

from dataclasses import dataclass

import numpy as np

from ..core.contrast import Weighting
from ..core.volume import Volume
from .levelset.surroundings import Surroundings
from .registration.atlas_fit import AtlasFit
from .registration.pose import Pose


@dataclass(frozen=True, eq=False)
class Working:
    """The slow steps' results, on the working grid."""

    images: Volume
    weightings: tuple[Weighting, ...]
    mask: np.ndarray
    pose: Pose
    fit: AtlasFit
    """The fitted atlas, or the votes of a library's."""
    to_atlas: Volume
    """The warp to the common space, on a coarser grid."""
    has_hindbrain: bool
    fluid_share: float
    """Of the mask, by the fitted atlas. It tells how tightly the scan was stripped."""
    landmarks: np.ndarray
    """Of each channel's histogram, by the fitted atlas."""
    dark_rim: bool
    """The mask may hold bone that looks like CSF."""
    surroundings: Surroundings | None = None
    """If level sets were run."""
    disagreement: np.ndarray | None = None
    """If atlases were fused."""
