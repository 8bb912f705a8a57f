"""Naming what the surfaces enclose, on the grid of the user's scan."""

from dataclasses import dataclass

import numpy as np

from ...core import labels
from ...core.labels import Tissue, TissueClass
from ...core.volume import Grid, Volume
from ..imaging.filters import smooth
from ..imaging.morphology import spread_labels
from ..imaging.resample import resample
from ..levelset.evolution import LevelSets
from ..levelset.tissue_model import PARTIAL_VOLUME, TissueModel, by_tissue
from ..registration.atlas_fit import AtlasFit
from .horns import name_horns


@dataclass(frozen=True, eq=False)
class Labelling:
    structures: Volume
    probabilities: Volume
    """CSF, grey and white matter, from 0 to 255."""


def label(
    level_sets: LevelSets, model: TissueModel, fit: AtlasFit, registered: Grid, target: Grid, mask: Volume | None = None
) -> Labelling:
    """The surfaces are interpolated, not the labels, so boundaries are placed between the working grid's voxels.

    ``mask``, on the target grid, replaces the outer surface.
    """
    box = target.box_around(registered.corners_ras())
    assert box is not None  # the working grid was laid over the target
    window = target.cropped(box)

    def on_target(data: np.ndarray, nearest: bool = False, outside: float | None = None) -> np.ndarray:
        return resample(Volume(data, registered.voxel_to_ras), window, nearest=nearest, outside=outside).data

    white, pial, outer = on_target(level_sets.phi, outside=-1.0) > 0
    inside = outer if mask is None else mask.data[box]
    names = _grey_names(level_sets, model, fit), _csf_names(level_sets, model, fit)
    name_horns(*names, (level_sets.phi[1] <= 0) & model.mask, model.mask, fit.right_mm, model.spacing_mm)
    grey_name, csf_name = (on_target(each, nearest=True) for each in names)
    left_codes = np.where(pial & outer, np.where(white, np.uint8(labels.WHITE_MATTER), grey_name), csf_name) * inside
    structures = np.zeros(target.shape, np.uint8)
    structures[box] = labels.with_sides(left_codes, on_target(fit.right_mm) > 0)

    probabilities = np.zeros((3, *target.shape), np.uint8)
    probabilities[:, *box] = agreeing(
        on_target(_tissue_probabilities(level_sets, model)), labels.tissue_of(structures[box])
    )
    return Labelling(Volume(structures, target.voxel_to_ras), Volume(probabilities, target.voxel_to_ras))


def _grey_names(level_sets: LevelSets, model: TissueModel, fit: AtlasFit) -> np.ndarray:
    """What each voxel is if it lies between the white and the pial surface."""
    kinds = [TissueClass.CORTEX, TissueClass.DEEP_GM, TissueClass.CEREBELLUM, TissueClass.BRAINSTEM]
    # Partial volume says nothing of its own kind, so it goes to whichever the atlas has nearest.
    nearby = smooth(fit.priors[kinds], 2.0 / model.spacing_mm)[:, model.mask] ** 2 + np.float32(1e-20)
    shares = level_sets.classes[kinds] + (level_sets.classes[PARTIAL_VOLUME] + 1e-3) * nearby / nearby.sum(axis=0)
    shares /= shares.sum(axis=0)
    kind = smooth(np.stack([model.on_grid(share) for share in shares]), 0.8 / model.spacing_mm).argmax(axis=0)
    codes = np.array([labels.CORTEX, 0, labels.CEREBELLUM, labels.BRAINSTEM], np.uint8)
    return np.where(kind == 1, fit.names[0], codes[kind])


def _csf_names(level_sets: LevelSets, model: TissueModel, fit: AtlasFit) -> np.ndarray:
    """What each voxel is if it lies outside the pial surface.

    Where the atlas has no CSF, fluid is named after the fluid that it joins, so a horn is followed to its tip.
    """
    csf = (level_sets.phi[1] <= 0) & model.mask
    ventricle, other = smooth(fit.priors[[TissueClass.VENTRICLE, TissueClass.CSF]], 0.7 / model.spacing_mm)
    by_atlas = np.where(ventricle > other, np.uint8(labels.LATERAL_VENTRICLE), fit.names[1])
    joined = spread_labels(by_atlas * (csf & (ventricle + other > 0.3)), csf)
    return np.where(joined > 0, joined, by_atlas)


def _tissue_probabilities(level_sets: LevelSets, model: TissueModel) -> np.ndarray:
    wm, gm, csf = by_tissue(level_sets.classes)
    brainstem = level_sets.classes[TissueClass.BRAINSTEM]  # it looks grey on a neonate, but is counted as white matter
    return np.stack(
        [model.on_grid(csf, 1.0), model.on_grid(np.maximum(gm - brainstem, 0)), model.on_grid(wm + brainstem)]
    )


def agreeing(probabilities: np.ndarray, tissue: np.ndarray) -> np.ndarray:
    """Bytes whose largest channel is the label. Where the surfaces overruled the intensities, the two nearly tie."""
    inside = tissue != Tissue.BACKGROUND
    p, chosen = probabilities[:, inside], tissue[inside] - 1
    voxel = np.arange(len(chosen))
    own = p[chosen, voxel]
    p[chosen, voxel] = 0
    p[chosen, voxel] = np.maximum(own, 1.03 * p.max(axis=0))
    result = np.zeros(probabilities.shape, np.uint8)
    result[:, inside] = np.round(255 * p / p.sum(axis=0))
    return result
