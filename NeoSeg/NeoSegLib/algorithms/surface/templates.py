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
_FEW, _ALIKE = (
    3,
    0.25,
)  # a range with fewer cases than the first joins a neighbour whose ``Age.gap`` is within the second
_CYCLES = (1, 2, 3, 4, 4)  # the number of stages of the registration in each cycle


@dataclass(frozen=True, eq=False)
class StandardHemisphere:
    """A left hemisphere or a mirrored right one on the standard mesh, or an average of such hemispheres."""

    folding: Folding
    white: np.ndarray
    """The white surface's vertices, of shape (n, 3), in mm.

    They are centred, and rotated to the atlas's orientation.
    """

    def features(self, stage: Stage) -> np.ndarray:
        """Return the folding features and each vertex's position, of shape (vertices of the stage's mesh, 6).

        The position keeps a sulcus from being matched to its neighbour.
        """
        folds = self.folding.features(stage)
        return np.hstack([folds, stage.place_weight * self._places[: len(folds)]])

    @cached_property
    def _places(self) -> np.ndarray:
        areas = icosphere(STANDARD_LEVEL).at(self.white).vertex_areas()
        places = self.white - np.average(self.white, 0, areas)
        return places / np.sqrt(np.average(places**2, 0, areas))

    def read_at(self, points: np.ndarray) -> "StandardHemisphere":
        """Resample the member at ``points`` of its sphere, one point for each vertex of the standard mesh."""
        places = standard_locator(STANDARD_LEVEL).find(points)
        return StandardHemisphere(Folding(places.read(self.folding.maps)), places.read(self.white))


def by_age(ages: Sequence[Age], starts: Sequence[float] | None) -> list[list[int]]:
    """Group cases into ranges of age, and return the indices of each range's cases, with the youngest range first.

    ``starts`` gives the postmenstrual weeks at which the ranges begin. Without it, the default ranges are used, and a
    range with very few cases joins a neighbour of similar age.
    """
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


def make_template(
    members: Sequence[StandardHemisphere], stiffness: int, progress: Progress = SILENT
) -> StandardHemisphere:
    """Return the unbiased average of the members. ``stiffness`` is that of ``align``."""
    return align_group(members, stiffness, _CYCLES, progress)[0]


def align_group(
    members: Sequence[StandardHemisphere], stiffness: int, cycles: Sequence[int], progress: Progress = SILENT
) -> tuple[StandardHemisphere, list[np.ndarray]]:
    """Register the members to their own average, so that no member is favoured.

    It returns the average, and for each member the points (n, 3) of its sphere at which the average's vertices lie.
    ``cycles`` gives the number of registration stages in each cycle.
    """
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


def _mean(members: Sequence[StandardHemisphere]) -> StandardHemisphere:
    return StandardHemisphere(
        Folding(np.mean([each.folding.maps for each in members], axis=0)),
        np.mean([each.white for each in members], axis=0),
    )
