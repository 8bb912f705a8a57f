"""Joint segmentation and registration (Dong et al. 2017, 2.2 to 2.4)."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from ...core.age import Age
from ...core.atlas import Part, parts_of
from ...core.contrast import paint
from ...core.labels import UNTOUCHED, tissue_of
from ...core.parameters import BEST_FUSION, Parameters
from ...core.progress import SILENT, Progress
from ...core.volume import Volume
from ..anatomy.structures import Labelling, label
from ..correction.edits import Corrected
from ..fusion.exemplar import Exemplar
from ..fusion.selection import Candidate, Ensemble
from ..fusion.structures import CODES, Boost, Votes, as_prior, label_votes, vote
from ..imaging.filters import smooth
from ..imaging.resample import resample, shrink
from ..pipeline import find_surfaces
from ..registration.warps import between, inverse
from ..working import Working
from .brain import Brain
from .correspondence import Correspondence, refine
from .trajectory import Place, Prediction, Trajectory, pairs_in

ENOUGH = 0.05
"""The loop ends when a round gives another tissue to less than this share of the brain."""
_BRAIN_MM = 1.6  # of the atlas
_KEPT = 0.15  # of the votes so far, in each round
_NEARER = 0.55  # of the search radius: an atlas that was registered on the labels lies nearer


@dataclass(frozen=True, eq=False)
class Teachers:
    ensemble: Ensemble
    places: Mapping[str, Place]
    trajectories: Mapping[str, Trajectory]
    """By the atlas's name, for those whose child has a scan of the template's age."""


@dataclass(frozen=True, eq=False)
class Joined:
    labelling: Labelling
    working: Working
    brain: Brain
    correspondence: Correspondence
    """From the scan to the template."""
    disagreement: np.ndarray
    """Among the atlases, before any boosting."""
    changes: list[float]
    """The share of the brain that each round changed."""


def place_of(working: Working) -> Place:
    return Place(working.pose, working.to_atlas, inverse(working.to_atlas, working.pose))


def join(
    working: Working,
    age: Age,
    before: Corrected,
    teachers: Teachers,
    template: tuple[Brain, Place],
    parameters: Parameters,
    mask: Volume | None = None,
    progress: Progress = SILENT,
) -> Joined:
    """Label the grid of ``before`` anew. Its held voxels steer each round; the caller applies them after."""
    loop = _Loop(working, teachers, template[1], parameters, before)
    prediction = Prediction(working, loop.onward())
    arguments = working, age, teachers.ensemble, [BEST_FUSION]
    nearer = parameters.updated({"search_mm": _NEARER * parameters.fusion.search_mm})
    (votes,) = vote(*arguments, parameters, progress=progress.part(0.0, 0.3), watch=prediction.watch)
    correspondence, changes = prediction.correspondence(template[0].pose), list[float]()
    disagreement, result = votes.disagreement, loop.with_level_sets(votes, progress.part(0.3, 0.35))
    while len(changes) < parameters.joint.joint_rounds and (not changes or changes[-1] >= ENOUGH):
        start = 1 - 0.65 / 4 ** len(changes)  # most runs need one
        of_round, brain, last = progress.part(start, 1 - (1 - start) / 4), loop.brain(result), _tissues(result)
        del result  # votes are large, and voting is the peak of memory
        of_round(0.0, "Registering to the template")
        correspondence = refine(brain, template[0], correspondence, parameters.registration, roughly=True)
        boost = loop.boost(brain, correspondence, of_round.part(0.05, 0.4))
        (boosted,) = vote(*arguments, nearer, progress=of_round.part(0.4, 0.9), boost=boost)
        votes = replace(votes, shares=_KEPT * votes.shares + (1 - _KEPT) * boosted.shares)
        del boost, boosted
        result = loop.with_level_sets(votes, of_round.part(0.9, 1.0))
        changes.append(float((last != _tissues(result)).mean()))
    progress(0.95, "Registering to the template, and naming the structures")
    brain = loop.brain(result)
    correspondence = refine(brain, template[0], correspondence, parameters.registration)
    labelling = label_votes(result, parameters, before.structures.grid, mask)
    return Joined(
        labelling,
        replace(working, guidance=as_prior(result, working.fit)),
        brain,
        correspondence,
        disagreement,
        changes,
    )


def _tissues(votes: Votes) -> np.ndarray:
    return tissue_of(CODES)[votes.shares.argmax(axis=1)]


class _Loop:
    """What stays the same from round to round."""

    def __init__(
        self, working: Working, teachers: Teachers, template: Place, parameters: Parameters, before: Corrected
    ) -> None:
        self._working, self._teachers, self._template, self._parameters = working, teachers, template, parameters
        edited = before.structures.with_data(np.where(before.held, before.structures.data, np.uint8(UNTOUCHED)))
        self._held = resample(edited, working.images.grid, nearest=True, outside=UNTOUCHED).data
        self._choices = list(zip(teachers.ensemble.choices, teachers.ensemble.exemplars, strict=True))
        self._brains: dict[Exemplar, Brain] = {}
        signs = [(part is Part.WM) - (part in (Part.CSF, Part.VENTRICLE)) for part in Part]
        self._shades = 1 + parameters.joint.context_weight * np.array(signs, np.float32)

    def onward(self) -> list[Volume | None]:
        warps: list[Volume | None] = []
        for choice, exemplar in self._choices:
            trajectory = self._teachers.trajectories.get(choice.candidate.name)
            to_earlier = between(self._working.to_atlas, exemplar.from_atlas, choice.mirrored)
            warps.append(trajectory.onward(to_earlier, self._template, choice.mirrored) if trajectory else None)
        return warps

    def with_level_sets(self, votes: Votes, progress: Progress) -> Votes:
        """They are driven by the votes, and then have a say in them."""
        working, weight = self._working, self._parameters.joint.level_set_weight
        if not weight:
            return votes
        fit, grid = as_prior(votes, working.fit), working.images.grid
        model, surfaces = find_surfaces(
            working.clearest_first, working.mask, fit, self._parameters, working.dark_rim, progress=progress
        )
        tissues = label(surfaces, model, fit, grid, grid).probabilities.data[:, working.mask] / np.float32(255)
        shares = votes.shares * ((tissues + 0.15) ** weight)[tissue_of(CODES) - 1].T
        shares /= shares.sum(axis=1, keepdims=True)
        return replace(votes, shares=shares)

    def brain(self, votes: Votes) -> Brain:
        working, held = self._working, self._held != UNTOUCHED
        parts = as_prior(votes, working.fit).parts
        parts[:, held] = np.eye(len(Part))[parts_of(self._held[held])].T
        structures = np.where(held, self._held, votes.on_grid(CODES[votes.shares.argmax(axis=1)]))
        return Brain(
            working.images.with_data(structures), working.images.with_data(parts), working.pose, working.has_hindbrain
        )

    def boost(self, brain: Brain, to_template: Correspondence, progress: Progress) -> Boost:
        """Each atlas is reached by way of the template and back along its child's growth, and then met fold by fold."""
        working, warps, grid = self._working, [], self._working.to_atlas.grid
        on_template = to_template.warp(grid)
        contexts: dict[Exemplar, np.ndarray] = {}
        for number, (choice, exemplar) in enumerate(self._choices):
            progress(number / len(self._choices), "Boosting the dictionary")
            name, mirrored = choice.candidate.name, choice.mirrored
            if trajectory := self._teachers.trajectories.get(name):
                way = trajectory.back(on_template, self._template, mirrored)
            else:
                way = between(working.to_atlas, exemplar.from_atlas, mirrored)
            theirs = self._brain_of(choice.candidate, exemplar)
            theirs = theirs.mirrored() if mirrored else theirs
            start = Correspondence.through(brain.pose, theirs.pose, *pairs_in(working, way))
            warps.append(refine(brain, theirs, start, self._parameters.registration, roughly=True).warp(grid))
            if exemplar not in contexts:
                picture = exemplar.structures.with_data(self._shades[parts_of(exemplar.structures.data)])
                contexts[exemplar] = smooth(shrink(picture, exemplar.images.grid, outside=None).data, 0.5)
        return Boost(warps, paint(brain.parts.data, self._shades), contexts)

    def _brain_of(self, candidate: Candidate, exemplar: Exemplar) -> Brain:
        """No finer than the registration looks, to save memory."""
        if exemplar not in self._brains:
            pose = self._teachers.places[candidate.name].pose
            grid = exemplar.images.grid.with_spacing(max(_BRAIN_MM * pose.scale, exemplar.images.grid.voxel_mm))
            self._brains[exemplar] = Brain.on(grid, exemplar.structures, pose, candidate.has_hindbrain)
        return self._brains[exemplar]
