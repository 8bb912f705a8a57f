"""The level sets in one box, from a finished run's preparation and atlas fit."""

from dataclasses import replace

import numpy as np

from ..core.parameters import Parameters
from ..core.volume import Grid, Volume, cut
from .anatomy.structures import label
from .pipeline import find_surfaces
from .working import Working

_MARGIN_MM = 4.0  # the surfaces cannot move at the very edge of what is computed


def preview_labels(working: Working, parameters: Parameters, region: Grid, given_mask: Volume | None) -> Volume:
    """Nearly the structures that a whole run would give on ``region``, on which ``given_mask`` lies too."""
    box = working.images.grid.box_around(region.corners_ras(), _MARGIN_MM)
    if box is None or not working.mask[box].any() or min(working.mask[box].shape) < 3:
        return Volume(np.zeros(region.shape, np.uint8), region.voxel_to_ras)
    images, fit = working.images.cropped(box), working.fit
    fit = replace(fit, parts=cut(fit.parts, box), names=cut(fit.names, box), right_mm=cut(fit.right_mm, box))
    within = working.surroundings, box
    model, surfaces = find_surfaces(images, cut(working.mask, box), fit, parameters, working.dark_rim, within)
    return label(surfaces, model, fit, images.grid, region, given_mask).structures
