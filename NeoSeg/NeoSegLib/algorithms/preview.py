"""A method in one box, from a finished run's preparation and atlas fit."""

import numpy as np

from ..core.age import Age
from ..core.parameters import AFCM, LEVELSET, Parameters
from ..core.volume import Grid, Volume, cut
from .anatomy.structures import label
from .fusion.selection import Ensemble
from .fusion.structures import as_prior, label_votes, vote
from .pipeline import conclude, find_surfaces
from .working import Working

_MARGIN_MM = 4.0  # the surfaces cannot move at the very edge of what is computed


def preview_labels(
    working: Working,
    age: Age,
    method: str,
    ensemble: Ensemble | None,
    parameters: Parameters,
    region: Grid,
    given_mask: Volume | None,
) -> Volume:
    """Nearly the structures that a whole run would give on ``region``, on which ``given_mask`` lies too."""
    grid, fit = working.images.grid, working.prior
    if working.guidance is not None:
        method = LEVELSET
    if method == AFCM:  # its clusters are those of the whole brain
        return conclude(working, None, method, parameters, region, given_mask)[0].structures
    box = grid.box_around(region.corners_ras(), _MARGIN_MM if method == LEVELSET else grid.voxel_mm)
    if box is None or not working.mask[box].any() or min(working.mask[box].shape) < 3:
        return Volume(np.zeros(region.shape, np.uint8), region.voxel_to_ras)
    if ensemble is not None:
        inside = np.zeros(grid.shape, bool)
        inside[box] = True
        (votes,) = vote(working, age, ensemble, [method], parameters, inside)
        if method != LEVELSET:
            return label_votes(votes, parameters, region, given_mask).structures
        fit = as_prior(votes, fit)
    assert working.surroundings is not None
    images, fit = working.clearest_first.cropped(box), fit.cropped(box)
    within = working.surroundings, box
    model, surfaces = find_surfaces(images, cut(working.mask, box), fit, parameters, working.dark_rim, within)
    return label(surfaces, model, fit, images.grid, region, given_mask).structures
