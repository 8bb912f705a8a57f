"""Draws training examples. Each is one box of a new child, with a contrast and a protocol of its own."""

from dataclasses import dataclass
from functools import cache

import numpy as np
from scipy.spatial.transform import Rotation

from NeoSegLib.algorithms.imaging.filters import ramp
from NeoSegLib.algorithms.network.inputs import (
    BACKGROUND,
    CHANNEL_OF,
    CLOT,
    CODES,
    CSF_SPACES,
    CYST,
    VOXEL_ATLAS_MM,
    context,
    encoded,
)
from NeoSegLib.algorithms.registration.templates import Outline
from NeoSegLib.atlas.builtin import builtin_atlas
from NeoSegLib.core.age import TERM_WEEKS, WEEKS_PER, Age
from NeoSegLib.core.contrast import Weighting
from NeoSegLib.core.labels import CEREBELLUM, CORTEX, LATERAL_VENTRICLE, OUTER_CSF, TissueClass
from NeoSegLib.core.volume import Grid, transform_points

from .acquisition import acquire, draw_protocol
from .anatomy import Anatomy, draw_anatomy
from .appearance import draw_contrast, paint_brain
from .head import draw_head, draw_strip, paint_head
from .label_maps import CEREBELLAR_WM
from .real_scans import RealScan, cut_out
from .sampling import noise
from .sources import Field, Name, Source

T1, T2 = Weighting.T1, Weighting.T2

# How often each span of postmenstrual weeks is drawn: preterm, term, the first months, isointense, and older.
_AGES = {(26, 37): 0.13, (37, 46): 0.42, (46, 56): 0.08, (56, 80): 0.24, (80, 150): 0.13}
_SCANS = {(T2,): 0.5, (T1,): 0.27, (T2, T1): 0.23}
_DEEP_CHANCE = 0.27  # so many boxes are centred on the nuclei or the ventricles, which are small
_ISOINTENSE_MONTHS, _ISOINTENSE_CHANCE, _AS_IT_IS_CHANCE = (3.0, 9.0), 0.55, 0.5


@dataclass(frozen=True, eq=False)
class Example:
    """The network's two inputs, and the share of each voxel that each of ``CODES`` fills."""

    images: np.ndarray
    context: np.ndarray
    shares: np.ndarray
    scans: dict[Weighting, np.ndarray]
    """The scans from which ``images`` was made."""


def draw_example(
    sources: list[Source],
    shape: tuple[int, int, int],
    rng: np.random.Generator,
    centre_ras: np.ndarray | None = None,
    *,
    failing: bool = False,
    stripped: bool = False,
) -> Example:
    """Draw a box of this shape, anywhere in or beside the brain unless its centre in the atlas is given.

    A ``failing`` scan has more noise or motion than training uses. A ``stripped`` one never shows any of the head.
    """
    spans = list(_AGES)
    age = Age(rng.uniform(*spans[rng.choice(len(spans), p=list(_AGES.values()))]))
    grid = _draw_grid(shape, _draw_centre(rng) if centre_ras is None else centre_ras, rng)
    anatomy = draw_anatomy(_draw_source(sources, age, rng), grid, age, rng)
    donors = [source for source in sources if source.has_head]
    head = draw_head(anatomy, donors[rng.integers(len(donors))] if donors else None, rng)
    kept = draw_strip(anatomy, rng, stripped)
    # A sulcus that a label map draws closed still holds a film of CSF, which on a newborn's T2 mimics white matter.
    film = rng.uniform(0, 0.55) * ramp(noise(rng, shape, 5), -2, 0.7) * anatomy.fields[Field.SULCUS]

    weightings = list(_SCANS)[rng.choice(len(_SCANS), p=list(_SCANS.values()))]
    images = {}
    for weighting in weightings:
        contrast = draw_contrast(weighting, age.months, rng)
        signal = paint_brain(anatomy, contrast, film, rng) + paint_head(anatomy, head, weighting, contrast.csf, rng)
        signal *= np.float32(np.exp(rng.normal(0, 0.07)) / contrast.median)
        images[weighting] = acquire(signal, kept, draw_protocol(rng, failing), rng)
    told = context(builtin_atlas(), grid, age, weightings)
    return Example(encoded(images, age), told, _shares(anatomy, kept), images)


