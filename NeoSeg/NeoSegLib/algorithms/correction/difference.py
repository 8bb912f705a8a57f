"""Finds what a person changed, as the difference between an edited copy and the labels that it was made from."""

from dataclasses import dataclass, field
from itertools import product

import numpy as np

from ...core.labels import UNTOUCHED, Tissue, tissue_of
from ...core.volume import Grid, Volume, bounding_box
from ..imaging.morphology import nearest_label
from ..imaging.resample import resample

_NAMING_MM = 20.0  # the nearest structure is first sought this far round an edit, to spare searching the whole grid
_MOST_CROPPED_SHARE = 0.1  # of the brain; if more lies outside a segmentation's grid, it is a partial copy
_NUDGE_VOXELS = 0.02  # a shift this small changes the nearest voxel only where two are almost equally near


@dataclass(frozen=True, eq=False)
class Copy:
    """A copy of the labels as it comes back from an editor. It may lie on any grid."""

    layers: Volume
    """The labels, of shape (layers, i, j, k). There may be several layers, because segments may overlap."""
    of_tissue: bool = False
    """Whether the copy holds tissues instead of structure codes."""
    segments: frozenset[int] | None = None
    """If the copy is a Slicer segmentation, these are the structures that still have a segment."""
    own_names: dict[int, str] = field(default_factory=dict)
    """The names of the segments that a person has added to it, by their codes."""


@dataclass(frozen=True, eq=False)
class Difference:
    """The changes that a copy makes to the labels that it was made from."""

    changes: Volume
    """Each voxel's new label or ``UNTOUCHED``, on the base's grid. It is a tissue if the copy holds tissues."""
    contested: int
    """The number of voxels that were given two new labels at once."""
    covered: int
    """The number of the brain's voxels that the copy covers."""

    @property
    def count(self) -> int:
        """The number of voxels that were changed."""
        return int(np.count_nonzero(self.changes.data != UNTOUCHED))


def difference(copy: Copy, base: Volume) -> Difference:
    """Find the changes that ``copy`` makes to the structure codes ``base``.

    The two are compared on the copy's grid, so that the effects of resampling the copy are not taken for edits.
    """
    old = base.with_data(tissue_of(base.data)) if copy.of_tissue else base
    layers = copy.layers.data
    kept, new = np.zeros(layers.shape[1:], bool), layers > 0
    for seen in _as_seen(old, copy.layers.grid):
        kept |= np.where(seen > 0, (layers == seen).any(axis=0), ~layers.any(axis=0))
        new &= layers != seen
    winner = (layers * new).max(axis=0)
    contested = int(np.count_nonzero(new & (layers != winner)))
    on_copy = np.where(kept & (winner == 0), np.uint8(UNTOUCHED), winner)

    unseen = UNTOUCHED - 1
    changes = resample(copy.layers.with_data(on_copy), base.grid, nearest=True, outside=unseen).data
    beyond = changes == unseen
    brain, cut_off = int(np.count_nonzero(old.data)), int(np.count_nonzero(old.data[beyond]))
    # Slicer may crop a segmentation to what is left of it, so there a little that is missing was erased.
    erased = copy.segments is not None and cut_off < _MOST_CROPPED_SHARE * brain
    changes[beyond] = 0 if erased else UNTOUCHED
    if copy.segments is not None:  # to delete a segment is not to erase its structure
        gone = changes == 0
        changes[gone] = np.where(np.isin(base.data[gone], list(copy.segments)), 0, UNTOUCHED)
    changes[changes == old.data] = UNTOUCHED
    return Difference(base.with_data(changes), contested, brain if erased else brain - cut_off)


def as_structures(changes: Volume, base: Volume) -> Volume:
    """Convert changes of tissue to structure codes. Each voxel takes the nearest structure of its new tissue."""
    named = changes.data.copy()
    tissues = tissue_of(base.data)
    for tissue in (Tissue.CSF, Tissue.GM, Tissue.WM):
        painted = changes.data == tissue
        if painted.any():
            box = bounding_box(painted, int(_NAMING_MM / base.grid.spacing_mm.min()))
            box = box if (tissues[box] == tissue).any() else (slice(None),) * 3
            names = nearest_label(base.data[box] * (tissues[box] == tissue), base.grid.spacing_mm)
            named[box][painted[box]] = names[painted[box]]
    return changes.with_data(named)


def _as_seen(labels: Volume, grid: Grid) -> list[np.ndarray]:
    """Resample the labels on another grid, in each way that an editor may have done it.

    Where a voxel's centre lies midway between two others, the editor may have taken either of them.
    """
    either_way = (-_NUDGE_VOXELS, _NUDGE_VOXELS)
    nudges = [(0.0, 0.0, 0.0)] if labels.grid.shares_lattice(grid) else list(product(either_way, repeat=3))
    origins = (labels.grid.window(np.array(nudge), np.array(nudge)).voxel_to_ras for nudge in nudges)
    return [resample(Volume(labels.data, origin), grid, nearest=True).data for origin in origins]
