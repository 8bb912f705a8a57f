"""The way of one scan, from the volumes as read to named structures. Start reading here."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..core.age import Age
from ..core.atlas import Atlas, Part
from ..core.contrast import Weighting, clearest
from ..core.parameters import AFCM, LEVELSET, WITHOUT_LIBRARY, Parameters
from ..core.progress import SILENT, Progress
from ..core.volume import Box, Grid, Volume
from .anatomy.structures import Labelling, label
from .fusion.contrast import landmarks_of
from .fusion.extraction import extract
from .fusion.selection import Candidate, Ensemble, head_loaders, select
from .fusion.structures import Votes, as_prior, label_votes, vote
from .fuzzy.mantle import fuzzy_surfaces
from .imaging.resample import resample
from .levelset.evolution import Surfaces, as_surroundings, evolve, initialise, without_dark_rim
from .levelset.surroundings import Surroundings
from .levelset.tissue_model import TissueModel
from .preprocess.prepare import Prepared, prepare
from .preprocess.survey import Extent
from .registration.atlas_fit import AtlasFit, fit_atlas
from .registration.folds import fold_match
from .registration.pose import Pose
from .registration.proportions import at_age
from .registration.warps import coarse
from .working import Working


@dataclass(frozen=True, eq=False)
class Placed:
    """What every method starts from."""

    atlas: Atlas
    prepared: Prepared
    working: Working


@dataclass(frozen=True, eq=False)
class Segmentation:
    """The labelling, on the grid of the leading scan, and the steps that led to it, on the working grid."""

    labelling: Labelling
    placed: Placed
    working: Working
    classes: np.ndarray
    """The probability of each ``Part``, for the voxels of the mask."""
    ensemble: Ensemble | None


def segment_scans(
    scans: dict[Weighting, Volume],
    age: Age,
    atlas: Atlas,
    parameters: Parameters,
    mask: Volume | None = None,
    progress: Progress = SILENT,
    method: str = LEVELSET,
    candidates: Sequence[Candidate] = (),
) -> Segmentation:
    """With ``candidates``, of which one at least shares a weighting with the scans, their votes replace the atlas."""
    placed = place(scans, age, atlas, parameters, mask, candidates, progress.part(0.0, 0.45 if candidates else 0.7))
    ensemble, votes = None, None
    if candidates:
        ensemble = select(placed.working, age, candidates, parameters.fusion)
        (votes,) = vote(placed.working, age, ensemble, [method], parameters, progress=progress.part(0.45, 0.8))
    target = scans[placed.prepared.weightings[0]].grid
    kept = None if mask is None else resample(mask, target, nearest=True)
    rest = progress.part(0.8 if candidates else 0.7, 1.0)
    labelling, working, classes = conclude(placed.working, votes, method, parameters, target, kept, rest)
    return Segmentation(labelling, placed, working, classes, ensemble)


def place(
    scans: dict[Weighting, Volume],
    age: Age,
    atlas: Atlas,
    parameters: Parameters,
    mask: Volume | None = None,
    candidates: Sequence[Candidate] = (),
    progress: Progress = SILENT,
) -> Placed:
    """Prepare the scans, and fit the atlas to them."""
    atlas, leading = at_age(atlas, age), Weighting.T2 if Weighting.T2 in scans else Weighting.T1
    loaders = head_loaders(leading, age, candidates)

    def by_patches(image: Volume, rough: np.ndarray, pose: Pose) -> np.ndarray:
        return extract(image, rough, pose, [load() for load in loaders])

    prepared = prepare(
        scans, age, atlas, parameters.preparation, mask, progress.part(0.0, 0.35), by_patches if loaders else None
    )
    progress(0.35, "Fitting the atlas")
    has_hindbrain = prepared.extent is not Extent.CEREBRUM
    weighting = clearest(prepared.weightings, age)
    image = prepared.images.with_data(prepared.images.data[prepared.weightings.index(weighting)])
    fit, to_atlas = fit_atlas(
        atlas,
        image,
        prepared.mask,
        weighting,
        age,
        prepared.pose,
        cerebrum_only=not has_hindbrain,
        fine_iterations=parameters.atlas.atlas_iterations,
        progress=progress.part(0.4, 0.95),
    )
    working = Working(
        prepared.images,
        prepared.weightings,
        weighting,
        prepared.mask,
        prepared.pose,
        fit,
        coarse(to_atlas, prepared.pose),
        has_hindbrain,
        fluid_share=float(fit.parts[Part.CSF][prepared.mask].mean()),
        fold_match=fold_match(fit.parts, image, prepared.mask, prepared.pose),
        landmarks=landmarks_of(prepared.images.data, prepared.mask, fit.parts),
        dark_rim=prepared.mask_source == "stripped" and leading is Weighting.T1,  # on T1 it may be bone
    )
    return Placed(atlas, prepared, working)


def conclude(
    working: Working,
    votes: Votes | None,
    method: str,
    parameters: Parameters,
    target: Grid,
    mask: Volume | None = None,
    progress: Progress = SILENT,
) -> tuple[Labelling, Working, np.ndarray]:
    """Label ``target`` from the votes, or by intensities with them or the atlas as prior. Also gives the classes."""
    if votes is not None:
        working = replace(working, fit=as_prior(votes, working.fit), disagreement=votes.disagreement)
        if method not in WITHOUT_LIBRARY:
            progress(0.5, "Naming the structures")
            return label_votes(votes, parameters, target, mask), working, working.fit.parts[:, working.mask]
    if method == AFCM:
        progress(0.0, "Clustering the tissues")
        model, surfaces = fuzzy_surfaces(working, parameters)
    else:
        model, surfaces = find_surfaces(
            working.clearest_first,
            working.mask,
            working.fit,
            parameters,
            working.dark_rim,
            progress=progress.part(0.0, 0.85),
        )
        working = replace(working, surroundings=as_surroundings(model, surfaces))
    progress(0.85, "Naming the structures")
    labelling = label(surfaces, model, working.fit, working.images.grid, target, mask)
    return labelling, working, surfaces.classes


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
    model = TissueModel.of(images.data, mask, fit, spacing_mm, parameters, within)
    surfaces = evolve(model, initialise(model, parameters.levelset), parameters.levelset, progress.part(0.4, 1.0))
    return model, without_dark_rim(surfaces, images.data[0], spacing_mm) if dark_rim else surfaces
