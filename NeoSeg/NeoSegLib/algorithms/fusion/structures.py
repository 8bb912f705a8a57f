"""This module fuses the structures of a library's atlases, and turns the votes into labels or into a prior."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ...core.age import Age
from ...core.atlas import Origin
from ...core.labels import (
    BRAINSTEM,
    CEREBELLUM,
    CLASS_OF,
    LEFT_OF,
    OUTER_CSF,
    RIGHT_OF,
    STRUCTURES,
    TissueClass,
    tissue_of,
    with_sides,
)
from ...core.parameters import Parameters
from ...core.progress import SILENT, Progress
from ...core.volume import Grid, Volume, bounding_box
from ...core.warp import Warp
from ..anatomy.structures import Labelling, agreeing
from ..imaging.resample import resample
from ..registered_scan import RegisteredScan
from ..registration.atlas_fit import AtlasFit
from ..registration.warps import between
from .atlas_case import AtlasCase
from .contrast import comparable
from .fuse import Source, Watcher, fuse
from .selection import Ensemble

CODES = np.array(sorted(STRUCTURES, key=lambda code: code != OUTER_CSF), np.uint8)
"""This gives the structure of each column of the votes. The first also stands for an atlas's background."""

_CLASSES = np.array([CLASS_OF[code] for code in CODES])
_COLUMN_OF = np.zeros(256, np.uint8)
_COLUMN_OF[CODES] = np.arange(len(CODES))
_SAME_STRIP = 0.035  # the masks of one stripping tool differ from their mean ``csf_fraction`` by less than this
_LEAST_SIDE_LEAD = 0.02  # if neither side leads the vote by more than this, the registered atlas gives the side
_SIDE_LEAD_MM = 2  # a unanimous vote for one side stands for this distance from the midline


@dataclass(frozen=True, eq=False)
class Votes:
    """The votes give each structure's fraction at some of the voxels of the working grid."""

    where: Volume
    """This mask is true at the voxels that were voted on."""
    shares: np.ndarray
    """These fractions have one row for each of those voxels and one column for each of ``CODES``."""

    def on_grid(self, values: np.ndarray, outside: float = 0.0) -> np.ndarray:
        """Spread one value for each voted voxel over the whole grid, with ``outside`` elsewhere."""
        full = np.full(self.where.data.shape, outside, values.dtype)
        full[self.where.data] = values
        return full

    @property
    def disagreement(self) -> np.ndarray:
        """Return, on the whole grid, the fraction of the vote that went against the winner."""
        return self.on_grid(1 - self.shares.max(axis=1))


@dataclass(frozen=True, eq=False)
class Boost:
    """A boost holds what improves a second vote once the target has labels (Dong et al. 2017, 2.4).

    ``warps`` has a better warp from the target to each atlas of the ensemble. ``context`` is an image of the target's
    labels on its working grid, which becomes one more channel of the patches.
    """

    warps: list[Warp]
    context: np.ndarray
    contexts: Mapping[AtlasCase, np.ndarray]
    """This holds the same image of each atlas's labels, on the grid of that atlas's images."""


def vote(
    registered: RegisteredScan,
    age: Age,
    ensemble: Ensemble,
    rules: Sequence[str],
    parameters: Parameters,
    within: np.ndarray | None = None,
    progress: Progress = SILENT,
    boost: Boost | None = None,
    watch: Watcher | None = None,
) -> list[Votes]:
    """Let the ensemble vote on the target's working grid, and return the votes of each fusion rule.

    All of the brain mask is voted on, or only that part of it which lies in the mask ``within``.
    """
    # Where one tool has stripped them all, the mask's edge tells where the cortex ends. Otherwise it would mislead:
    # wide CSF would be matched with cortex, because both lie at an edge.
    mean_csf_fraction = np.mean([atlas_case.csf_fraction for atlas_case in ensemble.atlas_cases])
    edge_counts = bool(abs(registered.csf_fraction - mean_csf_fraction) < _SAME_STRIP)

    def compared(own: RegisteredScan | AtlasCase, images: Volume, context: np.ndarray | None) -> Volume:
        channels = [images.data[own.weightings.index(weighting)] for weighting in ensemble.weightings]
        channels = [each * own.mask if edge_counts else each for each in channels]
        return images.with_data(np.stack(channels if context is None else [*channels, context], dtype=np.float32))

    scan = compared(registered, comparable(registered), boost.context if boost else None)
    images = {  # a mirror image shares them
        each: compared(each, each.images, boost.contexts[each] if boost else None) for each in set(ensemble.atlas_cases)
    }
    sources = [
        Source(
            images[atlas_case],
            _columns(atlas_case, choice.mirrored, registered.has_hindbrain),
            boost.warps[number] if boost else between(registered.to_atlas, atlas_case.from_atlas, choice.mirrored),
        )
        for number, (choice, atlas_case) in enumerate(zip(ensemble.choices, ensemble.atlas_cases, strict=True))
    ]
    wanted = registered.mask if within is None else registered.mask & within
    voxels_per_mm, fusion = age.size / scan.grid.voxel_mm, parameters.fusion
    radii = max(round(fusion.patch_mm * voxels_per_mm), 1), round(fusion.search_mm * voxels_per_mm)
    results = fuse(scan, wanted, sources, len(CODES), rules, fusion, radii, progress, watch)
    for shares in results if registered.has_hindbrain and not ensemble.has_hindbrain else ():
        _add_hindbrain(shares, registered.fit, wanted)
    return [Votes(scan.with_data(wanted), shares) for shares in results]


