"""This module finds the brain in a scan: its position, its rotation and its size."""

from dataclasses import dataclass
from itertools import product

import numpy as np
from scipy.spatial.transform import Rotation

from ...core.age import Age
from ...core.contrast import Weighting, expected_brightness
from ...core.volume import Volume, transform_points
from ..imaging.morphology import distance_to
from .affine import Sample, blurred, refine, rotation_degrees, rotation_of, score_all
from .templates import SCALP_MM, Outline

# The blur of the search and of the last refinement. All lengths here are in millimetres of the atlas.
_COARSE_BLUR_MM, _FINE_BLUR_MM = 5.0, 1.5
# Beyond this rotation the header's directions are wrong, which is rare: such a pose must win by a margin.
PLAUSIBLE_ROTATION_DEGREES = 70.0
_WRONG_HEADER_PENALTY = 0.04
_TERM_SCALE = 0.66  # the length of a brain at term, relative to the adult atlas
_HEAD_SIZES = (1.0, 0.9)  # the rough fit may have taken the scalp for the edge of the brain
_LOOSE_SIZES = (*_HEAD_SIZES, 0.8)  # a bare brain that was fitted to a loose strip is larger still

_STRIPPED_ROTATIONS, _STRIPPED_STARTS = 1500, 10  # a stripped brain's centre and size are known, so only these vary
_HEAD_ROTATIONS, _HEAD_CENTRES, _HEAD_STARTS = 700, 50, 24  # in a head, each rotation is tried at each centre
_USUAL_ROTATION_DEGREES = 20  # the standard deviation, about each axis, of the trials near the usual position
_CENTRE_DEPTH = 0.72  # the brain's centre is tried where the foreground has this fraction of its greatest depth
_BRAIN_OF_HEAD = 0.85  # the depth of the brain's centre below its outline, as a fraction of that below the scalp

# How far outside the brain's hull the template is sampled: to take in its edge, the air round a head, or neither.
_EDGE_MM, _BEYOND_SCALP_MM, _INSIDE_MM = 8, 5, -5
# The number of points and the side of their blocks. Each stage has fewer poses to score, and so affords more points.
_TRIAL_SAMPLE, _COARSE_SAMPLE, _FINE_SAMPLE = (600, 90.0), (3000, 60.0), (16000, 35.0)
_BEST_TRIALS, _FINALISTS = 2000, 3  # how many trials the starts are drawn from, and how many starts are polished
_COARSE_STIFFNESS, _FINE_STIFFNESS = 1.0, 0.15  # only a pose that is nearly right may stretch much
# Two poses are distinct if points at this radius from the atlas's origin lie this far apart on average.
_PROBE_RADIUS_MM, _DISTINCT_MM = 60, 18


@dataclass(frozen=True, eq=False)
class Pose:
    """A pose is the 4 x 4 affine from the atlas's RAS to the scan's, with a score of how well it fits."""

    atlas_to_scan: np.ndarray
    match: float
    """This is the local correlation of the scan with the painted atlas, inside the brain."""

    @property
    def scale(self) -> float:
        """Return how many millimetres of the scan correspond to one millimetre of the atlas."""
        return float(np.cbrt(abs(np.linalg.det(self.atlas_to_scan))))

    @property
    def size(self) -> float:
        """Return the brain's length relative to that of a brain at term."""
        return self.scale / _TERM_SCALE

    @property
    def rotation_degrees(self) -> float:
        """Return the angle by which the brain is rotated from the atlas's orientation."""
        return float(rotation_degrees(rotation_of(self.atlas_to_scan)))

    @property
    def merit(self) -> float:
        """Return the score by which poses are ranked: the match, minus a penalty if the rotation is implausible."""
        return self.match - _WRONG_HEADER_PENALTY * (self.rotation_degrees > PLAUSIBLE_ROTATION_DEGREES)


def find_stripped(image: Volume, foreground: np.ndarray, outline: Outline, weighting: Weighting, age: Age) -> Pose:
    """Find the best pose, assuming that the mask ``foreground``, on the image's grid, is the brain and nothing else."""
    centre = transform_points(image.voxel_to_ras, np.argwhere(foreground).mean(axis=0))
    scale = float(np.cbrt(foreground.sum() * image.grid.voxel_ml / outline.hull_ml))
    trials = _trials(outline.centre_ras, _rotations(_STRIPPED_ROTATIONS), centre[None], [scale])
    template = outline.stripped(expected_brightness(weighting, age))
    starts = _search(image, template, outline.outside_mm < _EDGE_MM, trials, _STRIPPED_STARTS)
    return _polish(image, template, outline, starts, (1.0,))


