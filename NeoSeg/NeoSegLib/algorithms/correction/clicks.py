"""Turns a click, with the name of a label, into the voxels that it changes."""

import numpy as np

from ...core.labels import OUTER_CSF, UNTOUCHED, is_lesion, with_sides
from ...core.meaning import NUCLEI, Meaning
from ...core.volume import Box, Volume, bounding_box
from ..imaging.filters import smooth
from ..imaging.morphology import dilate, distance_to
from ..imaging.resample import resample
from ..lesions.outline import box_round, outline_at
from ..lesions.pieces import piece_at
from .growing import Evidence, grown

_NEAR_MM, _FAR_MM = 14.0, 45.0  # an error is sought within the first, and within the second if it reaches that far
_LEAST_CONTRAST, _WITHOUT_WALL_MM = 0.06, 4.0  # a lesion that shows no wall is marked only so far round the click
_LEAST_ROUNDNESS = 0.09  # a lesion's rim is as bright as tissue, so a click there may outline much of the brain
_WALL_MM = 4.0  # a rejected lesion goes to the structures that lie this near to it
_MM_PER_DEVIATION = 4.0  # to lie this much nearer counts as much as to be one deviation more alike
_LEAST_DEVIATION = 0.06


def clicked(evidence: Evidence, voxel: tuple[int, ...], meaning: Meaning) -> Volume | None:
    """Return the new code of each voxel that a click changes and ``UNTOUCHED`` elsewhere, in a box of the labels.

    A lesion that is given a lesion's name is accepted or renamed as a whole. The result is None if the voxel is a
    structure that the name already means. Voxels that a person has set are spared, unless the click is on one.
    """
    labels = evidence.structures
    was, here = int(labels.data[voxel]), box_round(voxel, np.zeros(3), labels.grid.shape)
    now = int(_codes(evidence, here, meaning).item())
    if is_lesion(np.array(now)):
        return _lesion(evidence, voxel, now)
    if now == was:
        return None
    for reach_mm in (_NEAR_MM, _FAR_MM):
        box = box_round(voxel, np.maximum(reach_mm / labels.grid.spacing_mm, 1), labels.grid.shape)
        shown = np.zeros(labels.data[box].shape, bool)
        shown[tuple(n - side.start for n, side in zip(voxel, box, strict=True))] = True
        region = grown(evidence, box, shown, ~evidence.held[box] | evidence.held[voxel], was, now)
        if region.sum() == region[1:-1, 1:-1, 1:-1].sum():
            break
    return _as_changes(labels, box, region, _codes(evidence, box, meaning))


def rejected(evidence: Evidence, voxel: tuple[int, ...]) -> Volume:
    """Return the changes that remove the lesion at a voxel. Each of its voxels joins a near structure that is alike."""
    labels, spacing_mm = evidence.structures, evidence.structures.grid.spacing_mm
    piece = piece_at(labels.data, voxel)
    box = bounding_box(piece, int(_WALL_MM / spacing_mm.min()) + 1)
    present, image = labels.data[box], smooth(evidence.image[box], 0.4 / spacing_mm)
    codes, least = np.full(present.shape, OUTER_CSF, np.uint8), np.full(present.shape, np.inf, np.float32)
    for code in np.unique(present[(present > 0) & ~is_lesion(present)]).tolist():
        low, median, high = np.percentile(image[present == code], (16, 50, 84))
        unlike = np.abs(image - median) / max((high - low) / 2, _LEAST_DEVIATION)
        cost = unlike + distance_to(present == code, spacing_mm) / _MM_PER_DEVIATION
        codes[cost < least] = code
        np.minimum(least, cost, out=least)
    return _as_changes(labels, box, piece[box], codes)


def _lesion(evidence: Evidence, voxel: tuple[int, ...], code: int) -> Volume | None:
    labels = evidence.structures
    if is_lesion(labels.data[voxel]):
        piece = piece_at(labels.data, voxel)
        if labels.data[voxel] == code and evidence.held[piece].all():
            return None
        box = bounding_box(piece)
        return _as_changes(labels, box, piece[box], code)
    allowed = (labels.data > 0) & (~evidence.held | evidence.held[voxel] | (labels.data == code))
    allowed[voxel] = True
    found = outline_at(evidence.image, allowed, voxel, labels.grid.spacing_mm)
    point = np.zeros_like(found.mask)
    point[tuple(n - side.start for n, side in zip(voxel, found.box, strict=True))] = True
    ball = dilate(point, _WITHOUT_WALL_MM, labels.grid.spacing_mm)
    is_at_rim = (labels.data[found.box][ball] == code).any()
    has_wall = found.contrast >= _LEAST_CONTRAST and found.is_closed
    near = (has_wall and (not is_at_rim or found.roundness >= _LEAST_ROUNDNESS)) or ball
    return _as_changes(labels, found.box, point | (found.mask & near), code)


def _codes(evidence: Evidence, box: Box, meaning: Meaning) -> np.ndarray:
    """Return the code that a name means at each voxel of a box. The prior gives the side and the nucleus if need be."""
    window, registered = evidence.structures.grid.cropped(box), evidence.registered

    def on_window(data: np.ndarray, nearest: bool = False) -> np.ndarray:
        return resample(registered.images.with_data(data), window, nearest=nearest, outside=None).data

    codes = np.full(window.shape, (*meaning.codes, 0)[0], np.uint8)
    if len(meaning.codes) > 1 and meaning.codes[0] in NUCLEI:
        nuclei = on_window(registered.prior.names[0], nearest=True)
        codes = np.where(np.isin(nuclei, meaning.codes), nuclei, codes)
    right = on_window(registered.prior.right_mm) > 0 if meaning.side is None else np.array(meaning.side == "right")
    return with_sides(codes, right)


def _as_changes(labels: Volume, box: Box, region: np.ndarray, codes: np.ndarray | int) -> Volume:
    changes = labels.cropped(box).with_data(np.where(region, codes, UNTOUCHED).astype(np.uint8))
    return changes.cropped(bounding_box(region))
