"""Puts a head round an anatomy, and strips it again as one tool or another would."""

from dataclasses import dataclass

import numpy as np

from NeoSegLib.algorithms.imaging.filters import ramp
from NeoSegLib.core.contrast import Weighting

from .anatomy import Anatomy
from .label_maps import FIRST_HEAD_CODE
from .sampling import log_uniform, nearest_at, noise, transformed
from .sources import Field, Name, Source

_STRIPS = {"none": 0.24, "loose": 0.11, "skull": 0.2, "hull": 0.17, "tissue": 0.28}
_CEREBRUM_CHANCE = 0.1


@dataclass(frozen=True, eq=False)
class Head:
    """The layers over the brain, and the face and neck under it."""

    bone_mm: np.ndarray
    scalp_mm: np.ndarray
    """How far outside the skull's inner surface the bone and the scalp end."""
    below: np.ndarray
    """This is 1 under the skull's base, where tissue goes on beyond the scalp's depth."""
    codes: np.ndarray


def draw_head(anatomy: Anatomy, donor: Source | None, rng: np.random.Generator) -> Head:
    """Draw an infant's thin skull and scalp. The face is the ``donor``'s, or is made of random blobs."""
    shape, (_, y, z) = anatomy.core.shape, anatomy.position
    bone_mm = rng.uniform(0.8, 5.5) * np.exp(0.35 * noise(rng, shape, 8))
    scalp_mm = bone_mm + rng.uniform(2.5, 9) * np.exp(0.2 * noise(rng, shape, 8))
    if donor is None or rng.random() < 0.3:
        codes = FIRST_HEAD_CODE + np.clip(1.5 * noise(rng, shape, 5) + noise(rng, shape, 3) + 5, 0, 10).astype(np.uint8)
    else:
        codes = nearest_at(donor.names, transformed(donor.ras_to_voxel, anatomy.position))[Name.ORIGINAL]
    return Head(bone_mm, scalp_mm, ramp(z - 0.35 * y, -15, -35), codes)


def paint_head(anatomy: Anatomy, head: Head, weighting: Weighting, csf: float, rng: np.random.Generator) -> np.ndarray:
    """Return the signal of all that lies outside the skull's inner surface."""
    shape, half_mm = anatomy.core.shape, anatomy.voxel_mm / 2

    def beyond(depth_mm: np.ndarray | float) -> np.ndarray:
        return ramp(anatomy.skull_mm - depth_mm, -half_mm, half_mm)

    fat = log_uniform(rng, 0.4, 2.6) if weighting is Weighting.T2 else log_uniform(rng, 0.8, 3.0)
    muscle = rng.uniform(0.25, 0.9) if weighting is Weighting.T2 else rng.uniform(0.5, 1.2)
    by_code = rng.choice([fat, muscle, muscle, csf, 0.15], 256) * np.exp(rng.normal(0, 0.25, 256))
    by_code[:FIRST_HEAD_CODE] = muscle
    face = by_code.astype(np.float32)[head.codes]
    scalp = muscle + (fat - muscle) * beyond(head.bone_mm + rng.uniform(0, 0.6) * (head.scalp_mm - head.bone_mm))
    soft = head.below * face + (1 - head.below) * scalp * (1 - beyond(head.scalp_mm))
    marrow = rng.uniform(0, 1) * fat * beyond(0.35 * head.bone_mm) * ramp(head.bone_mm, 2.5, 5)
    bone = rng.uniform(0.05, 0.55) + marrow * (1 - beyond(0.7 * head.bone_mm))
    texture = np.exp(rng.uniform(0.05, 0.3) * noise(rng, shape, 1.5))
    return (beyond(0) * bone + beyond(head.bone_mm) * (soft - bone)) * texture


def draw_strip(anatomy: Anatomy, rng: np.random.Generator, thorough: bool) -> np.ndarray:
    """Return the share of each voxel that a skull strip keeps. A ``thorough`` one keeps none of the head."""
    shape, fields = anatomy.core.shape, anatomy.fields
    kind = rng.choice(list(_STRIPS), p=list(_STRIPS.values()))
    if thorough and kind in ("none", "loose"):
        kind = "skull"
    if kind == "none":
        return np.ones(shape, np.float32)
    if kind == "loose":
        beyond_mm = anatomy.skull_mm - rng.uniform(1, 7) - rng.uniform(0.5, 3) * noise(rng, shape, 8)
    elif kind == "skull":
        beyond_mm = anatomy.skull_mm - rng.uniform(-0.7, 1) - 0.4 * noise(rng, shape, 5)
    elif kind == "hull":
        beyond_mm = fields[Field.HULL] - rng.uniform(-1, 1.5) - 0.4 * noise(rng, shape, 5)
    else:
        tissue_mm = np.minimum(fields[Field.PIAL], fields[Field.HINDBRAIN]) - rng.uniform(-0.5, 1.5)
        beyond_mm = np.maximum(np.minimum(tissue_mm, fields[Field.HULL] + rng.uniform(1, 12)), anatomy.skull_mm - 0.5)
    if kind != "loose" and rng.random() < _CEREBRUM_CHANCE:
        near_hindbrain = np.minimum(fields[Field.PIAL] - fields[Field.HINDBRAIN], fields[Field.PIAL])
        beyond_mm = np.maximum(beyond_mm, near_hindbrain - 0.3)
    return ramp(beyond_mm, anatomy.voxel_mm / 2, -anatomy.voxel_mm / 2)
