"""Brain extraction by patches, from coarse to fine, as in NEOCIVET (after BEaST: Eskildsen et al. 2012)."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ...core.parameters import FusionParameters
from ...core.volume import Volume
from ...core.warp import Space
from ..imaging.filters import smooth
from ..imaging.morphology import dilate, erode, fill_holes, large_pieces
from ..imaging.resample import resample, shrink
from ..preprocess.intensities import clean
from ..registration.affine import Sample, blurred, refine
from ..registration.pose import Pose
from ..registration.warps import identity, then_affine
from .fuse import Source, fuse

MOST_HEADS = 8
# In millimetres of the atlas: for a newborn they are about the paper's 2.4 and 1.2.
_COARSE_MM, _FINE_MM = 3.4, 1.7
_AROUND_MM = 20.0
_BRIGHTEST = 3.0  # of brain tissue; fat may be much brighter, and says no more for that
_SURE = 0.03


@dataclass(frozen=True, eq=False)
class Head:
    """A scan that shows what lies round its brain."""

    image: Volume
    mask: np.ndarray
    atlas_to_scan: np.ndarray


def head_of(scan: Volume, structures: Volume, pose: Pose) -> Head | None:
    """None if the scan was stripped, and so cannot teach what is not brain."""
    brain = structures.trimmed().grid.with_spacing(_FINE_MM * pose.scale)
    margin = np.full(3, int(_AROUND_MM / _FINE_MM))
    grid = brain.window(-margin, brain.shape + margin - 1)
    mask = shrink(structures.with_data(structures.data > 0), grid).data > 0.5
    image = _scaled(shrink(clean(scan), grid), mask)
    near = dilate(mask, 3.0, grid.voxel_mm) & ~dilate(mask, 1.5, grid.voxel_mm)
    return Head(image, mask, pose.atlas_to_scan) if (image.data[near] > 0.05).mean() > 0.2 else None


def extract(image: Volume, rough: np.ndarray, pose: Pose, heads: Sequence[Head]) -> np.ndarray:
    """The brain's mask on the image's grid. The ``rough`` one serves only to scale the image and to align the heads."""
    image = _scaled(image, rough)
    sample = Sample.of(blurred(image, 1.5), dilate(rough, 5.0, image.grid.voxel_mm), 12000, 30.0)
    starts = (head.atlas_to_scan @ np.linalg.inv(pose.atlas_to_scan) for head in heads)
    affines = [
        refine(sample, blurred(head.image, 1.5), start, 0.15)[0] for head, start in zip(heads, starts, strict=True)
    ]
    brain: Volume | None = None
    for spacing_mm, radii in ((_COARSE_MM, (1, 2)), (_FINE_MM, (2, 2))):
        grid = image.grid.with_spacing(spacing_mm * pose.scale)
        sources = []
        for head, affine in zip(heads, affines, strict=True):
            picture = shrink(head.image, head.image.grid.with_spacing(spacing_mm / _FINE_MM * head.image.grid.voxel_mm))
            labels = head.image.with_data(head.mask.astype(np.uint8))
            to_head = then_affine(identity(grid, Space.SCAN), affine, Space.SCAN)
            sources.append(Source(picture.with_data(picture.data[None]), labels, to_head))
        share = np.full(grid.shape, 0.5, np.float32) if brain is None else resample(brain, grid, outside=None).data
        doubtful = (share > _SURE) & (share < 1 - _SURE)
        doubtful |= dilate(share > 0.5, 1.0, 1.0) & ~erode(share > 0.5, 1.0, 1.0)
        scan = shrink(image, grid)
        (votes,) = fuse(scan.with_data(scan.data[None]), doubtful, sources, 2, ["nonlocal"], FusionParameters(), radii)
        share[doubtful] = votes[:, 1]
        brain = scan.with_data(share)
    assert brain is not None
    return fill_holes(large_pieces(smooth(resample(brain, image.grid).data, 0.5) > 0.5))


def _scaled(image: Volume, brain: np.ndarray) -> Volume:
    return image.with_data(np.minimum(image.data / max(np.median(image.data[brain]), np.float32(1e-9)), _BRIGHTEST))
