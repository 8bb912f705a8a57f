"""The way of one scan, from the volumes as read to named structures. Start reading here."""

from dataclasses import dataclass

from ..core.age import Age
from ..core.atlas import Atlas
from ..core.contrast import Weighting
from ..core.parameters import Parameters
from ..core.progress import SILENT, Progress
from ..core.volume import Volume
from .anatomy.structures import Labelling, label
from .imaging.resample import resample
from .levelset.evolution import Surfaces, evolve, initialise, without_dark_rim
from .levelset.tissue_model import TissueModel
from .preprocess.prepare import Prepared, prepare
from .preprocess.survey import Extent
from .registration.atlas_fit import AtlasFit, fit_atlas
from .registration.proportions import at_age


@dataclass(frozen=True, eq=False)
class Segmentation:
    """The labelling, on the grid of the leading scan, and the steps that led to it, on the working grid."""

    labelling: Labelling
    atlas: Atlas
    prepared: Prepared
    fit: AtlasFit
    model: TissueModel
    surfaces: Surfaces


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
    working, leading = prepared.images.grid, prepared.weightings[0]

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

    progress(0.7, "Learning the tissues")
    model = TissueModel.of(prepared.images.data, prepared.mask, fit.parts, working.voxel_mm, parameters)
    surfaces = evolve(model, initialise(model, parameters.levelset), parameters.levelset, progress.part(0.8, 0.95))

    if prepared.mask_source == "stripped" and leading is Weighting.T1:
        surfaces = without_dark_rim(surfaces, prepared.images.data[0], working.voxel_mm)  # on T1 it may be bone

    progress(0.95, "Naming the structures")
    target = scans[leading].grid
    kept = None if mask is None else resample(mask, target, nearest=True)
    return Segmentation(label(surfaces, model, fit, working, target, kept), atlas, prepared, fit, model, surfaces)
