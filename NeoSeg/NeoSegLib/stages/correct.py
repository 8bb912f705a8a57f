"""``neoseg correct``."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import partial
from os import PathLike
from pathlib import Path

import numpy as np

from ..algorithms.correction.checks import check_difference, check_effect
from ..algorithms.correction.difference import Copy, Difference, as_structures, difference
from ..algorithms.correction.edits import Corrected, replay, with_edit
from ..case import edits as stored_edits
from ..case.automatic import Automatic, read_automatic
from ..case.baselines import Baseline, baselines
from ..case.case import Case
from ..case.labels import edited_in_place
from ..case.manifest import Manifest, run_of
from ..case.parcel_edits import records_of
from ..case.store import open_manifest, updating
from ..core.codec import encode
from ..core.errors import ImageError, ParameterError
from ..core.findings import Finding
from ..core.parameters import GROUPS, Parameters
from ..io.edited import read_edited
from ..io.surface_labels import SUFFIXES
from . import relabel
from .results import DERIVED, check_unused, present_labels, stage_record, write_results
from .threads import using_threads


@dataclass(frozen=True)
class Correction:
    """What one call of ``correct`` did."""

    case: Case
    edit: int | None
    """The number of the edit that was made, undone or redone; None if the copy held nothing new."""
    edited_voxels: int
    pulled_voxels: int
    """The other voxels whose label changed with them."""
    warnings: list[Finding]
    edited_vertices: int = 0
    pulled_vertices: int = 0
    """The same for an edit of parcels. The other time points' vertices count too."""


def correct(
    case: str | PathLike[str],
    *,
    edited: str | PathLike[str] | None = None,
    scheme: str | PathLike[str] | None = None,
    undo: int | None = None,
    redo: int | None = None,
    parameters: Mapping[str, object] | None = None,
    threads: int | None = None,
) -> Correction:
    """Apply an ``edited`` copy of the case's tissue map, structure map or ``.seg.nrrd``; or undo or redo an edit.

    A label map with other values needs its ``scheme``, as in ``import_labels``.
    A copy of its ``.label.gii`` or ``.annot`` corrects its parcels, and with them those of its other time points.
    Of the ``parameters``, a correction uses ``pull_mm``, or those of the parcels' borders.
    Bad input raises an ``InputError`` and changes nothing.
    """
    if sum(given is not None for given in (edited, undo, redo)) != 1:
        raise ParameterError("correct", "it needs exactly one thing to do", "Give one of --edited, --undo and --redo")
    with using_threads(threads):
        if edit := _of_parcels(Path(case), edited, undo, redo):
            done = relabel.cut_again(Path(case), parameters or {}, edit)
            return Correction(Case(case), done.edit, 0, 0, done.findings, done.vertices, done.followed)
        if edited is not None:
            return apply_copy(Path(case), Path(edited), parameters or {}, scheme=str(scheme) if scheme else None)
        return set_undone(Path(case), undo if undo is not None else redo, undone=undo is not None)


def _of_parcels(
    folder: Path, edited: str | PathLike[str] | None, undo: int | None, redo: int | None
) -> relabel.Edit | None:
    if edited is not None:
        return relabel.from_copy(Path(edited)) if Path(edited).suffix in SUFFIXES else None
    numbers = {record["number"] for record in records_of(open_manifest(folder))} & {undo, redo}
    return relabel.undoing(numbers.pop(), undone=undo is not None) if numbers else None


def apply_copy(
    folder: Path,
    edited: Path,
    parameters: Mapping[str, object],
    made_from: str | None = None,
    scheme: str | None = None,
) -> Correction:
    """``made_from`` is the checksum of the labels that were copied, where the caller knows it."""
    with updating(folder, DERIVED) as (new, manifest):
        pull_mm, findings = _pull_mm(manifest, parameters)
        automatic = read_automatic(folder, manifest)
        before = present_labels(folder, manifest, automatic)
        copy, found = read_edited(edited, scheme, before.structures)
        candidates = partial(baselines, folder, manifest, automatic, before.structures)
        known = next(candidates(only=made_from), None) if made_from else None
        base, changed = _nearest(copy, [known] if known else candidates())
        if not (known or base.latest):
            message = (
                "The copy was made before the case last changed. Only what was edited in it since counts, and the "
                "case's other edits stay; to remove one of those, undo it."
            )
            findings.append(Finding("older-copy", message))
        try:
            findings += found + check_difference(copy, changed, base.structures)
        except ImageError as error:
            raise ImageError(edited, error.cause, error.remedy) from None
        if not changed.count:
            return Correction(Case(folder), None, 0, 0, findings)

        changes = as_structures(changed.changes, base.structures) if copy.of_tissue else changed.changes
        number = stored_edits.next_number(folder, manifest)
        labels, record = stored_edits.write_edit(new, number, changes, base.structures, base.scan, pull_mm)
        manifest["edits"].append(record)
        edit = stored_edits.placed(labels, record, manifest)
        after = with_edit(before, edit, automatic.guide)
        lasting = check_effect(before.structures, after.structures, number)
        replaced = edited_in_place(folder, manifest, taken=edited)
        record["warnings"] = [encode(finding) for finding in lasting]
        _finish(new, manifest, automatic, after, replaced)
    return Correction(Case(folder), number, changed.count, _pulled(before, after), findings + lasting + replaced)


def set_undone(folder: Path, number: int | None, undone: bool) -> Correction:
    """The other edits are applied afresh to the automatic labels, so no trace of an undone one stays."""
    with updating(folder, DERIVED) as (new, manifest):
        choices = {record["number"]: record for record in manifest["edits"] if record["undone"] != undone}
        if number not in choices:
            verb = "undo" if undone else "redo"
            remedy = f"Give one of {', '.join(map(str, choices))}" if choices else f"There is nothing to {verb}"
            raise ParameterError(verb, f"the case has no edit {number} to {verb}", remedy)
        automatic = read_automatic(folder, manifest)
        choices[number]["undone"] = undone
        after = replay(automatic.labelling.structures, stored_edits.read_edits(folder, manifest), automatic.guide)
        findings = edited_in_place(folder, manifest)
        _finish(new, manifest, automatic, after, findings)
    return Correction(Case(folder), number, choices[number]["voxels"], 0, findings)


def _pull_mm(manifest: Manifest, parameters: Mapping[str, object]) -> tuple[float, list[Finding]]:
    of_run = Parameters().updated(run_of(manifest)["parameters"])
    chosen = of_run.updated(parameters)
    advice = "Segment again to change that; the edits are kept."
    return chosen.correction.pull_mm, check_unused("A correction", chosen, of_run, {*GROUPS} - {"correction"}, advice)


def _nearest(copy: Copy, candidates: Iterable[Baseline]) -> tuple[Baseline, Difference]:
    """Of all that the copy may have been made from, that from which it differs least."""
    return min(((base, difference(copy, base.structures)) for base in candidates), key=lambda pair: pair[1].count)


def _pulled(before: Corrected, after: Corrected) -> int:
    return int(np.count_nonzero((before.structures.data != after.structures.data) & ~after.held))


def _finish(new: Path, manifest: Manifest, automatic: Automatic, after: Corrected, findings: list[Finding]) -> None:
    manifest["stages"]["correct"] = stage_record(findings)
    write_results(new, manifest, automatic, after)
