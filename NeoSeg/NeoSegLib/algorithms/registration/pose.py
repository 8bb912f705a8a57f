"""Finding the brain in a scan: where it lies, how it is turned and how large it is."""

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

# In millimetres of the atlas.
_COARSE_BLUR_MM, _FINE_BLUR_MM = 5.0, 1.5
# Beyond this turn the header's directions are wrong, which is rare: such a pose must win by a margin.
PLAUSIBLE_ROTATION_DEGREES = 70.0
_WRONG_HEADER_PENALTY = 0.04
_TERM_SCALE = 0.66
_HEAD_SIZES = (1.0, 0.9)  # the rough fit may have taken the scalp for the edge of the brain
_LOOSE_SIZES = (*_HEAD_SIZES, 0.8)  # a bare brain that was fitted to a loose strip is larger still


@dataclass(frozen=True, eq=False)
class Pose:
    atlas_to_scan: np.ndarray
    match: float
    """Local correlation of the scan with the painted atlas, inside the brain."""

    @property
    def scale(self) -> float:
        """Millimetres of the scan for one of the atlas."""
        return float(np.cbrt(abs(np.linalg.det(self.atlas_to_scan))))

    @property
    def size(self) -> float:
        """The brain's length relative to one at term."""
        return self.scale / _TERM_SCALE

    @property
    def rotation_degrees(self) -> float:
        return float(rotation_degrees(rotation_of(self.atlas_to_scan)))

    @property
    def merit(self) -> float:
        return self.match - _WRONG_HEADER_PENALTY * (self.rotation_degrees > PLAUSIBLE_ROTATION_DEGREES)


def find_stripped(image: Volume, foreground: np.ndarray, outline: Outline, weighting: Weighting, age: Age) -> Pose:
    """The best pose if the foreground is the brain and nothing else."""
    centre = transform_points(image.voxel_to_ras, np.argwhere(foreground).mean(axis=0))
    scale = float(np.cbrt(foreground.sum() * image.grid.voxel_ml / outline.hull_ml))
    trials = _trials(outline.centre_ras, _rotations(1500), centre[None], [scale])
    template = outline.stripped(expected_brightness(weighting, age))
    return _polish(image, template, outline, _search(image, template, outline.outside_mm < 8, trials, 10), (1.0,))


def find_in_head(
    image: Volume, foreground: np.ndarray, outline: Outline, weighting: Weighting, age: Age, near: Pose | None
) -> Pose:
    """The best pose if the brain lies in a skull: ``near`` a known pose, or anywhere in the thick of the foreground."""
    template = outline.in_skull(expected_brightness(weighting, age), weighting)
    if near is not None:
        return _polish(image, template, outline, [near.atlas_to_scan], _LOOSE_SIZES)
    spacing_mm = image.grid.voxel_mm
    depth_mm = distance_to(~np.pad(foreground, 1), spacing_mm)[1:-1, 1:-1, 1:-1]
    deep = np.argwhere(depth_mm > 0.72 * depth_mm.max())
    centres = transform_points(image.voxel_to_ras, deep[np.linspace(0, len(deep) - 1, 50).astype(int)])
    by_age = float(np.cbrt(age.typical_brain_ml / outline.brain_ml))
    by_depth = 0.85 * float(depth_mm.max()) / float(-outline.outside_mm.min())
    trials = _trials(outline.centre_ras, _rotations(700), centres, [by_age, by_depth])
    starts = _search(image, template, outline.outside_mm < SCALP_MM + 5, trials, 24)
    return _polish(image, template, outline, starts, _HEAD_SIZES)


def _rotations(count: int) -> np.ndarray:
    """Rotations of all sizes, and as many again where a head really lies."""
    anywhere = Rotation.random(count // 2, rng=0)
    vectors = np.random.default_rng(0).normal(scale=np.radians(20), size=(count // 2, 3))
    return np.concatenate([anywhere.as_matrix(), Rotation.from_rotvec(vectors).as_matrix()])


def _trials(atlas_centre: np.ndarray, rotations: np.ndarray, centres: np.ndarray, scales: list[float]) -> np.ndarray:
    linear = np.concatenate([scale * rotations for scale in scales])
    trials = np.tile(np.eye(4), (len(centres), len(linear), 1, 1))
    trials[..., :3, :3] = linear
    trials[..., :3, 3] = centres[:, None] - linear @ atlas_centre
    return trials.reshape(-1, 4, 4)


def _search(image: Volume, template: Volume, region: np.ndarray, trials: np.ndarray, count: int) -> list[np.ndarray]:
    """Score every trial on blurred pictures, refine the best ``count`` that differ, and keep the best three."""
    scale = float(np.cbrt(np.linalg.det(trials).mean()))
    image, template = blurred(image, _COARSE_BLUR_MM * scale), blurred(template, _COARSE_BLUR_MM)
    scores = score_all(Sample.of(template, region, 600, 90.0), image, trials)
    sample = Sample.of(template, region, 3000, 60.0)
    refined = [refine(sample, image, start, 1.0) for start in _distinct(trials[np.argsort(-scores)[:2000]], count)]
    refined.sort(key=lambda result: -result[1])
    return _distinct(np.array([affine for affine, _ in refined]), 3)


def _polish(
    image: Volume, template: Volume, outline: Outline, starts: list[np.ndarray], sizes: tuple[float, ...]
) -> Pose:
    """Refine each start on sharp pictures. The inside alone picks the winner, since any outline can be fitted."""
    scale = float(np.cbrt(abs(np.linalg.det(starts[0]))))
    image, template = blurred(image, _FINE_BLUR_MM * scale), blurred(template, _FINE_BLUR_MM)
    whole, inner = (Sample.of(template, outline.outside_mm < reach_mm, 16000, 35.0) for reach_mm in (8, -5))
    poses = []
    for start, size in product(starts, sizes):
        resize = np.diag([size, size, size, 1.0])
        resize[:3, 3] = (1 - size) * outline.centre_ras
        affine, _ = refine(whole, image, start @ resize, 0.15)
        poses.append(Pose(affine, float(score_all(inner, image, affine[None])[0])))
    return max(poses, key=lambda pose: pose.merit)


def _distinct(affines: np.ndarray, count: int) -> list[np.ndarray]:
    """The first ``count`` affines that put the brain in clearly different places."""
    probes = affines @ np.vstack([60 * np.hstack([np.eye(3), -np.eye(3)]), np.ones(6)])
    apart_mm = 18 * np.cbrt(np.abs(np.linalg.det(affines)))
    chosen: list[np.ndarray] = []
    free = np.ones(len(affines), bool)
    while free.any() and len(chosen) < count:
        best = int(free.argmax())
        chosen.append(affines[best])
        free &= np.linalg.norm(probes - probes[best], axis=1).mean(axis=1) > apart_mm[best]
    return chosen
