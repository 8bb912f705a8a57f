"""From the scans as read to what the segmentation starts from."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache

import numpy as np
from scipy import ndimage

from ...core.age import Age
from ...core.atlas import Atlas
from ...core.contrast import Weighting
from ...core.errors import ImageError, Remedy
from ...core.parameters import PreparationParameters
from ...core.progress import SILENT, Progress
from ...core.volume import Grid, Volume, bounding_box, transform_points
from ..imaging.morphology import erode, fill_holes, large_pieces
from ..imaging.resample import canonical, resample, shrink
from ..registration.affine import rotation_of
from ..registration.pair import align_pair, share_in_place
from ..registration.pose import Pose
from ..registration.templates import Outline
from .bias import remove_bias
from .intensities import clean, tissue_level
from .strip import strip
from .survey import CREDIBLE_MATCH, Extent, Survey, survey
from .working_grid import working_grid

MASK = "mask"
"""An ``ImageError`` from here names its source by role, this or a ``Weighting``; the caller knows the files."""

# A newborn's two scans match at 0.5 to 0.8, and those of two newborns at about 0.3.
_GOOD_PAIR_MATCH, _CREDIBLE_PAIR_MATCH = 0.4, 0.15
_LEAST_BRAIN_ML = 15
_FAINT_MATCH, _SAME_POSE_MM = 1.5 * CREDIBLE_MATCH, 3.0

Extraction = Callable[[Volume, np.ndarray, Pose], np.ndarray]
"""Makes a better mask from an image and a rough one."""


@dataclass(frozen=True, eq=False)
class Prepared:
    images: Volume
    """One channel a weighting, on the working grid: free of bias, with a median of 1 inside the mask."""
    weightings: tuple[Weighting, ...]
    mask: np.ndarray
    mask_source: str
    """``given`` by the user, ``stripped`` here, made with a ``library``, or ``kept`` from a stripped scan."""
    extent: Extent
    pose: Pose
    longest_edges_mm: tuple[float, ...]
    """Of each scan's own voxels."""
    pair_in_place: float | None = None
    """The share of the brain in which the aligned second scan lies on the first."""
    first_to_second: np.ndarray | None = None


def prepare(
    scans: dict[Weighting, Volume],
    age: Age,
    atlas: Atlas,
    parameters: PreparationParameters,
    given_mask: Volume | None = None,
    progress: Progress = SILENT,
    extract: Extraction | None = None,
) -> Prepared:
    """Find, strip and correct the brain. The T2, if there is one, leads, and the T1 is aligned to it."""
    weightings = tuple(weighting for weighting in (Weighting.T2, Weighting.T1) if weighting in scans)
    progress(0.0, "Finding the brain")
    outline = Outline.of(atlas)
    scan = _cleaned(scans[weightings[0]], weightings[0])
    if given_mask is None:
        found = _survey_checked(scan, weightings[0], age, outline)
    else:
        given_mask = canonical(given_mask)
        found = _survey_masked(scan, given_mask, weightings[0], age, outline)

    progress(0.5, "Masking the brain")
    needs_strip = given_mask is None and found.extent.needs_strip
    grid = _grid_for(scan.grid, found, outline, needs_strip, parameters.spacing_mm)
    image = shrink(scan, grid)
    if given_mask is not None:
        source = "given"
        mask = resample(given_mask.with_data(given_mask.data.astype(np.float32)), grid).data > 0.5
    elif needs_strip:
        source, mask = "stripped", strip(image, weightings[0], age, outline, found.pose)
        if extract is not None and mask.any():
            source, mask = "library", extract(image, mask, found.pose)
    else:
        source, mask = "kept", _support(scan, image)
    if mask.sum() * grid.voxel_ml < _LEAST_BRAIN_ML:
        raise _no_brain(weightings[0])
    box = bounding_box(mask, margin=4)
    image, mask = image.cropped(box), np.ascontiguousarray(mask[box])

    progress(0.75, "Correcting the bias field")
    image = remove_bias(image, mask, parameters.bias_levels)
    edges_mm = tuple(float(scans[weighting].grid.spacing_mm.max()) for weighting in weightings)
    if len(weightings) == 1:
        return Prepared(image.with_data(image.data[None]), weightings, mask, source, found.extent, found.pose, edges_mm)

    progress(0.85, "Aligning the T1 to the T2")
    second = _cleaned(scans[Weighting.T1], Weighting.T1)
    second_pose = cache(lambda: _survey_checked(second, Weighting.T1, age, outline).pose)
    first_to_second, in_place = _align(image, mask, second, outline, found.pose, second_pose)
    pose = found.pose
    if pose.match < _FAINT_MATCH:  # at about six months, a T2 shows the atlas little but the brain's outline
        carried = Pose(np.linalg.inv(first_to_second) @ second_pose().atlas_to_scan, second_pose().match)
        # A strip that was made from a wrong pose is wrong too, and a good match would hide that.
        if carried.match > pose.match and (not needs_strip or _apart_mm(carried, pose, outline) < _SAME_POSE_MM):
            pose = carried
    aligned = shrink(Volume(second.data, np.linalg.inv(first_to_second) @ second.voxel_to_ras), image.grid)
    if (aligned.data[mask] > 0).mean() < 0.8:
        raise ImageError(Weighting.T1, "it shows only part of the brain that the T2 shows", "Segment the T2 alone")
    both = image.with_data(
        np.stack([image.data, _completed(remove_bias(aligned, mask, parameters.bias_levels).data, image.data, mask)])
    )
    return Prepared(both, weightings, mask, source, found.extent, pose, edges_mm, in_place, first_to_second)


