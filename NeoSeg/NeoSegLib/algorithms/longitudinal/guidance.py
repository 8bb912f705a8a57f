"""Longitudinally guided level sets: Steps 2 to 4 of Wang et al. 2013."""

from dataclasses import dataclass, replace

import numpy as np

from ...core.atlas import Origin, Part
from ...core.labels import GROUPS, LEFT_OF, RIGHT_OF, UNTOUCHED, relabel, tissue_of
from ...core.parameters import Parameters
from ...core.progress import SILENT, Progress
from ...core.volume import Volume
from ..anatomy.structures import Labelling, label
from ..correction.edits import Corrected
from ..imaging.filters import ramp, smooth
from ..imaging.resample import pull, resample
from ..levelset.band import measure_offsets
from ..levelset.evolution import as_surroundings
from ..pipeline import find_surfaces
from ..registration.atlas_fit import AtlasFit
from ..registration.folds import fold_match
from ..working import Working
from .brain import Brain
from .correspondence import Correspondence, register

SETTLED = 0.025
"""The loop ends when a round gives another tissue to less than this share of the brain."""
_OFFSET_WINDOW_MM = 5.0
_CLEAR = (0.5, 1.0)  # their difference in brightness, over the white matter's spread


@dataclass(frozen=True, eq=False)
class Guided:
    labelling: Labelling
    working: Working
    correspondence: Correspondence
    """From this scan to the later one."""
    likeness: float
    """How well the later scan follows this one's folds, relative to the atlas."""
    changes: list[float]
    """The share of the brain that each round changed."""


def guide(
    working: Working,
    unguided: Corrected,
    later: Brain,
    parameters: Parameters,
    mask: Volume | None = None,
    progress: Progress = SILENT,
) -> Guided:
    """Label the grid of ``unguided`` anew. Its held voxels steer each registration; the caller applies them after."""
    grid, structures, rounds = working.images.grid, unguided.structures, parameters.guidance.rounds
    images = working.clearest_first
    edited = structures.with_data(np.where(unguided.held, structures.data, np.uint8(UNTOUCHED)))
    held = resample(edited, grid, nearest=True, outside=UNTOUCHED).data
    tissue = tissue_of(resample(structures, grid, nearest=True).data)
    seen = earlier = Brain.of(structures, working)
    correspondence, changes = None, list[float]()
    while len(changes) < rounds and (not changes or changes[-1] >= SETTLED):
        of_round = progress.part(0.9 * len(changes) / rounds, 0.9 * (len(changes) + 1) / rounds)
        of_round(0.0, "Registering the later scan")
        correspondence = register(earlier, later, parameters.registration, correspondence)
        fit = carried_back(later, correspondence, working)
        if not changes:  # before this scan's labels have come to resemble the later one's
            likeness = fold_match(fit.parts, images.with_data(images.data[0]), working.mask, working.pose) / max(
                working.fold_match, 0.01
            )
        fit = with_offsets(fit, seen, working)
        model, surfaces = find_surfaces(
            images, working.mask, fit, parameters, working.dark_rim, progress=of_round.part(0.3, 1.0)
        )
        found = label(surfaces, model, fit, grid, grid).structures.data
        structures = working.images.with_data(np.where(held == UNTOUCHED, found, held))
        earlier = Brain.of(structures, working)
        before, tissue = tissue, tissue_of(structures.data)
        changes.append(float((tissue != before)[working.mask].mean()))
    assert correspondence is not None
    progress(0.9, "Naming the structures")
    labelling = label(surfaces, model, fit, grid, unguided.structures.grid, mask)
    working = replace(working, guidance=fit, surroundings=as_surroundings(model, surfaces))
    return Guided(labelling, working, correspondence, likeness, changes)


def with_offsets(fit: AtlasFit, seen: Brain, working: Working) -> AtlasFit:
    """They count as far as this scan shows cortex and white matter apart."""
    cortex, white = (working.images.data[:, working.mask & (fit.parts[part] > 0.8)] for part in (Part.CORTEX, Part.WM))
    if not (cortex.size and white.size):
        return fit
    contrast = np.abs(np.median(cortex, axis=1) - np.median(white, axis=1)) / (white.std(axis=1) + 1e-6)
    offsets_mm = measure_offsets(
        fit.parts, seen.parts.data, working.mask, working.images.grid.voxel_mm, _OFFSET_WINDOW_MM
    )
    return replace(fit, offsets_mm=offsets_mm * ramp(contrast, *_CLEAR).max())


def carried_back(later: Brain, correspondence: Correspondence, working: Working) -> AtlasFit:
    """The later scan as this one's own atlas. What it does not show comes from the atlas that this one had."""
    fit, warp = working.fit, correspondence.warp(working.images.grid)
    parts, codes = pull(later.parts, warp).data, pull(later.structures, warp, nearest=True).data
    if not later.has_hindbrain:
        hindbrain = fit.parts[Part.CEREBELLUM :]
        parts *= 1 - hindbrain.sum(axis=0)
        parts[Part.CEREBELLUM :] += hindbrain
    if fit.origin is Origin.LIBRARY:  # its votes were made for this very scan, and are worth as much
        parts = (parts + fit.parts) / 2
    left_codes = relabel(codes, LEFT_OF)
    nuclei = np.where(np.isin(codes, GROUPS["deep grey matter"]), left_codes, fit.names[0])
    side = np.select([np.isin(codes, list(LEFT_OF)), np.isin(codes, list(RIGHT_OF))], [1, -1], 0)
    right_mm = 4 * smooth(side, 1.0) + 0.05 * fit.right_mm.clip(-4, 4)
    return AtlasFit(parts, np.stack([nuclei, fit.names[1]]), right_mm, fit.match, Origin.LATER_SCAN)
