"""This module paints the atlas as a scan would show it: stripped, without its hindbrain, or inside a skull."""

from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np

from ...core.atlas import Atlas
from ...core.contrast import Weighting, paint
from ...core.labels import BRAIN_CLASSES, TissueClass
from ...core.volume import Volume, transform_points
from ..imaging.filters import ramp, smooth
from ..imaging.morphology import close, distance_to, fill_holes
from ..imaging.resample import positions_ras, shrink

SPACING_MM = 2.0
# Each layer ends this far outside the brain, in millimetres of an adult-sized atlas.
CSF_MM, SKULL_MM, SCALP_MM = 2.0, 5.5, 11.5
_MIDBRAIN_ENDS_MM = -22.0  # z in MNI space
_MARGIN_VOXELS = 8  # wide enough for the scalp and some air
_CLOSING_MM = 8.0  # the radius of the ball that closes the sulci and fissures to give the hull
_HULL_SIGMA_VOXELS = 0.7  # smooths the voxels' steps out of the distance from the hull
_STRIPPED_EDGE_MM = (1.5, -0.5)  # a stripped image rises from 0 to its full value between these distances
# The skull's base is a plane that rises towards the front with this slope. The vault begins between these heights.
_BASE_SLOPE, _VAULT_FROM_MM = 0.35, (-30, -10)
# The brightness, relative to cortex, of bone, and of the scalp and the face and neck. Fat is bright on T1.
_BONE, _SOFT_TISSUE_T1, _SOFT_TISSUE_T2 = 0.3, (1.6, 0.9), (0.7, 0.5)


@dataclass(frozen=True, eq=False)
class Outline:
    """An outline holds the atlas's priors on a coarse grid with a margin, and the smooth hull of its brain."""

    priors: Volume

    @staticmethod
    @lru_cache(maxsize=1)
    def of(atlas: Atlas) -> "Outline":
        """Resample an atlas at ``SPACING_MM``, with room round it for a skull. The last result is cached."""
        grid = atlas.priors.grid.with_spacing(SPACING_MM)
        return Outline(shrink(atlas.priors, grid.padded(_MARGIN_VOXELS), outside=None))

    @cached_property
    def cerebrum(self) -> "Outline":
        """Return the outline of the same atlas without its hindbrain."""
        return Outline(without_hindbrain(self.priors))

    @cached_property
    def outside_mm(self) -> np.ndarray:
        """Return each voxel's signed distance from the brain's hull, which is negative inside."""
        hull = fill_holes(close(self.priors.data[TissueClass.CSF] < 0.5, _CLOSING_MM, SPACING_MM))
        signed = np.where(
            hull, SPACING_MM / 2 - distance_to(~hull, SPACING_MM), distance_to(hull, SPACING_MM) - SPACING_MM / 2
        )
        return smooth(signed, _HULL_SIGMA_VOXELS)

    @property
    def hull_ml(self) -> float:
        """Return the volume inside the hull, which includes the sulci."""
        return float((self.outside_mm < 0).sum()) * self.priors.grid.voxel_ml

    @property
    def brain_ml(self) -> float:
        """Return the volume of the brain with its ventricles, and without the outer CSF."""
        return float(self.priors.data[BRAIN_CLASSES].sum()) * self.priors.grid.voxel_ml

    @cached_property
    def centre_ras(self) -> np.ndarray:
        """Return the centroid of the hull, in the atlas's space."""
        return transform_points(self.priors.voxel_to_ras, np.argwhere(self.outside_mm < 0).mean(axis=0))

    def stripped(self, brightness: np.ndarray) -> Volume:
        """Paint the atlas with one ``brightness`` for each tissue class, and with 0 outside the hull."""
        return self.priors.with_data(paint(self.priors.data, brightness) * ramp(self.outside_mm, *_STRIPPED_EDGE_MM))

    def in_skull(self, brightness: np.ndarray, weighting: Weighting) -> Volume:
        """Paint the atlas inside schematic layers of CSF, dark bone and scalp."""
        bone, scalp, air = (ramp(self.outside_mm, edge - 1, edge + 1) for edge in (CSF_MM, SKULL_MM, SCALP_MM))
        _, y, z = positions_ras(self.priors.grid).data
        vault = ramp(z - _BASE_SLOPE * y, *_VAULT_FROM_MM)  # below it lie the face and the neck, not air
        over_vault, below = _SOFT_TISSUE_T1 if weighting is Weighting.T1 else _SOFT_TISSUE_T2
        around = _BONE * (1 - scalp) + scalp * (vault * over_vault * (1 - air) + (1 - vault) * below)
        return self.priors.with_data(paint(self.priors.data, brightness) * (1 - bone) + around * bone)


def without_hindbrain(priors: Volume) -> Volume:
    """Return an atlas's priors with CSF instead of the cerebellum and of the brainstem below the midbrain."""
    data = priors.data.copy()
    lower_brainstem = data[TissueClass.BRAINSTEM] * (positions_ras(priors.grid).data[2] < _MIDBRAIN_ENDS_MM)
    data[TissueClass.CSF] += data[TissueClass.CEREBELLUM] + lower_brainstem
    data[TissueClass.BRAINSTEM] -= lower_brainstem
    data[TissueClass.CEREBELLUM] = 0
    return priors.with_data(data)
