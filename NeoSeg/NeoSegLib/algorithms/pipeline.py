"""The way of one scan, from the volumes as read to named structures. Start reading here."""

from dataclasses import dataclass

import numpy as np

from ..core.age import Age
from ..core.atlas import Atlas
from ..core.contrast import Weighting
from ..core.parameters import Parameters
from ..core.progress import SILENT, Progress
from ..core.volume import Box, Volume
from .anatomy.structures import Labelling, label
from .imaging.resample import resample
from .levelset.evolution import Surfaces, as_surroundings, evolve, initialise, without_dark_rim
from .levelset.surroundings import Surroundings
from .levelset.tissue_model import TissueModel
from .preprocess.prepare import Prepared, prepare
from .preprocess.survey import Extent
from .registration.atlas_fit import AtlasFit, fit_atlas
from .registration.proportions import at_age
from .working import Working


@dataclass(frozen=True, eq=False)
class Segmentation:
    """The labelling, on the grid of the leading scan, and the steps that led to it, on the working grid."""

    labelling: Labelling
    atlas: Atlas
    prepared: Prepared
    fit: AtlasFit
    model: TissueModel
    surfaces: Surfaces
    working: Working


def segment_scans(
    scans: dict[Weighting, Volume],
    age: Age,
    atlas: Atlas,
    parameters: Parameters,
    mask: Volume | None = None,
    progress: Progress = SILENT,
) -> Segmentation:
    atlas = at_age(atlas, age)
    prepared = prepare(scans, age, atlas, parameters.preparation, mask, progress.part(0.0, 0.25))
    leading = prepared.weightings[0]

    progress(0.25, "Fitting the atlas")
    fit = fit_atlas(
        atlas,
        prepared.images.with_data(prepared.images.data[0]),
        prepared.mask,
        leading,
        age,
        prepared.pose,
        cerebrum_only=prepared.extent is Extent.CEREBRUM,
        fine_iterations=parameters.atlas.atlas_iterations,
    )

    dark_rim = prepared.mask_source == "stripped" and leading is Weighting.T1  # on T1 it may be bone
    model, surfaces = find_surfaces(
        prepared.images, prepared.mask, fit, parameters, dark_rim, progress=progress.part(0.7, 0.95)
    )

    progress(0.95, "Naming the structures")
    target = scans[leading].grid
    kept = None if mask is None else resample(mask, target, nearest=True)
    labelling = label(surfaces, model, fit, prepared.images.grid, target, kept)
    working = Working(prepared.images, prepared.mask, prepared.pose, fit, as_surroundings(model, surfaces), dark_rim)
    return Segmentation(labelling, atlas, prepared, fit, model, surfaces, working)


def find_surfaces(
    images: Volume,
    mask: np.ndarray,
    fit: AtlasFit,
    parameters: Parameters,
    dark_rim: bool,
    within: tuple[Surroundings, Box] | None = None,
    progress: Progress = SILENT,
) -> tuple[TissueModel, Surfaces]:
    """The level sets, on the whole working grid or on a box ``within`` a finished run."""
    progress(0.0, "Learning the tissues")
    spacing_mm = images.grid.voxel_mm
    model = TissueModel.of(images.data, mask, fit.parts, spacing_mm, parameters, within)
    surfaces = evolve(model, initialise(model, parameters.levelset), parameters.levelset, progress.part(0.4, 1.0))
    return model, without_dark_rim(surfaces, images.data[0], spacing_mm) if dark_rim else surfaces
