"""Pictures of the atlas as a scan would show it: bare, without its cerebellum, or inside a skull."""

from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np

from ...core.atlas import BRAIN_CLASSES, Atlas
from ...core.contrast import Weighting, paint
from ...core.labels import TissueClass
from ...core.volume import Volume, transform_points
from ..imaging.filters import ramp, smooth
from ..imaging.morphology import close, distance_to, fill_holes
from ..imaging.resample import positions_ras, shrink

SPACING_MM = 2.0
# Layers outside the brain, in millimetres of an adult-sized atlas.
CSF_MM, SKULL_MM, SCALP_MM = 2.0, 5.5, 11.5
_MIDBRAIN_ENDS_MM = -22.0  # z in MNI space


@dataclass(frozen=True, eq=False)
class Outline:
    """The atlas on a coarse grid with room round it, and the distance from the smooth hull of its brain."""

    priors: Volume

    @staticmethod
    @lru_cache(maxsize=1)
    def of(atlas: Atlas) -> "Outline":
        grid = atlas.priors.grid.with_spacing(SPACING_MM)
        return Outline(shrink(atlas.priors, grid.padded(8), outside=None))

    @cached_property
    def cerebrum(self) -> "Outline":
        return Outline(without_hindbrain(self.priors))

    @cached_property
    def outside_mm(self) -> np.ndarray:
        """Negative inside the hull."""
        hull = fill_holes(close(self.priors.data[TissueClass.CSF] < 0.5, 8.0, SPACING_MM))
        signed = np.where(
            hull, SPACING_MM / 2 - distance_to(~hull, SPACING_MM), distance_to(hull, SPACING_MM) - SPACING_MM / 2
        )
        return smooth(signed, 0.7)

    @property
    def hull_ml(self) -> float:
        return float((self.outside_mm < 0).sum()) * self.priors.grid.voxel_ml

    @property
    def brain_ml(self) -> float:
        return float(self.priors.data[BRAIN_CLASSES].sum()) * self.priors.grid.voxel_ml

    @cached_property
    def centre_ras(self) -> np.ndarray:
        return transform_points(self.priors.voxel_to_ras, np.argwhere(self.outside_mm < 0).mean(axis=0))

    def stripped(self, brightness: np.ndarray) -> Volume:
        return self.priors.with_data(paint(self.priors.data, brightness) * ramp(self.outside_mm, 1.5, -0.5))

    def in_skull(self, brightness: np.ndarray, weighting: Weighting) -> Volume:
        """With schematic layers of CSF, dark bone and scalp. Fat makes the scalp bright on T1."""
        bone, scalp, air = (ramp(self.outside_mm, edge - 1, edge + 1) for edge in (CSF_MM, SKULL_MM, SCALP_MM))
        _, y, z = positions_ras(self.priors.grid).data
        vault = ramp(z - 0.35 * y, -30, -10)  # below it lie the face and the neck, not air
        over_vault, below = (1.6, 0.9) if weighting is Weighting.T1 else (0.7, 0.5)
        around = 0.3 * (1 - scalp) + scalp * (vault * over_vault * (1 - air) + (1 - vault) * below)
        return self.priors.with_data(paint(self.priors.data, brightness) * (1 - bone) + around * bone)


def without_hindbrain(priors: Volume) -> Volume:
    """The atlas's parts with CSF in place of the cerebellum and of the brainstem below the midbrain."""
    data = priors.data.copy()
    lower_brainstem = data[TissueClass.BRAINSTEM] * (positions_ras(priors.grid).data[2] < _MIDBRAIN_ENDS_MM)
    data[TissueClass.CSF] += data[TissueClass.CEREBELLUM] + lower_brainstem
    data[TissueClass.BRAINSTEM] -= lower_brainstem
    data[TissueClass.CEREBELLUM] = 0
    return priors.with_data(data)
