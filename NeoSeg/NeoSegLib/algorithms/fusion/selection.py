"""Choosing a library's atlases for a scan: by weighting, by age and by likeness."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...core.age import Age
from ...core.contrast import Weighting
from ...core.parameters import FusionParameters
from ...core.volume import Grid, Volume
from ..imaging.filters import smooth
from ..imaging.resample import resample
from ..registered_scan import RegisteredScan
from .atlas_case import AtlasCase
from .extraction import MOST_HEADS, Head

_GRID = Grid((33, 39, 31), np.array([[4.0, 0, 0, -64], [0, 4, 0, -94], [0, 0, 4, -48], [0, 0, 0, 1]]))
_AGE_WEIGHT = 0.5  # likeness that one unit of ``Age.gap`` outweighs


@dataclass(frozen=True, eq=False)
class Candidate:
    """What a run must read of every atlas. The rest is loaded only for the chosen, so a large library costs little."""

    name: str
    age: Age
    weightings: tuple[Weighting, ...]
    has_hindbrain: bool
    thumbnails: np.ndarray
    load: Callable[[], AtlasCase]
    load_head: Callable[[], Head] | None
    """None if the scan was stripped already."""


@dataclass(frozen=True, eq=False)
class Choice:
    candidate: Candidate
    mirrored: bool


@dataclass(frozen=True, eq=False)
class Ensemble:
    """The atlases that vote on a scan, and the weightings by which they are compared with it."""

    choices: list[Choice]
    weightings: tuple[Weighting, ...]

    @cached_property
    def atlas_cases(self) -> list[AtlasCase]:
        loaded = {candidate: candidate.load() for candidate in self.candidates}
        return [loaded[choice.candidate] for choice in self.choices]

    @property
    def candidates(self) -> list[Candidate]:
        return list(dict.fromkeys(choice.candidate for choice in self.choices))

    @property
    def has_hindbrain(self) -> bool:
        return any(candidate.has_hindbrain for candidate in self.candidates)


def thumbnails(registered: RegisteredScan) -> np.ndarray:
    """The coarse pattern of each channel after the affine alone, which shows the size of ventricles and fissures."""
    images, mask, pose = registered.images, registered.mask, registered.pose
    voxels = pose.scale / images.grid.voxel_mm
    detail = (smooth(images.data * mask, 2 * voxels) - smooth(images.data * mask, 8 * voxels)) * mask
    small = resample(Volume(detail, np.linalg.inv(pose.atlas_to_scan) @ images.voxel_to_ras), _GRID).data
    return small / np.sqrt((small**2).sum(axis=(1, 2, 3), keepdims=True) + np.float32(1e-12))


def select(
    registered: RegisteredScan, age: Age, candidates: Sequence[Candidate], parameters: FusionParameters
) -> Ensemble:
    """The best first. If there are too few, mirror images fill up the number."""
    usable = _of_age(age, [each for each in candidates if set(each.weightings) & set(registered.weightings)])
    weightings = _shared_weightings(registered.weightings, usable)
    usable = [each for each in usable if set(weightings) <= set(each.weightings)]
    if registered.has_hindbrain:
        usable = [each for each in usable if each.has_hindbrain] or usable
    own = dict(zip(registered.weightings, thumbnails(registered), strict=True))

    def merit(choice: Choice) -> float:
        candidate = choice.candidate
        theirs = candidate.thumbnails[:, :: -1 if choice.mirrored else 1]
        similarity = [
            (own[weighting] * theirs[candidate.weightings.index(weighting)]).sum() for weighting in weightings
        ]
        return float(np.mean(similarity)) - _AGE_WEIGHT * age.gap(candidate.age)

    sides = [[Choice(each, mirrored) for each in usable] for mirrored in (False, True)[: 1 + parameters.mirror]]
    ranked = [choice for choices in sides for choice in sorted(choices, key=merit, reverse=True)]
    return Ensemble(ranked[: parameters.atlases], weightings)


def head_loaders(weighting: Weighting, age: Age, candidates: Sequence[Candidate]) -> list[Callable[[], Head]]:
    """For the atlases nearest in age that can teach where a whole brain ends."""
    near = (each for each in candidates if each.weightings[0] is weighting and not age.is_far_from(each.age))
    ranked = sorted(near, key=lambda each: age.gap(each.age))
    return [each.load_head for each in ranked if each.load_head and each.has_hindbrain][:MOST_HEADS]


def _of_age(age: Age, candidates: list[Candidate]) -> list[Candidate]:
    """An atlas of another age does harm, so it serves only where there is none of this age."""
    return [each for each in candidates if not age.is_far_from(each.age)] or candidates


def _shared_weightings(given: tuple[Weighting, ...], candidates: Sequence[Candidate]) -> tuple[Weighting, ...]:
    """Both, or else the leading one, unless that would lose over half of the atlases."""

    def count(weightings: tuple[Weighting, ...]) -> int:
        return sum(set(weightings) <= set(each.weightings) for each in candidates)

    singles = [(weighting,) for weighting in given]
    return next(choice for choice in (given, *singles) if 2 * count(choice) >= max(map(count, singles)))
