"""A simulated infant's anatomy: the atlas's deep structures, under folds of its own."""

import numpy as np

from ...core import labels
from ...core.age import Age
from ...core.atlas import BRAIN_CLASSES, Atlas
from ...core.labels import DEEP_CLASSES, TissueClass
from ...core.volume import Grid, Volume
from ...core.warp import Space, Warp
from ..imaging.filters import ramp, smooth
from ..imaging.morphology import close, distance_to, fill_holes, large_pieces
from ..imaging.resample import positions_ras, pull, resample
from ..registration.proportions import at_age
from ..registration.warps import compose, identity

CORTEX_MM = 1.7
_OUTER_CSF_MM = 2.0
_STRAY_MM = 2.4  # of the atlas, along each axis


def simulate_anatomy(atlas: Atlas, age: Age, seed: int, spacing_mm: float = 0.65, own_folds: bool = False) -> Volume:
    """A structure map. Its cortex is a sheet of even thickness, ``CORTEX_MM``, round a folded white surface.

    It comes from the built-in atlas, so scores against it flatter NeoSeg: it is for tests and demonstrations.
    With ``own_folds`` they stray from the atlas's by millimetres, and one child's differ from another's.
    """
    atlas = at_age(atlas, age)
    rng = np.random.default_rng(seed)
    scale = float(np.cbrt(age.typical_brain_ml / (atlas.priors.data[BRAIN_CLASSES].sum() * atlas.priors.grid.voxel_ml)))
    grid = Grid(atlas.priors.grid.shape, np.diag([scale, scale, scale, 1]) @ atlas.priors.voxel_to_ras).with_spacing(
        spacing_mm
    )
    grid = grid.padded(4)

    # A broad warp changes the shape of the whole; a tight one moves the folds.
    shift_mm = 1.2 * random_field(grid, 3, 14.0, rng) + 0.6 * random_field(grid, 3, 4.0, rng)
    to_atlas = Warp(
        (positions_ras(grid).data + age.size * shift_mm) / scale, grid.voxel_to_ras, Space.SCAN, atlas.space
    )
    if own_folds:
        to_atlas = compose(to_atlas, _refolding(atlas, rng))
    priors, (nucleus, csf_space) = pull(atlas.priors, to_atlas).data, pull(atlas.names, to_atlas, nearest=True).data
    tissue_class = priors.argmax(axis=0)

    # An infant's cortex is thinner than the atlas's, so its white matter reaches further into each gyrus.
    core = smooth(
        priors[TissueClass.WM] + priors[TissueClass.DEEP_GM] + priors[TissueClass.VENTRICLE], 0.5 / spacing_mm
    )
    white = large_pieces(core + 0.08 * random_field(grid, 1, 2.0, rng)[0] * ramp(core, 0, 0.2) > 0.33)
    cortex = distance_to(white & ~np.isin(tissue_class, DEEP_CLASSES), spacing_mm) <= CORTEX_MM + 0.25 * spacing_mm
    cortex &= (smooth(priors[TissueClass.CORTEX], 1 / spacing_mm) > 0.08) & (np.abs(to_atlas.data[0]) * scale > 0.4)

    codes = np.zeros(grid.shape, np.uint8)
    codes[cortex] = labels.CORTEX
    codes[white & (tissue_class != TissueClass.CSF)] = labels.WHITE_MATTER
    codes[tissue_class == TissueClass.VENTRICLE] = labels.LATERAL_VENTRICLE
    codes[tissue_class == TissueClass.CEREBELLUM] = labels.CEREBELLUM
    codes[tissue_class == TissueClass.BRAINSTEM] = labels.BRAINSTEM
    codes = np.where(tissue_class == TissueClass.DEEP_GM, nucleus, codes)
    cranium = fill_holes(distance_to(close(codes > 0, 5.0, spacing_mm), spacing_mm) <= _OUTER_CSF_MM)
    codes = np.where(codes > 0, codes, csf_space * cranium)
    return Volume(labels.with_sides(codes, to_atlas.data[0] > 0), grid.voxel_to_ras)


def _refolding(atlas: Atlas, rng: np.random.Generator) -> Warp:
    """A warp of the atlas, by a random flow that spares its deep structures."""
    grid = atlas.priors.grid.with_spacing(2.0).padded(8)
    deep = resample(atlas.priors.with_data(atlas.priors.data[DEEP_CLASSES].sum(axis=0)), grid).data
    flow = Volume(
        _STRAY_MM / 8 * random_field(grid, 3, 5.0, rng) * ramp(smooth(deep, 3.0), 0.4, 0.0), grid.voxel_to_ras
    )
    warp = identity(grid, atlas.space)
    for _ in range(8):
        warp.data[:] += pull(flow, warp).data
    return warp


def random_field(grid: Grid, channels: int, sigma_mm: float, rng: np.random.Generator) -> np.ndarray:
    """Smooth noise of unit spread."""
    padded = grid.with_spacing(sigma_mm).padded(3)
    noise = Volume(smooth(rng.standard_normal((channels, *padded.shape)), 1.0), padded.voxel_to_ras)
    field = resample(noise, grid, outside=None).data
    return field / field.std()
