"""Prepares the stacks as they were read: checks that they belong together, and aligns each with the first."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ...core.errors import ImageError
from ...core.volume import Grid, Volume, bounding_box, transform_points
from ..imaging.filters import smooth
from ..imaging.morphology import dilate, erode
from ..imaging.resample import canonical, resample, shrink
from ..preprocess.intensities import clean, foreground_of, tissue_level
from ..registration.affine import Sample, blurred, refine
from ..registration.pair import align_pair

_COARSE_MM, _MARGIN_MM, _INSIDE_MM = 2.0, 5.0, 5.0  # the head's mask has this spacing, and is widened and narrowed so
_LEAST_HEAD_ML = 15
_LEAST_OVERLAP = 0.2  # of the smaller of two heads, where their headers place them
_LEVELS = ((5.0, 4000), (1.5, 12000))  # the blur in millimetres and the number of points, at each level of alignment
_BLOCK_MM, _STIFFNESS = 20.0, 20.0  # as for a T1 and a T2
_SURE_MATCH, _INVERTED = 0.4, 0.3  # a stack has the other weighting if it matches less well, and its negative better
_SAME_VALUES = 0.99999  # two stacks on one grid that correlate so well are copies, since noise would differ
_FINER = 0.75  # pixels that are smaller than this share of the volume's voxels are averaged first


@dataclass(frozen=True, eq=False)
class Stack:
    """A stack as it was given. An ``ImageError`` from this package has its ``name`` as the source."""

    name: str
    scan: Volume
    thickness_mm: float | None = None
    """The thickness of its slices, if it is known. Otherwise they are taken to touch."""

    @property
    def slice_axis(self) -> int:
        """The axis with the largest spacing, or the last of several such."""
        return 2 - int(np.argmax(self.scan.grid.spacing_mm.round(3)[::-1]))


@dataclass(frozen=True, eq=False)
class Placed:
    """A stack whose first axis runs across its slices, and whose affine leads to the space of the first stack."""

    image: Volume
    """Its tissue has a brightness of about 1."""
    head: Volume
    """The mask of the head, on a coarse isotropic grid."""
    level: float
    """The brightness of its tissue as it was given."""
    to_first: np.ndarray

    @property
    def region(self) -> np.ndarray:
        """The mask of the pixels in or near the head."""
        wide = self.head.with_data(dilate(self.head.data, _MARGIN_MM, _COARSE_MM))
        return resample(wide, self.image.grid, nearest=True).data

    @property
    def inside(self) -> Volume:
        """The mask of the head without its outline, which is much the same in every child."""
        return self.head.with_data(erode(self.head.data, _INSIDE_MM, _COARSE_MM))

    def moved(self, affine: np.ndarray) -> "Placed":
        image, head = (Volume(each.data, affine @ each.voxel_to_ras) for each in (self.image, self.head))
        return replace(self, image=image, head=head, to_first=affine @ self.to_first)


def place(stacks: Sequence[Stack], spacing_mm: float) -> list[Placed]:
    """Align the stacks. Raises ``ImageError`` for one that is a copy, lies elsewhere, or has another weighting."""
    for number, stack in enumerate(stacks):
        for earlier in stacks[:number]:
            if _are_copies(stack.scan, earlier.scan):
                raise ImageError(stack.name, f"it is the same stack as {earlier.name}", "Give each stack only once")
    first, *others = (_prepared(stack, spacing_mm) for stack in stacks)
    reference = shrink(first.image, first.head.grid.with_spacing(1.5))
    placed, inside = [first], first.inside
    for stack, other in zip(stacks[1:], others, strict=True):
        both = resample(other.head, first.head.grid, nearest=True).data
        if (both & first.head.data).sum() < _LEAST_OVERLAP * min(first.head.data.sum(), other.head.data.sum()):
            cause = f"it does not overlap {stacks[0].name}: their headers put the head in different places"
            raise ImageError(stack.name, cause, "Give stacks of one session, with the headers that the scanner wrote")
        covered = resample(other.image.with_data(np.ones(other.image.data.shape, bool)), reference.grid, nearest=True)
        regions = [resample(each, reference.grid, nearest=True).data & covered.data for each in (first.head, inside)]
        to_other = np.eye(4)
        for (blur_mm, count), region in zip(_LEVELS, regions, strict=True):
            sample = Sample.of(blurred(reference, blur_mm), region if region.any() else regions[0], count, _BLOCK_MM)
            to_other, match = refine(sample, blurred(other.image, blur_mm), to_other, _STIFFNESS, rigid=True)
        if match < _SURE_MATCH and align_pair(reference, region, other.image, [np.eye(4)])[1] > max(match, _INVERTED):
            cause = f"it has another weighting than {stacks[0].name}: what is bright in one is dark in the other"
            raise ImageError(stack.name, cause, "Give only T2 stacks together, or only T1 stacks")
        placed.append(other.moved(np.linalg.inv(to_other)))
    return placed


def grid_for(first: Stack, placed: Sequence[Placed], spacing_mm: float) -> Grid:
    """Return an isotropic grid with the axes and the first voxel of the ``first`` stack, round all the heads."""
    lattice = Grid((1, 1, 1), first.scan.voxel_to_ras.copy())
    left, _, right = np.linalg.svd(lattice.voxel_to_ras[:3, :3] / lattice.spacing_mm)
    lattice.voxel_to_ras[:3, :3] = spacing_mm * left @ right  # at right angles, even if the stack is sheared
    to_voxel = np.linalg.inv(lattice.voxel_to_ras)
    voxels = np.vstack([transform_points(to_voxel @ x.head.voxel_to_ras, np.argwhere(x.head.data)) for x in placed])
    margin = (_MARGIN_MM + _COARSE_MM) / spacing_mm
    return lattice.window(np.floor(voxels.min(axis=0) - margin), np.ceil(voxels.max(axis=0) + margin))


def _prepared(stack: Stack, spacing_mm: float) -> Placed:
    scan, order = clean(stack.scan), [stack.slice_axis, *(axis for axis in range(3) if axis != stack.slice_axis)]
    level = tissue_level(scan.data)
    image = Volume(
        np.ascontiguousarray(scan.data.transpose(order)) / np.float32(level), scan.voxel_to_ras[:, [*order, 3]]
    )
    steps = np.array([1, *(spacing_mm / mm if mm < _FINER * spacing_mm else 1 for mm in image.grid.spacing_mm[1:])])
    if (steps > 1).any():
        coarser = Grid(tuple(np.ceil(image.grid.shape / steps).astype(int)), image.voxel_to_ras @ np.diag([*steps, 1]))
        image = resample(image.with_data(smooth(image.data, 0.4 * np.sqrt(steps**2 - 1))), coarser, outside=None)
    coarse = shrink(image, image.grid.with_spacing(_COARSE_MM).padded(4))
    head = foreground_of(coarse)
    if head.sum() * coarse.grid.voxel_ml < _LEAST_HEAD_ML:
        raise ImageError(stack.name, "it holds too little to be a head", "Check the file and its voxel size")
    placed = Placed(image, coarse.with_data(head), level, np.eye(4))
    return replace(placed, image=image.cropped((slice(0, len(image.data)), *bounding_box(placed.region)[1:])))


def _are_copies(first: Volume, second: Volume) -> bool:
    a, b = canonical(first), canonical(second)
    if a.data.shape != b.data.shape:
        return False
    return bool(np.corrcoef(np.nan_to_num(a.data.ravel()), np.nan_to_num(b.data.ravel()))[0, 1] > _SAME_VALUES)
