"""What a run leaves for the work that follows it: previews, the review list and the report."""

from dataclasses import dataclass

import numpy as np

from ..core.volume import Volume
from .levelset.surroundings import Surroundings
from .registration.atlas_fit import AtlasFit
from .registration.pose import Pose


@dataclass(frozen=True, eq=False)
class Working:
    """The slow steps' results, on the working grid."""

    images: Volume
    mask: np.ndarray
    pose: Pose
    fit: AtlasFit
    surroundings: Surroundings
    dark_rim: bool
    """The mask may hold bone that looks like CSF."""
