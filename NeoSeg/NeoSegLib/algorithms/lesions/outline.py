"""Outlines a lesion from a point inside it, as the compact region of like brightness that has the sharpest wall."""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from ...core.volume import Box, bounding_box
from ..imaging.filters import local_mean, smooth
from ..imaging.morphology import connected_to, distance_to

REACH_MM = 32.0
"""An outline ends this far from its point, along each axis."""
_NOISE_MM, _SAMPLE_MM = 0.5, 2.0  # the image is blurred by the first, and the lesion's brightness is read in the second
_OFFSET = 0.3  # is added before the logarithm is taken, so that noise in a dark clot does not count as contrast
_TOLERANCES = (0.035, 0.06, 0.1, 0.15, 0.22, 0.32)  # of that logarithm; a region is grown for each
_NECK_SHARE, _NECK_MM = 0.5, (1.0, 4.0)  # a neck thinner than this share of the region's own radius is cut
_NEAR_MM = 5.0  # that radius is the largest that is found this near to the point
_WALL_MM = 2.5
_ROUNDNESS_POWER = 1.0  # a region that has spread into like tissue may have as sharp a wall, but is far less round
_CLEAR_CONTRAST = 0.25  # a wall counts no more for being sharper than this
_MOST_OPEN_MM2 = 300.0  # a closed outline touches the end of its reach with less than this area
_LEAKED = 0.6  # no wider tolerance is tried once the score has fallen to this share of the best


@dataclass(frozen=True, eq=False)
class Outline:
    """A region, as a mask within a box of the image."""

    box: Box
    mask: np.ndarray
    contrast: float
    """How much more the voxels just outside it differ from its middle than those inside it do."""
    roundness: float
    """This is about 0.13 for a ball, and far less for a region that has spread along the folds."""
    is_closed: bool
    """Whether a wall bounds it. Otherwise it ends flat, at the end of its reach."""


def outline_at(image: np.ndarray, allowed: np.ndarray, voxel: tuple[int, ...], spacing_mm: np.ndarray) -> Outline:
    """Outline the region round a voxel, within the mask ``allowed``. The image's tissue has a brightness of about 1."""
    box = box_round(voxel, REACH_MM / spacing_mm, image.shape)
    offsets = np.ogrid[tuple(slice(side.start - n, side.stop - n) for side, n in zip(box, voxel, strict=True))]
    x, y, z = ((offset * mm).astype(np.float32) for offset, mm in zip(offsets, spacing_mm, strict=True))
    squares_mm = x**2 + y**2 + z**2
    values, allowed = np.log(smooth(image[box], _NOISE_MM / spacing_mm) + np.float32(_OFFSET)), allowed[box]
    sample, near = (squares_mm <= _SAMPLE_MM**2) & allowed, squares_mm <= _NEAR_MM**2
    unlike = np.abs(values - np.median(values[sample]))
    best, wall, best_score = sample, (0.0, 0.0), -np.inf
    for tolerance in _TOLERANCES:
        if (region := _compact(unlike < tolerance, allowed, sample, near, spacing_mm)) is None:
            continue
        contrast, roundness = _wall_of(region, unlike, allowed, spacing_mm)
        if (score := contrast * roundness**_ROUNDNESS_POWER) > best_score:
            best, wall, best_score = region, (max(contrast, 0.0), roundness), score
        elif score < _LEAKED * best_score:
            break
    open_mm2 = sum(best.take((0, -1), axis).sum() * spacing_mm.prod() / mm for axis, mm in enumerate(spacing_mm))
    return Outline(box, _with_rim(best, image[box], allowed, spacing_mm), *wall, open_mm2 < _MOST_OPEN_MM2)


def box_round(voxel: tuple[int, ...], radii: np.ndarray, shape: tuple[int, ...]) -> Box:
    """Return the box that reaches so many voxels from this one along each axis, as far as the array allows."""
    sides = zip(voxel, np.broadcast_to(radii, 3).astype(int).tolist(), shape, strict=True)
    return tuple(slice(max(n - radius, 0), min(n + radius + 1, size)) for n, radius, size in sides)


def _compact(
    alike: np.ndarray, allowed: np.ndarray, sample: np.ndarray, near: np.ndarray, spacing_mm: np.ndarray
) -> np.ndarray | None:
    """Return the part of ``alike`` that holds the ``sample``, without what hangs on to it by a thin neck."""
    alike = (smooth(alike, 0.7) > 0.5) & allowed  # noise makes specks and pinholes
    depth_mm = distance_to(~alike, spacing_mm)
    neck_mm = float(np.clip(_NECK_SHARE * depth_mm[near].max(), *_NECK_MM))
    core = depth_mm > neck_mm
    core = connected_to(core, core & near & (depth_mm >= depth_mm[near].max()))
    if not core.any():
        return None
    box, region = bounding_box(core, int(neck_mm / spacing_mm.min()) + 3), np.zeros_like(alike)
    region[box] = alike[box] & (distance_to(core[box], spacing_mm) <= neck_mm + 1.5 * spacing_mm.min())
    return region if (region & sample).any() else None


def _wall_of(
    region: np.ndarray, unlike: np.ndarray, allowed: np.ndarray, spacing_mm: np.ndarray
) -> tuple[float, float]:
    """Return a region's contrast with the voxels round it, and a figure that is the larger the rounder it is."""
    box = bounding_box(region, margin=3)
    region, unlike = region[box], np.minimum(unlike[box], _CLEAR_CONTRAST)
    wall = (distance_to(region, spacing_mm) <= np.maximum(_WALL_MM, spacing_mm.max())) & ~region & allowed[box]
    faces = sum(
        np.count_nonzero(np.diff(region, axis=axis, prepend=False, append=False)) / mm
        for axis, mm in enumerate(spacing_mm)
    )
    roundness = float((region.sum() * spacing_mm.prod()) ** (2 / 3) / (faces * spacing_mm.prod()))
    return float(unlike[wall].mean() - unlike[region].mean()) if wall.any() else 0.0, roundness


def _with_rim(region: np.ndarray, image: np.ndarray, allowed: np.ndarray, spacing_mm: np.ndarray) -> np.ndarray:
    """Decide each voxel on either side of the region's edge by whether it is more like the inside or the outside."""
    box, result = bounding_box(region, margin=5), region.copy()
    inner, wider, image = ndimage.binary_erosion(region[box]), ndimage.binary_dilation(region[box]), image[box]
    inner = inner if inner.any() else region[box]
    own, beyond = (local_mean(image, mask, 1.2 * spacing_mm.min() / spacing_mm) for mask in (inner, ~wider))
    result[box] = ndimage.binary_fill_holes(
        inner | (wider & allowed[box] & (np.abs(image - own) < np.abs(image - beyond)))
    )
    return result
