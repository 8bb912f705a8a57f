"""This module describes a segmented brain by its tissue classes, so that its age and weighting do not matter."""

from dataclasses import dataclass, replace

import numpy as np

from ...core.labels import BRAIN_CLASSES, TissueClass, tissue_classes_of
from ...core.volume import Grid, Volume
from ..imaging.resample import shrink
from ..lesions.filling import without_lesions
from ..registered_scan import RegisteredScan
from ..registration.pose import Pose
from ..registration.warps import MIRROR


@dataclass(frozen=True, eq=False)
class Brain:
    """A brain holds what registration and guidance need of a segmented scan. ``structures`` holds structure codes."""

    structures: Volume
    priors: Volume
    """This is each ``TissueClass``'s fraction of each voxel, with shape (classes, x, y, z). Background is CSF."""
    pose: Pose
    has_hindbrain: bool

    @classmethod
    def of(cls, structures: Volume, registered: RegisteredScan) -> "Brain":
        """Make the brain of a registered scan from its structure codes, with the fractions on its working grid."""
        return cls.on(registered.images.grid, structures, registered.pose, registered.has_hindbrain)

    @classmethod
    def on(cls, grid: Grid, structures: Volume, pose: Pose, has_hindbrain: bool) -> "Brain":
        """Make a brain from structure codes, with the fractions on ``grid``. Lesions are filled in the fractions."""
        brain = without_lesions(structures.trimmed(margin=3))
        tissue_class = tissue_classes_of(brain.data)
        tissue = np.stack([shrink(brain.with_data(tissue_class == each), grid).data for each in BRAIN_CLASSES])
        priors = np.empty((len(TissueClass), *grid.shape), np.float32)
        priors[BRAIN_CLASSES], priors[TissueClass.CSF] = tissue, np.maximum(1 - tissue.sum(axis=0), 0)
        return cls(structures, Volume(priors, grid.voxel_to_ras), pose, has_hindbrain)

    def mirrored(self) -> "Brain":
        """Return the brain posed as its own mirror image, so that its left is registered to another brain's right."""
        return replace(self, pose=replace(self.pose, atlas_to_scan=self.pose.atlas_to_scan @ MIRROR))