def find_in_head(
    image: Volume, foreground: np.ndarray, outline: Outline, weighting: Weighting, age: Age, near: Pose | None
) -> Pose:
    """Find the best pose, assuming that the brain lies in a skull.

    If a pose is given as ``near``, it is refined. Otherwise, the brain's centre is searched for in the deepest voxels
    of the mask ``foreground``, which lies on the image's grid.
    """
    template = outline.in_skull(expected_brightness(weighting, age), weighting)
    if near is not None:
        return _polish(image, template, outline, [near.atlas_to_scan], _LOOSE_SIZES)
    spacing_mm = image.grid.voxel_mm
    depth_mm = distance_to(~np.pad(foreground, 1), spacing_mm)[1:-1, 1:-1, 1:-1]
    deep = np.argwhere(depth_mm > _CENTRE_DEPTH * depth_mm.max())
    centres = transform_points(image.voxel_to_ras, deep[np.linspace(0, len(deep) - 1, _HEAD_CENTRES).astype(int)])
    by_age = float(np.cbrt(age.typical_brain_ml / outline.brain_ml))
    by_depth = _BRAIN_OF_HEAD * float(depth_mm.max()) / float(-outline.outside_mm.min())
    trials = _trials(outline.centre_ras, _rotations(_HEAD_ROTATIONS), centres, [by_age, by_depth])
    starts = _search(image, template, outline.outside_mm < SCALP_MM + _BEYOND_SCALP_MM, trials, _HEAD_STARTS)
    return _polish(image, template, outline, starts, _HEAD_SIZES)


def _rotations(count: int) -> np.ndarray:
    """Return ``count`` rotations, of which half are uniformly random and half are near the usual position of a head."""
    anywhere = Rotation.random(count // 2, rng=0)
    vectors = np.random.default_rng(0).normal(scale=np.radians(_USUAL_ROTATION_DEGREES), size=(count // 2, 3))
    return np.concatenate([anywhere.as_matrix(), Rotation.from_rotvec(vectors).as_matrix()])


def _trials(atlas_centre: np.ndarray, rotations: np.ndarray, centres: np.ndarray, scales: list[float]) -> np.ndarray:
    linear = np.concatenate([scale * rotations for scale in scales])
    trials = np.tile(np.eye(4), (len(centres), len(linear), 1, 1))
    trials[..., :3, :3] = linear
    trials[..., :3, 3] = centres[:, None] - linear @ atlas_centre
    return trials.reshape(-1, 4, 4)


def _search(image: Volume, template: Volume, region: np.ndarray, trials: np.ndarray, count: int) -> list[np.ndarray]:
    """Score every trial on blurred images, refine the best ``count`` that differ, and return the best few of those."""
    scale = float(np.cbrt(np.linalg.det(trials).mean()))
    image, template = blurred(image, _COARSE_BLUR_MM * scale), blurred(template, _COARSE_BLUR_MM)
    scores = score_all(Sample.of(template, region, *_TRIAL_SAMPLE), image, trials)
    sample = Sample.of(template, region, *_COARSE_SAMPLE)
    starts = _distinct(trials[np.argsort(-scores)[:_BEST_TRIALS]], count)
    refined = [refine(sample, image, start, _COARSE_STIFFNESS) for start in starts]
    refined.sort(key=lambda result: -result[1])
    return _distinct(np.array([affine for affine, _ in refined]), _FINALISTS)


def _polish(
    image: Volume, template: Volume, outline: Outline, starts: list[np.ndarray], sizes: tuple[float, ...]
) -> Pose:
    """Refine each start on sharp images. The brain's inside alone picks the winner, since any outline can be fitted."""
    scale = float(np.cbrt(abs(np.linalg.det(starts[0]))))
    image, template = blurred(image, _FINE_BLUR_MM * scale), blurred(template, _FINE_BLUR_MM)
    whole, inner = (
        Sample.of(template, outline.outside_mm < reach_mm, *_FINE_SAMPLE) for reach_mm in (_EDGE_MM, _INSIDE_MM)
    )
    poses = []
    for start, size in product(starts, sizes):
        resize = np.diag([size, size, size, 1.0])
        resize[:3, 3] = (1 - size) * outline.centre_ras
        affine, _ = refine(whole, image, start @ resize, _FINE_STIFFNESS)
        poses.append(Pose(affine, float(score_all(inner, image, affine[None])[0])))
    return max(poses, key=lambda pose: pose.merit)


def _distinct(affines: np.ndarray, count: int) -> list[np.ndarray]:
    """Return the first ``count`` affines that put the brain in clearly different positions."""
    probes = affines @ np.vstack([_PROBE_RADIUS_MM * np.hstack([np.eye(3), -np.eye(3)]), np.ones(6)])
    apart_mm = _DISTINCT_MM * np.cbrt(np.abs(np.linalg.det(affines)))
    chosen: list[np.ndarray] = []
    free = np.ones(len(affines), bool)
    while free.any() and len(chosen) < count:
        best = int(free.argmax())
        chosen.append(affines[best])
        free &= np.linalg.norm(probes - probes[best], axis=1).mean(axis=1) > apart_mm[best]
    return chosen
