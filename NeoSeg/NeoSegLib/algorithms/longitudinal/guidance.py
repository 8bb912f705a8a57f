"""Longitudinally guided level sets: Steps 2 to 4 of Wang et al. 2013."""

from dataclasses import dataclass, replace

import numpy as np

from ...core.atlas import Origin
from ...core.labels import GROUPS, HINDBRAIN_CLASSES, LEFT_OF, RIGHT_OF, UNTOUCHED, TissueClass, relabel, tissue_of
from ...core.parameters import Parameters
from ...core.progress import SILENT, Progress
from ...core.volume import Volume
from ..anatomy.structures import Labelling, label
from ..classifiers import fit_level_sets
from ..correction.edits import Corrected
from ..imaging.filters import ramp, smooth
from ..imaging.resample import pull, resample
from ..levelset.band import measure_offsets
from ..levelset.evolution import as_surroundings
from ..registered_scan import RegisteredScan
from ..registration.atlas_fit import AtlasFit
from ..registration.folds import fold_match
from .brain import Brain
from .correspondence import Correspondence, register

SETTLED = 0.025
"""The loop ends when a round gives another tissue to less than this share of the brain."""
_OFFSET_WINDOW_MM = 5.0
_CLEAR = (0.5, 1.0)  # their difference in brightness, over the white matter's spread


@dataclass(frozen=True, eq=False)
class Guided:
    labelling: Labelling
    registered: RegisteredScan
    correspondence: Correspondence
    """From this scan to the later one."""
    similarity: float
    """How well the later scan follows this one's folds, relative to the atlas."""
    changes: list[float]
    """The share of the brain that each round changed."""


def guide(
    registered: RegisteredScan,
    unguided: Corrected,
    later: Brain,
    parameters: Parameters,
    mask: Volume | None = None,
    progress: Progress = SILENT,
) -> Guided:
    """Label the grid of ``unguided`` anew. Its held voxels steer each registration; the caller applies them after."""
    grid, structures, rounds = registered.images.grid, unguided.structures, parameters.guidance.rounds
    images = registered.clearest_first
    edited = structures.with_data(np.where(unguided.held, structures.data, np.uint8(UNTOUCHED)))
    held = resample(edited, grid, nearest=True, outside=UNTOUCHED).data
    tissue = tissue_of(resample(structures, grid, nearest=True).data)
    seen = earlier = Brain.of(structures, registered)
    correspondence, changes = None, list[float]()
    while len(changes) < rounds and (not changes or changes[-1] >= SETTLED):
        of_round = progress.part(0.9 * len(changes) / rounds, 0.9 * (len(changes) + 1) / rounds)
        of_round(0.0, "Registering the later scan")
        correspondence = register(earlier, later, parameters.registration, correspondence)
        fit = warped_to_earlier(later, correspondence, registered)
        if not changes:  # before this scan's labels have come to resemble the later one's
            similarity = fold_match(
                fit.priors, images.with_data(images.data[0]), registered.mask, registered.pose
            ) / max(registered.fold_match, 0.01)
        fit = with_offsets(fit, seen, registered)
        model, level_sets = fit_level_sets(
            images, registered.mask, fit, parameters, registered.dark_rim, progress=of_round.part(0.3, 1.0)
        )
        found = label(level_sets, model, fit, grid, grid).structures.data
        structures = registered.images.with_data(np.where(held == UNTOUCHED, found, held))
        earlier = Brain.of(structures, registered)
        before, tissue = tissue, tissue_of(structures.data)
        changes.append(float((tissue != before)[registered.mask].mean()))
    assert correspondence is not None
    progress(0.9, "Naming the structures")
    labelling = label(level_sets, model, fit, grid, unguided.structures.grid, mask)
    registered = replace(registered, guidance=fit, surroundings=as_surroundings(model, level_sets))
    return Guided(labelling, registered, correspondence, similarity, changes)


def with_offsets(fit: AtlasFit, seen: Brain, registered: RegisteredScan) -> AtlasFit:
    """They count as far as this scan shows cortex and white matter apart."""
    cortex, white = (
        registered.images.data[:, registered.mask & (fit.priors[tissue_class] > 0.8)]
        for tissue_class in (TissueClass.CORTEX, TissueClass.WM)
    )
    if not (cortex.size and white.size):
        return fit
    contrast = np.abs(np.median(cortex, axis=1) - np.median(white, axis=1)) / (white.std(axis=1) + 1e-6)
    offsets_mm = measure_offsets(
        fit.priors, seen.priors.data, registered.mask, registered.images.grid.voxel_mm, _OFFSET_WINDOW_MM
    )
    return replace(fit, offsets_mm=offsets_mm * ramp(contrast, *_CLEAR).max())


def warped_to_earlier(later: Brain, correspondence: Correspondence, registered: RegisteredScan) -> AtlasFit:
    """The later scan as this one's own atlas. What it does not show comes from the atlas that this one had."""
    fit, warp = registered.fit, correspondence.warp(registered.images.grid)
    priors, codes = pull(later.priors, warp).data, pull(later.structures, warp, nearest=True).data
    if not later.has_hindbrain:
        hindbrain = fit.priors[HINDBRAIN_CLASSES]
        priors *= 1 - hindbrain.sum(axis=0)
        priors[HINDBRAIN_CLASSES] += hindbrain
    if fit.origin is Origin.LIBRARY:  # its votes were made for this very scan, and are worth as much
        priors = (priors + fit.priors) / 2
    left_codes = relabel(codes, LEFT_OF)
    nuclei = np.where(np.isin(codes, GROUPS["deep grey matter"]), left_codes, fit.names[0])
    side = np.select([np.isin(codes, list(LEFT_OF)), np.isin(codes, list(RIGHT_OF))], [1, -1], 0)
    right_mm = 4 * smooth(side, 1.0) + 0.05 * fit.right_mm.clip(-4, 4)
    return AtlasFit(priors, np.stack([nuclei, fit.names[1]]), right_mm, fit.match, Origin.LATER_SCAN)
