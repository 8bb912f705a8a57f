"""A first look at a scan: where the brain lies, and what else the scan holds."""

from dataclasses import dataclass
from enum import StrEnum

import numpy as np
from scipy import ndimage

from ...core.age import Age
from ...core.contrast import Weighting
from ...core.labels import TissueClass
from ...core.volume import Grid, Volume
from ..imaging.resample import resample, shrink
from ..registration.pose import Pose, find_in_head, find_stripped
from ..registration.templates import Outline
from ..stats.agreement import dice
from .intensities import foreground_of, tissue_level

# Real scans match the painted atlas at 0.3 to 0.7; a wrong pose or weighting at under 0.1, as may a six-month T2.
CREDIBLE_MATCH = 0.13
_MOST_VOXELS = 200**3


class Extent(StrEnum):
    HEAD = "whole head"
    LOOSE = "loosely stripped"
    TIGHT = "tightly stripped"
    CEREBRUM = "cerebrum only"

    @property
    def needs_strip(self) -> bool:
        return self in (Extent.HEAD, Extent.LOOSE)


@dataclass(frozen=True, eq=False)
class Survey:
    pose: Pose
    extent: Extent
    foreground: Volume


def overview(scan: Volume, age: Age) -> Volume:
    """A coarse copy of a cleaned scan, with tissue at about 1."""
    scan = scan.trimmed()
    spacing_mm = max(1.6 * age.size, float(np.cbrt(scan.data.size / _MOST_VOXELS)) * scan.grid.voxel_mm)
    grid = scan.grid.with_spacing(spacing_mm)
    coarse = shrink(scan, grid.window(np.full(3, -6), np.array(grid.shape) + 5))
    return coarse.with_data(np.minimum(coarse.data / tissue_level(coarse.data), 2.5))


def survey(scan: Volume, weighting: Weighting, age: Age, outline: Outline) -> Survey:
    image = overview(scan, age)
    foreground = image.with_data(foreground_of(image))
    bare = find_stripped(image, foreground.data, outline, weighting, age)
    cerebrum = find_stripped(image, foreground.data, outline.cerebrum, weighting, age)

    cerebellum = _placed(outline, outline.priors.data[TissueClass.CEREBELLUM], cerebrum, image.grid) > 0.5
    has_cerebellum = (foreground.data & cerebellum).sum() > 0.3 * cerebellum.sum()
    shaped_like_cerebrum = _overlap(foreground, outline.cerebrum, cerebrum) > max(
        _overlap(foreground, outline, bare), 0.85
    )
    if shaped_like_cerebrum and not has_cerebellum:
        return Survey(cerebrum, Extent.CEREBRUM, foreground)

    looks_stripped = bare.match > CREDIBLE_MATCH and _beyond(foreground, outline, bare) < 0.04
    in_head = find_in_head(image, foreground.data, outline, weighting, age, near=bare if looks_stripped else None)
    beyond = _beyond(foreground, outline, in_head)
    if looks_stripped and not _has_skull(scan, weighting, beyond, gain=in_head.match - bare.match):
        return Survey(bare, Extent.TIGHT, foreground)
    return Survey(in_head, Extent.HEAD if beyond > 0.2 else Extent.LOOSE, foreground)


def _placed(outline: Outline, data: np.ndarray, pose: Pose, grid: Grid) -> np.ndarray:
    return resample(Volume(data, pose.atlas_to_scan @ outline.priors.voxel_to_ras), grid, outside=None).data


def _overlap(foreground: Volume, outline: Outline, pose: Pose) -> float:
    return dice(foreground.data, _placed(outline, outline.outside_mm, pose, foreground.grid) < 0)


def _beyond(foreground: Volume, outline: Outline, pose: Pose) -> float:
    """How much foreground lies well outside the posed brain, as a share of the brain."""
    outside_mm = _placed(outline, outline.outside_mm, pose, foreground.grid)
    return float((foreground.data & (outside_mm > 5)).sum() / max((outside_mm < 0).sum(), 1))


def _has_skull(scan: Volume, weighting: Weighting, beyond: float, gain: float) -> bool:
    """Whether a stripped scan kept bone or scalp. On T2 they are darker than any brain; on T1 they lie beyond it.

    So does the cortex if a scrap of bright scalp drew the pose inward, but then the match does not ``gain`` by a skull.
    """
    if weighting is Weighting.T1:
        return beyond > 0.04 and gain > 0
    data = scan.trimmed().data
    level = tissue_level(data)
    # Well inside the blanked background, where interpolation has not dimmed the edge.
    inner = ndimage.minimum_filter(data > 0.02 * level, 3)
    return float((inner & (data < 0.5 * level)).sum()) > 0.02 * float(inner.sum())
