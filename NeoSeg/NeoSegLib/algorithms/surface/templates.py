"""Unbiased surface templates (Lyttelton et al. 2007), as NEOCIVET makes them for each range of ages.

The members are averaged, registered to their average, and averaged again, with a finer warp each time.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...core.age import Age
from ...core.progress import SILENT, Progress
from .alignment import STAGES, Folding, Stage, align
from .icosphere import STANDARD_LEVEL, icosphere, standard_locator
from .locate import Locator
from .sphere import unfolded

_STARTS = (31, 34, 37, 41, 46, 59, 79, 118, 200)  # postmenstrual weeks; NEOCIVET's to term
_FEW, _ALIKE = 3, 0.25  # a range of fewer cases joins a neighbour whose age is so near
_CYCLES = (1, 2, 3, 4, 4)  # how many stages of the registration each uses


@dataclass(frozen=True, eq=False)
class Member:
    """A left or a mirrored right hemisphere on the standard mesh, or an average of such."""

    folding: Folding
    white: np.ndarray
    """Its vertices, at their own size, but placed and turned as the atlas lies."""

    def features(self, stage: Stage) -> np.ndarray:
        """Its folding, and each vertex's place, which keeps a sulcus from being matched to its neighbour."""
        folds = self.folding.features(stage)
        return np.hstack([folds, stage.place_weight * self._places[: len(folds)]])

    @cached_property
    def _places(self) -> np.ndarray:
        areas = icosphere(STANDARD_LEVEL).at(self.white).vertex_areas()
        places = self.white - np.average(self.white, 0, areas)
        return places / np.sqrt(np.average(places**2, 0, areas))

    def read_at(self, points: np.ndarray) -> "Member":
        places = standard_locator(STANDARD_LEVEL).find(points)
        return Member(Folding(places.read(self.folding.maps)), places.read(self.white))


def by_age(ages: Sequence[Age], starts: Sequence[float] | None) -> list[list[int]]:
    """The numbers of the cases in each range, the youngest first. Without ``starts``, no range has very few."""
    ranges = np.digitize([age.pma_weeks for age in ages], sorted(_STARTS if starts is None else starts))
    groups = [np.flatnonzero(ranges == each).tolist() for each in np.unique(ranges)]
    while starts is None and len(groups) > 1:
        middles = [Age(float(np.median([ages[n].pma_weeks for n in group]))) for group in groups]
        gaps = {
            n: middles[n].gap(middles[n + 1]) for n in range(len(groups) - 1) if min(map(len, groups[n : n + 2])) < _FEW
        }
        if min(gaps.values(), default=1.0) > _ALIKE:
            break
        first = min(gaps, key=lambda n: gaps[n])
        groups[first : first + 2] = [groups[first] + groups[first + 1]]
    return groups


def make_template(members: Sequence[Member], stiffness: int, progress: Progress = SILENT) -> Member:
    return align_group(members, stiffness, _CYCLES, progress)[0]


def align_group(
    members: Sequence[Member], stiffness: int, cycles: Sequence[int], progress: Progress = SILENT
) -> tuple[Member, list[np.ndarray]]:
    """Their average, and where its vertices lie on each member's sphere. No member is favoured."""
    standard, template = icosphere(STANDARD_LEVEL), _mean(members)
    points = [standard.vertices] * len(members)
    for cycle, count in enumerate(cycles):
        warps = []
        for number, member in enumerate(members):
            progress((cycle + number / len(members)) / len(cycles), "Registering to the average")
            warps.append(align(member.folding, template.folding, stiffness, STAGES[:count]))
        # The average lies where its members do on the whole: their mean warp is taken out.
        drift = unfolded(standard, np.mean([warp.to_moving(standard.vertices) for warp in warps], axis=0))
        centred = Locator(drift).find(standard.vertices).read(standard.vertices)
        points = [warp.to_moving(centred) for warp in warps]
        template = _mean([member.read_at(own) for member, own in zip(members, points, strict=True)])
    return template, points


def _mean(members: Sequence[Member]) -> Member:
    return Member(
        Folding(np.mean([each.folding.maps for each in members], axis=0)),
        np.mean([each.white for each in members], axis=0),
    )