def draw_real_example(scans: list[RealScan], shape: tuple[int, int, int], rng: np.random.Generator) -> Example:
    """Draw a box of a real child's scan, at the child's own age or with the contrast of the isointense months."""
    scan = scans[rng.choice(len(scans), p=(counts := np.array([len(x.weightings) ** 2 for x in scans])) / counts.sum())]
    months = rng.uniform(*_ISOINTENSE_MONTHS) if rng.random() < _ISOINTENSE_CHANCE else None
    age = Age(TERM_WEEKS + WEEKS_PER["m"] * (scan.months if months is None else months) + rng.normal(0, 2))
    grid = _draw_grid(shape, _draw_centre(rng), rng)
    signals, shares = cut_out(scan, grid, months, rng)
    possible = {weightings: chance for weightings, chance in _SCANS.items() if set(weightings) <= set(signals)}
    weightings = list(possible)[rng.choice(len(possible), p=np.array(list(possible.values())) / sum(possible.values()))]
    kept, images = 1 - shares[CHANNEL_OF[BACKGROUND]], {}
    for weighting in weightings:
        signal = signals[weighting] * np.float32(np.exp(rng.normal(0, 0.05)))
        images[weighting] = (
            signal if rng.random() < _AS_IT_IS_CHANCE else acquire(signal, kept, draw_protocol(rng), rng)
        )
    return Example(encoded(images, age), context(builtin_atlas(), grid, age, weightings), shares, images)


def _draw_source(sources: list[Source], age: Age, rng: np.random.Generator) -> Source:
    """Draw a source that stands for this age, or one of those that come nearest to it."""
    gaps = np.array([max(each.pma_weeks[0] - age.pma_weeks, age.pma_weeks - each.pma_weeks[1], 0) for each in sources])
    weights = np.array([each.weight for each in sources]) * (gaps == gaps.min())
    return sources[rng.choice(len(sources), p=weights / weights.sum())]


def _draw_centre(rng: np.random.Generator) -> np.ndarray:
    anywhere, deep = _centres()
    return rng.choice(deep if rng.random() < _DEEP_CHANCE else anywhere) + rng.normal(0, 3, 3)


@cache
def _centres() -> tuple[np.ndarray, np.ndarray]:
    outline = Outline.of(builtin_atlas())
    deep = outline.priors.data[[TissueClass.DEEP_GM, TissueClass.VENTRICLE]].sum(axis=0) > 0.5
    to_ras = outline.priors.voxel_to_ras
    return transform_points(to_ras, np.argwhere(outline.outside_mm < -2)), transform_points(to_ras, np.argwhere(deep))


def _draw_grid(shape: tuple[int, int, int], centre_ras: np.ndarray, rng: np.random.Generator) -> Grid:
    """The voxels are cubes in the scan, so the shape of the child's head stretches them in the atlas."""
    turn = Rotation.from_rotvec(rng.normal(0, 9 if rng.random() < 0.8 else 22, 3), degrees=True).as_matrix()
    voxel_mm = rng.triangular(VOXEL_ATLAS_MM[0], 1.28, VOXEL_ATLAS_MM[1])
    stretch = rng.normal(0, 0.055, 3)
    to_ras = np.eye(4)
    to_ras[:3, :3] = np.diag(voxel_mm * np.exp(stretch - stretch.mean())) @ turn
    to_ras[:3, 3] = centre_ras - to_ras[:3, :3] @ (np.array(shape) - 1) / 2
    return Grid(shape, to_ras)


def _shares(anatomy: Anatomy, kept: np.ndarray) -> np.ndarray:
    channel_of = np.full(256, CHANNEL_OF[OUTER_CSF], np.intp)
    channel_of[list(CSF_SPACES)] = [CHANNEL_OF[code] for code in CSF_SPACES]
    csf_space = channel_of[anatomy.names[Name.ORIGINAL]]
    channel_of[[*CODES, CEREBELLAR_WM]] = [*range(len(CODES)), CHANNEL_OF[CEREBELLUM]]

    shares, voxels = np.zeros((len(CODES), kept.size), np.float32), np.arange(kept.size)
    named = (channel_of[anatomy.names[Name.CORE]], channel_of[anatomy.names[Name.HINDBRAIN]], csf_space)
    for channels, share in zip(named, (anatomy.core, anatomy.hindbrain, anatomy.csf), strict=True):
        shares[channels.ravel(), voxels] = (share * kept).ravel()
    plain = {CORTEX: anatomy.cortex, LATERAL_VENTRICLE: anatomy.ventricle, CLOT: anatomy.clot, CYST: anatomy.cyst}
    for code, share in plain.items():
        shares[CHANNEL_OF[code]] = (share * kept).ravel()
    shares[CHANNEL_OF[BACKGROUND]] = np.maximum(1 - shares.sum(axis=0), 0)
    return shares.reshape(-1, *kept.shape)