def as_prior(votes: Votes, fit: AtlasFit) -> AtlasFit:
    """Turn votes into a prior that replaces ``fit``. The latter still gives names and sides where the votes do not."""
    where, shares = votes.where.data, votes.shares
    priors = np.stack(
        [
            votes.on_grid(shares[:, tissue_class == _CLASSES].sum(axis=1), tissue_class == TissueClass.CSF)
            for tissue_class in TissueClass
        ]
    )
    names, right_mm = fit.names.copy(), fit.right_mm.copy()
    left_codes = np.array([LEFT_OF.get(code, code) for code in CODES.tolist()], np.uint8)
    for channel, tissue_class in enumerate((TissueClass.DEEP_GM, TissueClass.CSF)):
        own = shares[:, tissue_class == _CLASSES]
        voted = left_codes[tissue_class == _CLASSES][own.argmax(axis=1)]
        names[channel][where] = np.where(own.any(axis=1), voted, names[channel][where])
    lead = shares[:, np.isin(CODES, list(LEFT_OF))].sum(axis=1) - shares[:, np.isin(CODES, list(RIGHT_OF))].sum(axis=1)
    right_mm[where] = np.where(np.abs(lead) > _LEAST_SIDE_LEAD, _SIDE_LEAD_MM * lead, right_mm[where])
    return replace(fit, priors=priors, names=names, right_mm=right_mm, origin=Origin.LIBRARY)


def label_votes(votes: Votes, parameters: Parameters, target: Grid, mask: Volume | None = None) -> Labelling:
    """Label the grid ``target`` with the winning structures, and give the tissues' probabilities there.

    The votes are interpolated before the winners are chosen. A ``mask`` on that grid replaces the mask of the votes.
    """
    odds = {TissueClass.CORTEX: parameters.balance.cortex_bias, TissueClass.CSF: parameters.balance.csf_bias}
    shares = votes.shares * np.exp([odds.get(tissue_class, 0) for tissue_class in _CLASSES]).astype(np.float32)
    shares /= shares.sum(axis=1, keepdims=True)
    structures, most = np.full(target.shape, OUTER_CSF, np.uint8), np.zeros(target.shape, np.float32)
    tissues = np.zeros((3, *target.shape), np.float32)
    for code, tissue, share in zip(CODES, tissue_of(CODES), shares.T, strict=True):
        full = votes.where.with_data(votes.on_grid(share))
        if not full.data.any():
            continue
        own = full.cropped(bounding_box(full.data > 0, margin=1))
        if box := target.box_around(own.grid.corners_ras()):
            seen = resample(own, target.cropped(box)).data
            structures[box][seen > most[box]] = code
            np.maximum(most[box], seen, out=most[box])
            tissues[tissue - 1][box] += seen
    structures *= tissues.sum(axis=0) > 0.5 if mask is None else mask.data
    tissues[0] += 1e-6  # a given mask may reach beyond the votes
    return Labelling(*(Volume(x, target.voxel_to_ras) for x in (structures, agreeing(tissues, tissue_of(structures)))))


def _columns(atlas_case: AtlasCase, mirrored: bool, has_hindbrain: bool) -> Volume:
    """Return an atlas's labels as column numbers of the votes. A target without a cerebellum is offered none."""
    column_of = _COLUMN_OF.copy()
    if mirrored:
        swapped = RIGHT_OF | LEFT_OF
        column_of[list(swapped)] = _COLUMN_OF[list(swapped.values())]
    if not has_hindbrain:
        column_of[[CEREBELLUM, RIGHT_OF[CEREBELLUM]]] = _COLUMN_OF[OUTER_CSF]
    return atlas_case.structures.with_data(column_of[atlas_case.structures.data])


def _add_hindbrain(shares: np.ndarray, fit: AtlasFit, wanted: np.ndarray) -> None:
    """Add the hindbrain of the registered atlas to the votes of atlases that have none and would call it CSF."""
    cerebellum, brainstem = fit.priors[[TissueClass.CEREBELLUM, TissueClass.BRAINSTEM]][:, wanted]
    shares *= np.maximum(1 - cerebellum - brainstem, 0)[:, None]
    sided = with_sides(np.full(len(shares), CEREBELLUM, np.uint8), fit.right_mm[wanted] > 0)
    shares[np.arange(len(shares)), _COLUMN_OF[sided]] += cerebellum
    shares[:, _COLUMN_OF[BRAINSTEM]] += brainstem
