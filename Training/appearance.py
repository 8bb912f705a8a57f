"""Paints an anatomy as a T1 or a T2 scan would show it, before any blur or noise. The cortex has a brightness of 1."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from NeoSegLib.algorithms.imaging.filters import ramp
from NeoSegLib.core.contrast import Weighting
from NeoSegLib.core.labels import BRAINSTEM, WHITE_MATTER

from .anatomy import Anatomy
from .label_maps import CEREBELLAR_WM, PLEXUS
from .sampling import log_uniform, noise
from .sources import Field, Name

T1, T2 = Weighting.T1, Weighting.T2

# Round figures for the brightness of each part relative to the cortex, at each of these months after term.
_MONTHS = (-3, 0, 3, 6, 9, 12, 24)
_WHITE = {T2: (1.8, 1.5, 1.25, 1.05, 0.95, 0.86, 0.7), T1: (0.62, 0.72, 0.92, 1.1, 1.22, 1.32, 1.5)}
_MYELIN = {T2: (1.15, 0.92, 0.8, 0.72, 0.68, 0.65, 0.6), T1: (0.95, 1.2, 1.35, 1.45, 1.5, 1.55, 1.6)}
_NUCLEI = {T2: (1.15, 1.04, 1.0, 0.96, 0.93, 0.92, 0.9), T1: (0.98, 1.03, 1.08, 1.13, 1.16, 1.18, 1.2)}
# How far each nucleus lies from that common brightness towards the brightness of myelin.
_MYELINATED = {10: 0.25, 11: -0.1, 12: 0.05, 13: 0.35, 17: -0.1, 18: -0.1, 26: -0.1, 28: 0.7}
_RANDOM_CHANCE = 0.05


@dataclass(frozen=True)
class Contrast:
    """The brightness of the main tissues in one scan."""

    weighting: Weighting
    strength: float
    """The logarithm of each tissue's brightness is this multiple of the usual one."""
    csf: float
    months: float
    """The age that the scan looks, which may be unrelated to the child's if the contrast is random."""
    scatter: float
    """The deviation of each structure's own brightness."""

    def of(self, table: Mapping[Weighting, tuple[float, ...]], months: float | None = None) -> float:
        """Return a part's brightness from one of the tables by age."""
        return float(
            np.interp(self.months if months is None else months, _MONTHS, table[self.weighting]) ** self.strength
        )

    @property
    def median(self) -> float:
        """Return the median that the whole brain would have, roughly."""
        return (1 + self.of(_WHITE)) / 2 * (1.06 if self.weighting is T2 else 0.97)


def white_at(weighting: Weighting, months: np.ndarray | float) -> np.ndarray:
    """Return the usual brightness of white matter, relative to the cortex, at these months after term."""
    return np.asarray(np.interp(months, _MONTHS, _WHITE[weighting]), np.float32)


def draw_contrast(weighting: Weighting, months: float, rng: np.random.Generator) -> Contrast:
    """Draw a contrast that is usual at this age or, now and then, a random one."""
    is_random = rng.random() < _RANDOM_CHANCE
    months = rng.uniform(-3, 20) if is_random else months + rng.normal(0, 0.5 + 0.12 * max(months, 0))
    strength = rng.uniform(0.7, 1.4)
    white = float(white_at(weighting, months)) ** strength
    csf = max(white, 1.15) * log_uniform(rng, 1.2, 2.3) if weighting is T2 else min(white, 0.9) * rng.uniform(0.2, 0.8)
    return Contrast(weighting, strength, csf, months, 0.15 if is_random else 0.04)


