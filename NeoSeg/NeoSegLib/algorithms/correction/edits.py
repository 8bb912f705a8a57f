"""Applying edits to a labelling, one after another. It needs only labels and a scan, whatever method made them."""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from ...core.labels import GROUPS, OUTER_CSF, UNTOUCHED, tissue_of
from ...core.volume import Volume, bounding_box
from ..anatomy.structures import agreeing
from ..imaging.morphology import distance_to
from ..imaging.resample import resample
from ..preprocess.intensities import clean
from .pull import arrival

_CRUMB_MM3 = 8.0
_WHITE, _OUTSIDE = GROUPS["white matter"], (0, OUTER_CSF)


@dataclass(frozen=True, eq=False)
class Edit:
    labels: Volume
    """A structure code, or 0, where a person changed one; ``UNTOUCHED`` elsewhere. On any grid."""
    pull_mm: float


@dataclass(frozen=True, eq=False)
class Corrected:
    structures: Volume
    held: np.ndarray
    """The voxels that a person set."""

    @classmethod
    def of(cls, structures: Volume, edits: list[Edit] | None = None) -> "Corrected":
        """Labels in which ``edits`` have been applied already."""
        held = np.zeros(structures.data.shape, bool)
        for edit in edits or []:
            if box := structures.grid.box_around(edit.labels.grid.corners_ras(), _largest_mm(edit.labels)):
                held[box] |= _painted(edit, structures.cropped(box)) != UNTOUCHED
        return cls(structures, held)


def guide_image(scan: Volume, structures: Volume) -> np.ndarray:
    """The scan as edits follow it: with a median of 1 in the brain. Over a few millimetres, bias does not matter."""
    data = clean(scan).data
    return data / max(np.median(data[structures.data > 0]), np.float32(1e-12))


def replay(automatic: Volume, edits: list[Edit], image: np.ndarray) -> Corrected:
    result = Corrected.of(automatic)
    for edit in edits:
        result = with_edit(result, edit, image)
    return result


def with_edit(before: Corrected, edit: Edit, image: np.ndarray) -> Corrected:
    """Hold the edit exactly. Nothing further from it than its ``pull_mm`` changes, nor does anything held before."""
    grid = before.structures.grid
    box = grid.box_around(edit.labels.grid.corners_ras(), edit.pull_mm + _largest_mm(edit.labels))
    if box is None:
        return before
    window = before.structures.cropped(box)
    painted = _painted(edit, window)
    structures, held = before.structures.data.copy(), before.held.copy()
    held[box] |= painted != UNTOUCHED
    structures[box] = _settled(window.data, painted, held[box], image[box], grid.spacing_mm, edit.pull_mm)
    return Corrected(before.structures.with_data(structures), held)


def corrected_probabilities(probabilities: Volume, automatic: Volume, corrected: Corrected) -> Volume:
    """A held voxel is certain. At a pulled one, the new tissue just wins."""
    moved = (corrected.structures.data != automatic.data) | corrected.held
    p = probabilities.data[:, moved].astype(np.float32)
    tissue = tissue_of(corrected.structures.data[moved])
    certain = corrected.held[moved] | ~p.any(axis=0)
    p[:, certain] = np.arange(1, 4)[:, None] == tissue[certain]
    data = probabilities.data.copy()
    data[:, moved] = agreeing(p, tissue)
    return probabilities.with_data(data)


def _largest_mm(volume: Volume) -> float:
    return float(volume.grid.spacing_mm.max())


def _painted(edit: Edit, window: Volume) -> np.ndarray:
    return resample(edit.labels, window.grid, nearest=True, outside=UNTOUCHED).data


def _settled(
    old: np.ndarray, painted: np.ndarray, held: np.ndarray, image: np.ndarray, spacing_mm: np.ndarray, reach_mm: float
) -> np.ndarray:
    """Each kind of change, from one label to another, pulls on its own; a voxel follows the strongest."""
    pasted = np.where(painted == UNTOUCHED, old, painted)
    changed = pasted != old
    if reach_mm == 0 or not changed.any():
        return pasted
    result, strongest = pasted.copy(), np.full(old.shape, 0.5, np.float32)
    distance_mm = distance_to(changed, spacing_mm)
    # A gap that the edit surrounds was seen and left on purpose.
    surrounded = distance_to(distance_mm > reach_mm / 2, spacing_mm) > reach_mm / 2
    loose = ~held & ~surrounded & (distance_mm <= reach_mm)
    for was, now in np.unique(np.stack([old[changed], pasted[changed]]), axis=1).T:
        stroke = (old == was) & (pasted == now)
        box = bounding_box(stroke, int(reach_mm / spacing_mm.min()) + 1)
        same = pasted[box] == was
        free = same & loose[box] & ~_would_bare_white(pasted[box], now)
        chance = arrival(stroke[box], free, same & held[box], image[box], spacing_mm, reach_mm)
        result[box][chance > strongest[box]] = now
        np.maximum(strongest[box], chance, out=strongest[box])
    for now in np.unique(pasted[changed]):
        result[_crumbs(result == now, result != old, loose, _CRUMB_MM3 / spacing_mm.prod())] = now
    return result


def _crumbs(region: np.ndarray, changed: np.ndarray, loose: np.ndarray, most_voxels: float) -> np.ndarray:
    """The specks that a region has just grown round."""
    pieces, count = ndimage.label(~region)
    small = np.bincount(pieces.ravel(), minlength=count + 1) <= most_voxels
    small[pieces[~loose]] = small[0] = False
    beside = np.zeros_like(small)
    beside[pieces[ndimage.maximum_filter(region & changed, 3)]] = True
    return (small & beside)[pieces]


def _would_bare_white(labels: np.ndarray, new: int) -> np.ndarray:
    """A pull never strips the last of the cortex from between white matter and the outer CSF."""
    other = _OUTSIDE if new in _WHITE else _WHITE if new in _OUTSIDE else ()
    return ndimage.binary_dilation(np.isin(labels, other)) & np.isin(labels, GROUPS["cortex"])
