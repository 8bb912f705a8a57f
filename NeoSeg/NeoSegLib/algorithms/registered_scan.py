"""A run keeps its registered scan for the work that follows: previews, the review list, the report and libraries."""

from dataclasses import dataclass, replace

import numpy as np

from ..core.contrast import Weighting
from ..core.volume import Volume
from ..core.warp import Warp
from .lesions.filling import filled, hole_for
from .levelset.surroundings import Surroundings
from .registration.atlas_fit import AtlasFit
from .registration.pose import Pose


@dataclass(frozen=True, eq=False)
class RegisteredScan:
    """This holds the results of preprocessing and atlas registration, which are the slow steps of a run.

    All arrays lie on the working grid, which is that of ``images``. The images have one channel for each of the
    ``weightings``.
    """

    images: Volume
    weightings: tuple[Weighting, ...]
    clearest: Weighting
    """This weighting best separates cortex from white matter."""
    mask: np.ndarray
    pose: Pose
    fit: AtlasFit
    """This is the registered atlas, or the prior that the votes of a library's atlases give."""
    to_atlas: Warp
    """This warp leads from the scan to the common space. It lies on a coarser grid."""
    has_hindbrain: bool
    csf_fraction: float
    """The registered atlas calls this fraction of the mask outer CSF. It tells how tightly the scan was stripped."""
    fold_match: float
    """This tells how well the registered atlas follows the folds. The child's own later scan should do as well."""
    landmarks: np.ndarray
    """These are the histogram landmarks of each channel, with shape (channels, 5); see ``landmarks_of``."""
    dark_rim: bool
    """If this is true, the mask may hold bone that looks like CSF."""
    surroundings: Surroundings | None = None
    """If level sets were run, this holds what a preview needs to know of the voxels outside its box."""
    disagreement: np.ndarray | None = None
    """If atlases were fused, this is the fraction of each voxel's vote that went against the winner."""
    guidance: AtlasFit | None = None
    """If guidance or joint segmentation refined the labels, this is the prior that it gave."""
    lesions: np.ndarray | None = None
    """If the scan has lesions, this is the mask of the voxels that they touch."""

    @property
    def filled_images(self) -> Volume:
        """Return the images with the surrounding tissue in place of each lesion, as all methods take them."""
        return self.images.with_data(filled(self.images.data, self.lesions))

    @property
    def clearest_first(self) -> Volume:
        """Return the filled images with the clearest channel first, as the tissue model takes them."""
        images = self.filled_images
        return images if self.clearest is self.weightings[0] else images.with_data(images.data[::-1])

    def with_lesions_of(self, structures: Volume) -> "RegisteredScan":
        """Return this scan with the lesions that a label map has, in place of those that it had."""
        return replace(self, lesions=hole_for(structures, self.images.grid))

    @property
    def prior(self) -> AtlasFit:
        """Return the prior with which the current labels were made."""
        return self.guidance or self.fit
