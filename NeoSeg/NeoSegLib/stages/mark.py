"""``neoseg mark``: correct the whole error under one point, or accept, rename or reject a proposed lesion."""

from collections.abc import Callable, Sequence
from pathlib import Path

import numpy as np

from ..algorithms.correction.clicks import clicked, rejected
from ..algorithms.correction.edits import Edit, with_edit
from ..algorithms.imaging.resample import resample
from ..case.baselines import Baseline
from ..case.case import Case
from ..case.change import changing
from ..case.stored_case import StoredCase
from ..core.authors import acting_as
from ..core.errors import ParameterError
from ..core.findings import Finding
from ..core.label_names import NAMES, named
from ..core.labels import OWN_SEGMENTS, UNTOUCHED, is_lesion, name_of
from ..core.meaning import Meaning
from ..core.paths import PathArgument
from ..core.volume import Volume, transform_points
from .common.threads import using_threads
from .correct import Correction, teaching_findings
from .preview import Preview, preview_of


def mark(
    case: PathArgument,
    *,
    at: Sequence[float],
    label: str,
    teach: bool = False,
    by: str | None = None,
    threads: int | None = None,
) -> Correction:
    """Give the ``label`` to the whole connected error at the point ``at``, which is (R, A, S) in millimetres.

    The label is ``"haemorrhage"``, ``"cyst"``, ``"lesion"``, a group such as ``"ventricles"``, a structure, or one of
    the case's own segments. On a proposed lesion, a lesion's name accepts or renames all of it. With ``teach``, the
    same mistake is also corrected elsewhere. The result is an edit, which ``correct`` can undo.
    Its author is ``by``, or else the login name. Bad input raises an ``InputError`` and changes nothing.
    """
    with using_threads(threads), acting_as(by):
        return _apply(Path(case), lambda stored: _changes(stored, at, label), teach)


def preview_mark(case: PathArgument, *, at: Sequence[float], label: str, threads: int | None = None) -> Preview:
    """Return the labels that ``mark`` would give, in a box that holds all that it would change. Nothing is stored."""
    stored = StoredCase.open(Path(case))
    with using_threads(threads):
        changes = _changes(stored, at, label)
    after = stored.labels if changes is None else with_edit(stored.labels, Edit(changes, 0), stored.automatic.guide)
    box = after.structures.grid.box_around(np.array([at], float) if changes is None else changes.grid.corners_ras())
    assert box is not None
    return preview_of(after.structures.cropped(box), box, stored)


def reject_lesion(
    case: PathArgument, *, at: Sequence[float], by: str | None = None, threads: int | None = None
) -> Correction:
    """Remove the lesion at the point ``at``. Its voxels go to the structures round it that they look most like.

    The result is an edit, so a later run does not bring the lesion back, and ``correct`` can undo it.
    """

    def changes(stored: StoredCase) -> Volume:
        voxel = _voxel_at(stored, at)
        if not is_lesion(code := stored.structures.data[voxel]):
            cause = f"there is no lesion at {_shown(at)}, but {name_of(int(code))}"
            raise ParameterError("at", cause, "Give a point inside the lesion; the report lists one for each")
        return rejected(stored.evidence, voxel)

    with using_threads(threads), acting_as(by):
        return _apply(Path(case), changes, teach=False)


def _apply(folder: Path, find: Callable[[StoredCase], Volume | None], teach: bool) -> Correction:
    with changing(folder) as change:
        case = change.case
        if (found := find(case)) is None:
            unchanged = Finding("already-labelled", "That point has this label already, so nothing was changed.")
            return Correction(Case(folder), None, 0, 0, [unchanged])
        changes = resample(found, case.structures.grid, nearest=True, outside=UNTOUCHED)
        baseline = Baseline(case.structures, case.manifest.leading_scan, latest=True)
        edit, followed, replaced = change.add_edit(changes, baseline, pull_mm=0.0, teach=teach)
    findings = edit.warnings + replaced + teaching_findings(edit, teach)
    return Correction(Case(folder), edit.number, edit.voxels, followed, findings)


def _changes(case: StoredCase, at: Sequence[float], label: str) -> Volume | None:
    meaning = _meaning(label, case.manifest.own_names)
    return clicked(case.evidence, _voxel_at(case, at), meaning)


def _meaning(label: str, own_names: dict[int, str]) -> Meaning:
    for code, name in own_names.items():
        if name.casefold() == label.strip().casefold():
            return Meaning((code,))
    meaning = named(label)
    if meaning is None or meaning.is_stand_in or {*meaning.codes} & OWN_SEGMENTS.keys():
        raise ParameterError(
            "label", f"'{label}' is not known", f"Use one of: {', '.join([*NAMES, *own_names.values()])}"
        )
    return meaning


def _voxel_at(case: StoredCase, at: Sequence[float]) -> tuple[int, ...]:
    """Return the voxel of the labels at a point. One that a person has erased still counts as part of the brain."""
    try:
        point = np.array(at, float)
    except (TypeError, ValueError):
        point = np.empty(0)
    if point.shape != (3,) or not np.isfinite(point).all():
        raise ParameterError("at", f"{at!r} is not a point", "Give its R, A and S in millimetres")
    labels = case.structures
    nearest = np.round(transform_points(np.linalg.inv(labels.voxel_to_ras), point))
    if (nearest >= 0).all() and (nearest < labels.grid.shape).all():
        voxel = tuple(int(n) for n in nearest)
        if labels.data[voxel] or case.labels.held[voxel]:
            return voxel
    corners = labels.trimmed().grid.corners_ras()
    spans = ", ".join(
        f"{a} {low:.0f} to {high:.0f}" for a, low, high in zip("RAS", corners.min(0), corners.max(0), strict=True)
    )
    raise ParameterError(
        "at",
        f"the point {_shown(at)} lies outside the brain, which spans {spans}",
        "Give world millimetres towards the right, the front and the top, as Slicer shows them",
    )


def _shown(at: Sequence[float]) -> str:
    return " ".join(f"{float(mm):g}" for mm in at)