def _cleaned(scan: Volume, weighting: Weighting) -> Volume:
    scan = clean(canonical(scan))
    if (scan.data > 0).sum() * scan.grid.voxel_ml < _LEAST_BRAIN_ML:
        raise ImageError(weighting, "it holds too little to be a brain", "Check the file and its voxel size")
    content = scan.trimmed().grid
    extent_mm = content.spacing_mm * content.shape
    if extent_mm.min() < 25 or extent_mm.min() > 400:
        size = " x ".join(f"{mm:.0f}" for mm in extent_mm)
        raise ImageError(weighting, f"it covers {size} mm, unlike a scan of a head", "Check its slices and voxel size")
    return scan


def _survey_checked(scan: Volume, weighting: Weighting, age: Age, outline: Outline) -> Survey:
    found = survey(scan, weighting, age, outline)
    if found.pose.match < _FAINT_MATCH:
        as_other = survey(scan, weighting.other, age, outline).pose.match
        if as_other > max(found.pose.match + 0.1, CREDIBLE_MATCH):
            raise ImageError(
                weighting,
                f"it was given as a {weighting} scan but looks {weighting.other}-weighted",
                Remedy("wrong-weighting", given=weighting, found=weighting.other, flag=weighting.other.lower()),
            )
    stretch = np.linalg.svd(found.pose.atlas_to_scan[:3, :3], compute_uv=False)
    if stretch.min() < 0.15 or stretch.max() > min(1.5, 2.5 * stretch.min()):
        raise _no_brain(weighting)
    return found


def _no_brain(weighting: Weighting) -> ImageError:
    remedy = Remedy("no-brain")
    return ImageError(weighting, "nothing of the size and shape of an infant's brain was found in it", remedy)


def _survey_masked(scan: Volume, mask: Volume, weighting: Weighting, age: Age, outline: Outline) -> Survey:
    inside = resample(mask, scan.grid, nearest=True).data
    on_tissue = inside & (scan.data > 0.25 * tissue_level(scan.data))
    if on_tissue.sum() < 0.5 * inside.sum() or on_tissue.sum() * scan.grid.voxel_ml < 0.25 * age.typical_brain_ml:
        raise ImageError(
            MASK,
            f"it misses the brain: only {on_tissue.sum() * scan.grid.voxel_ml:.0f} ml of it lie on the scan's tissue",
            Remedy("mask-misses-brain"),
        )
    return _survey_checked(scan.with_data(scan.data * inside), weighting, age, outline)


def _grid_for(scan: Grid, found: Survey, outline: Outline, needs_strip: bool, spacing_mm: float) -> Grid:
    if needs_strip:
        to_ras, region = found.pose.atlas_to_scan @ outline.priors.voxel_to_ras, outline.outside_mm < 12
    else:
        to_ras, region = found.foreground.voxel_to_ras, found.foreground.data
    points = transform_points(to_ras, np.argwhere(region))
    return working_grid(scan, points, found.pose.scale**3 * outline.brain_ml, spacing_mm)


def _support(scan: Volume, image: Volume) -> np.ndarray:
    """The mask that a stripped scan already has: what was not blanked, less the faint fringe of any interpolation."""
    kept = resample(scan.with_data((scan.data > 0).astype(np.float32)), image.grid).data > 0.5
    return fill_holes(large_pieces(kept & (image.data > 0.2 * tissue_level(image.data)), share=0.05))


def _align(
    image: Volume, mask: np.ndarray, second: Volume, outline: Outline, pose: Pose, find_second: Callable[[], Pose]
) -> tuple[np.ndarray, float]:
    """Start from where the scanner put the two scans; if the child moved far, from where the atlas finds each brain.

    Also gives the share of the brain that then lies in place.
    """
    brain = erode(mask, 3.0, image.grid.voxel_mm)
    second = second.trimmed(margin=2)
    other = second.with_data(second.data / tissue_level(second.data))
    best = align_pair(image, brain, other, [np.eye(4)])
    if best[1] < _GOOD_PAIR_MATCH:
        second_pose, start = find_second(), np.eye(4)
        start[:3, :3] = rotation_of(second_pose.atlas_to_scan) @ rotation_of(pose.atlas_to_scan).T
        centres = [transform_points(found.atlas_to_scan, outline.centre_ras) for found in (pose, second_pose)]
        start[:3, 3] = centres[1] - start[:3, :3] @ centres[0]
        best = align_pair(image, brain, other, [best[0], start])
    if best[1] < _CREDIBLE_PAIR_MATCH:
        raise ImageError(
            Weighting.T1,
            f"it could not be aligned to the T2 scan (match {best[1]:.2f})",
            "Check that both scans are of one child and one session, or segment the T2 alone",
        )
    return best[0], share_in_place(image, brain, other, best[0])


def _apart_mm(first: Pose, second: Pose, outline: Outline) -> float:
    points = transform_points(outline.priors.voxel_to_ras, np.argwhere(outline.outside_mm < 0))
    a, b = (transform_points(pose.atlas_to_scan, points) for pose in (first, second))
    return float(np.linalg.norm(a - b, axis=1).mean())


def _completed(second: np.ndarray, first: np.ndarray, mask: np.ndarray) -> np.ndarray:
    """Where the second scan was stripped more tightly, it gets the value that usually goes with the first's."""
    seen = mask & ndimage.minimum_filter((second > 0) | ~mask, 3)  # interpolation has dimmed the voxels beside a gap
    bins = np.clip(first * 10, 0, 63).astype(int)
    count = np.bincount(bins[seen], minlength=64)
    usual = np.bincount(bins[seen], second[seen], 64)[count > 0] / count[count > 0]
    return np.where(mask & ~seen, np.interp(np.arange(64), np.flatnonzero(count), usual)[bins], second).astype(
        np.float32
    )
