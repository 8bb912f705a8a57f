"""Checks for signs that an edited copy of the labels is not what its author takes it for."""

import numpy as np

from ...core.errors import ImageError
from ...core.findings import Finding
from ...core.labels import LABELS, UNTOUCHED, name_of, tissue_of
from ...core.volume import Volume, bounding_box
from ..imaging.morphology import fill_holes
from .difference import Copy, Difference

# These are shares of the brain. An edit above the first gets a warning, and the other two refuse a copy. Another
# child's tissues differ in about half of the brain, and a copy that was moved differs in a tenth or more.
_LARGE_SHARE, _FOREIGN_SHARE, _MOVED_SHARE = 0.05, 0.3, 0.08


def check_difference(copy: Copy, changed: Difference, base: Volume) -> list[Finding]:
    """Return the warnings about a ``copy`` whose difference from the labels ``base`` is ``changed``.

    It raises ``ImageError`` if the copy cannot be applied. The error's source is "copy", because only the caller knows
    the file.
    """
    touched = changed.changes.data != UNTOUCHED
    new = changed.changes.data[touched]
    new_tissue_count = np.count_nonzero((new if copy.of_tissue else tissue_of(new)) != tissue_of(base.data[touched]))
    share = new_tissue_count / max(changed.covered, 1)
    same_lattice = base.grid.shares_lattice(copy.layers.grid)
    if not changed.covered or share > (_FOREIGN_SHARE if same_lattice else _MOVED_SHARE):
        cause = "" if same_lattice else "it lies on another grid, and "
        cause += f"its tissues differ from the case's in {min(share, 1):.0%} of the brain"
        raise ImageError(
            "copy",
            cause if changed.covered else "it does not lie on the case's brain",
            "Give a copy of this case's own labels, with their codes and their place in space unchanged",
        )
    if changed.contested:
        raise ImageError(
            "copy",
            f"{changed.contested} voxels were painted into two segments at once",
            "Erase them from one. With 'Modify other segments' at 'Overwrite all', segments cannot overlap",
        )

    findings = []
    if not same_lattice:
        message = "The edited labels lie on another grid than the scan. The edit was resampled, so check its edges."
        findings.append(Finding("other-grid", message))
    if changed.covered < np.count_nonzero(base.data):
        message = "The edited labels cover only a part of the brain. The rest was left as it is."
        findings.append(Finding("partial-copy", message))
    if copy.segments is not None:
        present = np.bincount(base.data[base.data > 0], minlength=256)
        for code in sorted(LABELS.keys() - copy.segments):
            if present[code]:
                message = (
                    f"The segment {name_of(code, copy.own_names)} was deleted. Its voxels were kept, except where "
                    "they were painted over; to remove a structure, paint it with what is really there."
                )
                findings.append(Finding("segment-deleted", message))
    return findings


def check_effect(before: Volume, after: Volume, number: int) -> list[Finding]:
    """Return the warnings that apply for as long as edit ``number`` is held, from the labels before and after it."""
    findings, changed = [], before.data != after.data
    if (share := changed.sum() / max(int((before.data > 0).sum()), 1)) > _LARGE_SHARE:
        message = f"Edit {number} changes {share:.0%} of the brain. If that was not meant, undo it."
        findings.append(Finding("large-edit", message))
    erased = changed & (after.data == 0)
    if erased.any():
        box = bounding_box(erased, margin=1)
        if enclosed := np.count_nonzero(fill_holes(after.data[box] > 0) & erased[box]):
            message = (
                f"Edit {number} erased {enclosed} voxels inside the brain, which now count as no tissue. "
                "If they are fluid, undo it and paint them as CSF."
            )
            findings.append(Finding("hole", message))
    return findings
