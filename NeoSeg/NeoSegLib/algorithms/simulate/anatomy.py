"""This module simulates an infant's anatomy, with the atlas's deep structures under randomly altered folds."""

import numpy as np

from ...core import labels
from ...core.age import Age
from ...core.atlas import Atlas
from ...core.labels import BRAIN_CLASSES, DEEP_CLASSES, TissueClass
from ...core.volume import Grid, Volume
from ...core.warp import Space, Warp
from ..imaging.filters import ramp, smooth
from ..imaging.morphology import close, distance_to, fill_holes, large_pieces
from ..imaging.resample import positions_ras, resample, warp_volume
from ..registration.proportions import at_age
from ..registration.warps import compose, identity

CORTEX_MM = 1.7
_OUTER_CSF_MM, _CRANIUM_CLOSING_MM = 2.0, 5.0  # CSF reaches this far beyond the brain, once a ball has closed its sulci
# A broad random warp changes the shape of the whole, and a tight one moves the folds. The amplitudes are those at term.
_BROAD_SHIFT_MM, _BROAD_SIGMA_MM = 1.2, 14.0
_TIGHT_SHIFT_MM, _TIGHT_SIGMA_MM = 0.6, 4.0
# An infant's cortex is thinner than the atlas's, so white matter begins at a probability below a half.
_WHITE_FROM, _WHITE_SIGMA_MM = 0.33, 0.5
# Noise roughens the white surface. It fades out below this probability, so that it makes no islands in the CSF.
_ROUGHNESS, _ROUGHNESS_SIGMA_MM, _FULLY_ROUGH = 0.08, 2.0, 0.2
_LEAST_CORTEX, _CORTEX_SIGMA_MM = 0.08, 1  # cortex is drawn only where the smoothed atlas has this much of it
_MIDLINE_GAP_MM = 0.4  # no cortex lies this near to the midline, which keeps the hemispheres apart
# The flow that gives a child its own folds moves them this far along each axis. Lengths are those of the atlas.
_STRAY_MM, _FLOW_SIGMA_MM, _FLOW_SPACING_MM = 2.4, 5.0, 2.0
_FLOW_STEPS = 8  # the flow is taken in small steps, so that it does not fold over
_SPARED_FROM, _SPARED_SIGMA_VOXELS = 0.4, 3.0  # the flow stops where the smoothed deep structures reach this fraction


def simulate_anatomy(atlas: Atlas, age: Age, seed: int, spacing_mm: float = 0.65, own_folds: bool = False) -> Volume:
    """Return a map of structure codes for a brain of the size that is typical at this age.

    Its cortex is a sheet of even thickness, ``CORTEX_MM``, round a folded white surface. With ``own_folds``, the folds
    stray from the atlas's by millimetres, so that one child's differ from another's.

    The map comes from the built-in atlas, so scores against it flatter NeoSeg. It is meant for tests and
    demonstrations.
    """
    atlas = at_age(atlas, age)
    rng = np.random.default_rng(seed)
    scale = float(np.cbrt(age.typical_brain_ml / (atlas.priors.data[BRAIN_CLASSES].sum() * atlas.priors.grid.voxel_ml)))
    grid = Grid(atlas.priors.grid.shape, np.diag([scale, scale, scale, 1]) @ atlas.priors.voxel_to_ras)
    grid = grid.with_spacing(spacing_mm).padded(4)

    shift_mm = _BROAD_SHIFT_MM * random_field(grid, 3, _BROAD_SIGMA_MM, rng)
    shift_mm += _TIGHT_SHIFT_MM * random_field(grid, 3, _TIGHT_SIGMA_MM, rng)
    to_atlas = Warp(
        (positions_ras(grid).data + age.size * shift_mm) / scale, grid.voxel_to_ras, Space.SCAN, atlas.space
    )
    if own_folds:
        to_atlas = compose(to_atlas, _refolding(atlas, rng))
    priors, (nucleus, csf_space) = (
        warp_volume(atlas.priors, to_atlas).data,
        warp_volume(atlas.names, to_atlas, nearest=True).data,
    )
    tissue_class = priors.argmax(axis=0)

    core = smooth(
        priors[TissueClass.WM] + priors[TissueClass.DEEP_GM] + priors[TissueClass.VENTRICLE],
        _WHITE_SIGMA_MM / spacing_mm,
    )
    roughness = _ROUGHNESS * random_field(grid, 1, _ROUGHNESS_SIGMA_MM, rng)[0] * ramp(core, 0, _FULLY_ROUGH)
    white = large_pieces(core + roughness > _WHITE_FROM)
    cortex = distance_to(white & ~np.isin(tissue_class, DEEP_CLASSES), spacing_mm) <= CORTEX_MM + 0.25 * spacing_mm
    cortex &= smooth(priors[TissueClass.CORTEX], _CORTEX_SIGMA_MM / spacing_mm) > _LEAST_CORTEX
    cortex &= np.abs(to_atlas.data[0]) * scale > _MIDLINE_GAP_MM

    codes = np.zeros(grid.shape, np.uint8)
    codes[cortex] = labels.CORTEX
    codes[white & (tissue_class != TissueClass.CSF)] = labels.WHITE_MATTER
    codes[tissue_class == TissueClass.VENTRICLE] = labels.LATERAL_VENTRICLE
    codes[tissue_class == TissueClass.CEREBELLUM] = labels.CEREBELLUM
    codes[tissue_class == TissueClass.BRAINSTEM] = labels.BRAINSTEM
    codes = np.where(tissue_class == TissueClass.DEEP_GM, nucleus, codes)
    cranium = fill_holes(distance_to(close(codes > 0, _CRANIUM_CLOSING_MM, spacing_mm), spacing_mm) <= _OUTER_CSF_MM)
    codes = np.where(codes > 0, codes, csf_space * cranium)
    return Volume(labels.with_sides(codes, to_atlas.data[0] > 0), grid.voxel_to_ras)


def _refolding(atlas: Atlas, rng: np.random.Generator) -> Warp:
    """Return a warp within the atlas's space, made by a random flow that spares the deep structures."""
    grid = atlas.priors.grid.with_spacing(_FLOW_SPACING_MM).padded(8)
    deep = resample(atlas.priors.with_data(atlas.priors.data[DEEP_CLASSES].sum(axis=0)), grid).data
    free = ramp(smooth(deep, _SPARED_SIGMA_VOXELS), _SPARED_FROM, 0.0)
    flow = Volume(_STRAY_MM / _FLOW_STEPS * random_field(grid, 3, _FLOW_SIGMA_MM, rng) * free, grid.voxel_to_ras)
    warp = identity(grid, atlas.space)
    for _ in range(_FLOW_STEPS):
        warp.data[:] += warp_volume(flow, warp).data
    return warp


def random_field(grid: Grid, channels: int, sigma_mm: float, rng: np.random.Generator) -> np.ndarray:
    """Return smooth Gaussian noise with a standard deviation of 1, with shape (channels, x, y, z) on the grid."""
    padded = grid.with_spacing(sigma_mm).padded(3)
    noise = Volume(smooth(rng.standard_normal((channels, *padded.shape)), 1.0), padded.voxel_to_ras)
    field = resample(noise, grid, outside=None).data
    return field / field.std()
