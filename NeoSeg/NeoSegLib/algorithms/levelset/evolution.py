"""The convex initialisation and the evolution of the three coupled surfaces."""

from dataclasses import dataclass, replace

import numpy as np

from ...core.labels import TissueClass
from ...core.parameters import LevelSetParameters
from ...core.progress import SILENT, Progress
from ..imaging.morphology import close, fill_holes, large_pieces
from . import forces
from .convex import convex_region
from .distance import reinitialise, signed_distance
from .surroundings import EVERY, Sample, Surroundings, sharpened
from .tissue_model import TISSUES, TissueModel, by_tissue

_WHOLE_BRAIN_MM = 100.0  # a window so wide that a place where the atlas is wrong cannot teach itself
_FIRST_SMOOTHNESS = 0.3
_STEPS_PER_FIT = 6
_LARGEST_COST = 8.0


@dataclass(frozen=True, eq=False)
class LevelSets:
    phi: np.ndarray
    """Signed distances in millimetres, positive inside: of the white, the pial and the outer surface."""
    classes: np.ndarray
    """The tissue model's probabilities, for the voxels of its mask."""
    first_classes: np.ndarray
    """The same after the first pass of the initialisation, for previews."""


def learn_brightness(model: TissueModel) -> tuple[np.ndarray, np.ndarray]:
    """The classes after each of two passes that learn each tissue's overall brightness, the first from the atlas."""

    def relearnt(classes: np.ndarray, beyond: Sample | None) -> np.ndarray:
        return model.posterior(classes, model.on_grid(classes[TissueClass.CSF]), _WHOLE_BRAIN_MM, beyond)

    first_classes = relearnt(sharpened(model.prior), model.beyond[0])
    return first_classes, relearnt(first_classes, model.beyond[1])


def initialise(model: TissueModel, parameters: LevelSetParameters) -> LevelSets:
    """Solve one convex problem for each inner surface."""
    first_classes, classes = learn_brightness(model)
    wm, gm, csf, _ = _costs(model, classes)
    brain = convex_region(csf - np.minimum(wm, gm), _FIRST_SMOOTHNESS / model.spacing_mm) > 0.5
    white = convex_region(np.minimum(gm, csf) - wm, _FIRST_SMOOTHNESS / model.spacing_mm) > 0.5
    # A surface can only move, not appear. So sulci that merely look like white matter, and are cut off from it by
    # cortex, stay out, while true blades are regained from their roots.
    regions = (large_pieces(white, 0.02), large_pieces(brain, 0.02), model.mask)
    phi = [signed_distance(region - np.float32(0.5), model.spacing_mm, _reach_mm(parameters)) for region in regions]
    return LevelSets(np.stack(phi), classes, first_classes)


def evolve(
    model: TissueModel, start: LevelSets, parameters: LevelSetParameters, progress: Progress = SILENT
) -> LevelSets:
    """Gradient descent by Eqs. 9 to 11, with the local Gaussians fitted to the regions that the surfaces enclose."""
    phi, classes, moving, outer = start.phi, start.classes, 3, start.phi[2] > 0
    thickness = forces.Thickness(
        alpha=parameters.thickness_weight,
        cortical=model.cortical,
        thinnest_mm=parameters.min_thickness_mm,
        thickest_mm=parameters.max_thickness_mm,
        deepest_white_mm=parameters.max_white_depth_mm,
    )
    guidance = forces.Guidance(beta=model.band.weight, later_phi=model.band.phi, tolerance_mm=model.band.tolerance_mm)
    for iteration in range(parameters.iterations):
        progress(iteration / parameters.iterations, "Evolving the surfaces")
        if iteration % _STEPS_PER_FIT == 0:
            outer, was = phi[2] > 0, outer
            if iteration and np.array_equal(outer, was):
                moving = 2  # the mask holds the outer surface, which is soon at rest
            outer_csf = (phi[1] <= 0) * model.cortical * model.mask
            classes = model.posterior(
                _membership(model, phi, classes), outer_csf, parameters.window_mm, model.beyond[2]
            )
            cost = _costs(model, classes)
        moved = phi.copy()
        forces.step(
            phi,
            cost,
            thickness,
            guidance,
            nu=parameters.smoothness,
            epsilon_mm=parameters.epsilon_mm,
            spacing_mm=model.spacing_mm,
            moved=moved[:moving],
        )
        phi = moved
        for function in phi[:moving]:
            reinitialise(function, model.spacing_mm, _reach_mm(parameters))
    return replace(start, phi=phi, classes=classes)


def as_surroundings(model: TissueModel, level_sets: LevelSets) -> Surroundings:
    """What a whole run can tell any of its boxes."""
    chosen = np.flatnonzero(~(model.voxels % EVERY).any(axis=1))
    return Surroundings(
        voxels=model.voxels.T[:, chosen],
        values=model.values[:, chosen],
        prior=model.prior[:, chosen],
        cortical=model.cortical[model.mask][chosen],
        ridges=model.ridges[chosen],
        log_prior=model.log_prior[:, chosen],
        first_classes=level_sets.first_classes[:, chosen],
        last_classes=level_sets.classes[:, chosen],
        last_membership=_membership(model, level_sets.phi, level_sets.classes)[:, chosen],
        ridge_scale=model.ridge_scale,
    )


def without_dark_rim(level_sets: LevelSets, image: np.ndarray, spacing_mm: float) -> LevelSets:
    """Draw the outer surface in past what is dark outside the brain. Narrow sulci stay bridged."""
    phi = level_sets.phi.copy()
    kept = fill_holes(close(phi[1] > 0, 1.5, spacing_mm) | ((image > 0.83) & (phi[1] > -2.5)))
    phi[2] = np.minimum(phi[2], np.where(kept, np.abs(phi[1]), phi[1]))
    return replace(level_sets, phi=phi)


def _reach_mm(parameters: LevelSetParameters) -> float:
    """How far the functions must be true distances for the thickness limits to read them."""
    return parameters.max_thickness_mm + 2.5


def _membership(model: TissueModel, phi: np.ndarray, classes: np.ndarray) -> np.ndarray:
    """The regions M1 to M3, each shared out among its own classes."""
    white, pial, outer = (function[model.mask] > 0 for function in phi)
    regions = (white & pial & outer, ~white & pial & outer, ~pial & outer)
    membership = np.empty_like(classes)
    for members, region, total in zip(TISSUES, regions, by_tissue(classes), strict=True):
        share = region / total
        for member in members:
            np.multiply(classes[member], share, out=membership[member])
    return membership


def _costs(model: TissueModel, classes: np.ndarray) -> np.ndarray:
    """e1 to e4 on the grid, less what all share. Bounded, so that one odd voxel cannot outweigh other forces."""
    cap = _LARGEST_COST
    inside = -np.log(by_tissue(classes) + np.float32(np.exp(-cap)))
    tissues = [model.on_grid(cost, outside) for cost, outside in zip(inside, (cap, cap, 2.0), strict=True)]
    return np.stack([*tissues, np.where(model.mask, np.float32(2 * cap), np.float32(-5))])
