"""What a person changed: the difference of an edited copy from the labels that it was made from."""

from dataclasses import dataclass
from itertools import product

import numpy as np

from ...core.labels import UNTOUCHED, Tissue, tissue_of
from ...core.volume import Grid, Volume, bounding_box
from ..imaging.morphology import nearest_label
from ..imaging.resample import resample

_NAMING_MM = 20.0


@dataclass(frozen=True, eq=False)
class Copy:
    """Labels as they come back from an editor, on any grid."""

    layers: Volume
    """Of shape (layers, i, j, k), since segments may overlap."""
    of_tissue: bool = False
    """It holds tissues, not structure codes."""
    segments: frozenset[int] | None = None
    """Of a segmentation: the structures that still have a segment."""


@dataclass(frozen=True, eq=False)
class Difference:
    changes: Volume
    """On the base's grid: the new label, of the copy's kind, or ``UNTOUCHED``."""
    contested: int
    """Voxels that were given two new labels at once."""
    covered: int
    """Voxels of the brain on which the copy has a say."""

    @property
    def count(self) -> int:
        return int(np.count_nonzero(self.changes.data != UNTOUCHED))


def difference(copy: Copy, base: Volume) -> Difference:
    """The two are compared on the copy's grid, so that what resampling alone did to the copy is not taken for edits."""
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
    erased = copy.segments is not None and cut_off < 0.1 * brain
    changes[beyond] = 0 if erased else UNTOUCHED
    if copy.segments is not None:  # to delete a segment is not to erase its structure
        gone = changes == 0
        changes[gone] = np.where(np.isin(base.data[gone], list(copy.segments)), 0, UNTOUCHED)
    changes[changes == old.data] = UNTOUCHED
    return Difference(base.with_data(changes), contested, brain if erased else brain - cut_off)


def as_structures(changes: Volume, base: Volume) -> Volume:
    """Name each voxel whose tissue was changed after the nearest structure of its new tissue."""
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
    """The labels on another grid. Where a voxel's centre lies midway between two, an editor may have taken either."""
    nudges = [(0.0, 0.0, 0.0)] if labels.grid.shares_lattice(grid) else list(product((-0.02, 0.02), repeat=3))
    origins = (labels.grid.window(np.array(nudge), np.array(nudge)).voxel_to_ras for nudge in nudges)
    return [resample(Volume(labels.data, origin), grid, nearest=True).data for origin in origins]