def paint_brain(anatomy: Anatomy, contrast: Contrast, open_sulci: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Return the signal of all that lies inside the skull. ``open_sulci`` is the share of CSF within the cortex."""
    shape, is_t2 = anatomy.core.shape, contrast.weighting is T2
    cortex = np.exp(rng.uniform(0.01, 0.07) * noise(rng, shape, 8) + rng.uniform(0, 0.04) * noise(rng, shape, 1.5))
    csf = contrast.csf * np.exp(rng.uniform(0, 0.08) * noise(rng, shape, 3))
    # Vessels and membranes cross the outer CSF, and the plexus floats in the ventricles.
    vessels = ramp(np.abs(noise(rng, shape, 3)) + np.abs(noise(rng, shape, 3)), rng.uniform(0.1, 0.6), 0)
    falx = rng.uniform(0, 0.6) * ramp(np.abs(anatomy.position[0]), 1.0, 0.2)
    outer = csf + np.maximum(vessels, falx) * (rng.uniform(0.3, 1.1) - csf)
    plexus = (anatomy.names[Name.ORIGINAL] == PLEXUS) * np.float32(rng.uniform(0.2, 0.9))
    clot = rng.uniform(0.2, 0.85) if is_t2 else rng.uniform(1.2, 2.2)
    white = contrast.of(_WHITE)  # protein and debris make a cyst's fluid more like tissue
    cyst = (white + rng.triangular(0.45, 1.0, 1.15) * (csf - white)) * np.exp(
        rng.uniform(0, 0.05) * noise(rng, shape, 1.0)
    )
    return (
        anatomy.core * _core(anatomy, contrast, rng)
        + anatomy.cortex * (cortex + open_sulci * (outer - cortex))
        + anatomy.hindbrain * _hindbrain(anatomy, contrast, rng)
        + anatomy.ventricle * (csf + plexus * (1.05 - csf))
        + anatomy.csf * outer
        + anatomy.cyst * cyst
        + anatomy.clot * clot * np.exp(rng.uniform(0, 0.25) * noise(rng, shape, rng.choice([1.5, 3])))
    )


def _core(anatomy: Anatomy, contrast: Contrast, rng: np.random.Generator) -> np.ndarray:
    shape, names = anatomy.core.shape, anatomy.names[Name.CORE]
    common, myelin = contrast.of(_NUCLEI) * np.exp(rng.normal(0, 0.05)), contrast.of(_MYELIN)
    by_code = np.zeros(256, np.float32)
    for code, share in _MYELINATED.items():
        by_code[code] = (common + share * (myelin - common)) * np.exp(rng.normal(0, contrast.scatter))
    capsule = ramp(anatomy.fields[Field.CAPSULE] + noise(rng, shape, 3), rng.uniform(7, 14), 3)
    nuclei = by_code[names] * np.exp(rng.uniform(0.01, 0.06) * noise(rng, shape, 3))
    nuclei += rng.uniform(0, 0.7) * capsule * (myelin - nuclei)
    white = _white(anatomy, contrast, rng)
    # Fibres between and beside the nuclei are dense, and look much like them.
    beside = rng.uniform(0, 0.9) * ramp(anatomy.fields[Field.CAPSULE], rng.uniform(16, 30), 8)
    white += (
        beside * (min(common, myelin) - white) if contrast.weighting is T2 else beside * (max(common, myelin) - white)
    )
    white += rng.uniform(0.4, 1) * capsule * (myelin - white)
    return np.where(names == WHITE_MATTER, white, nuclei) * np.exp(rng.uniform(0, 0.03) * noise(rng, shape, 1.0))


def _white(anatomy: Anatomy, contrast: Contrast, rng: np.random.Generator) -> np.ndarray:
    """Myelin spreads from the centre outwards, and from the back to the front, and it does so in patches."""
    shape, (x, y, _), months = anatomy.core.shape, anatomy.position, contrast.months
    depth = ramp(anatomy.fields[Field.WHITE], -0.5, -rng.uniform(3, 8))
    pace = float(np.interp(months, (-3, 0, 4, 12, 24), (0.4, 0.8, 2.2, 3.0, 2.0)))
    ahead = rng.uniform(0, 1) * noise(rng, shape, 8) - rng.uniform(0, 1) * (y + 20) / 70
    ahead += rng.uniform(0, 1.5) * float(months > 1.5) * (depth - 0.3)
    steps = np.linspace(-4, 26, 121)
    table = white_at(contrast.weighting, steps) ** np.float32(contrast.strength)
    white = table[np.clip((months + pace * ahead + 4) * 4, 0, 120).astype(np.int32)]
    if months < 1.5:  # before myelin, the deep white matter holds the most water, and thin blades the least
        white = 1 + (white - 1) * (
            1 + rng.uniform(-0.1, 0.5) * (depth - 0.4) + rng.uniform(0, 0.2) * noise(rng, shape, 5)
        )
    patchy = rng.uniform(0.02, 0.13 if 2 < months < 11 else 0.06)
    white *= np.exp(rng.normal(0, contrast.scatter) + patchy * noise(rng, shape, 8))
    callosum = ramp(np.abs(x), rng.uniform(10, 25), 3) * ramp(anatomy.fields[Field.VENTRICLE], 10, 5)
    lining = ramp(anatomy.fields[Field.VENTRICLE], rng.uniform(1, 3.5), 0) * float(months < 1)  # the germinal matrix
    dense = np.maximum(rng.uniform(0.2, 1) * callosum, rng.uniform(0, 0.9) * lining)
    return white + dense * (contrast.of(_MYELIN, months - 1.5) - white)


def _hindbrain(anatomy: Anatomy, contrast: Contrast, rng: np.random.Generator) -> np.ndarray:
    shape, (_, y, z) = anatomy.core.shape, anatomy.position
    by_code = np.full(256, contrast.of(_NUCLEI) * np.exp(rng.normal(0, 0.07)), np.float32)
    by_code[CEREBELLAR_WM] = contrast.of(_WHITE, contrast.months + rng.uniform(0.5, 5))
    by_code[BRAINSTEM] = contrast.of(_MYELIN, contrast.months - rng.uniform(0, 2.5))
    names = anatomy.names[Name.HINDBRAIN]
    # Folia lie in shells round the peduncles, with some CSF between them near the surface.
    phase = np.hypot(y + 35, 1.6 * (z + 33)) * rng.uniform(1.0, 1.8) + 2 * noise(rng, shape, 5)
    folia = rng.uniform(0, 0.3) * ramp(np.sin(phase), 0, 1) * ramp(anatomy.fields[Field.HINDBRAIN], -12, 0)
    tissue = by_code[names] * np.exp(rng.uniform(0.02, 0.1) * noise(rng, shape, 3))
    fringe = rng.uniform(0, 0.5) * ramp(anatomy.fields[Field.HINDBRAIN], -rng.uniform(1.5, 3), 0)
    return tissue + np.where(names == BRAINSTEM, fringe / 2, np.maximum(folia, fringe)) * (contrast.csf - tissue)
