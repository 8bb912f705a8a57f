"""Repeating the graph cut of a child's parcels from the stored energy terms: after an edit, an undo or new weights."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ...algorithms.imaging.threads import side_by_side
from ...algorithms.parcellation.cut import FREE
from ...algorithms.parcellation.measures import Parcels
from ...case import names
from ...case.manifest import read_manifest
from ...case.parcel_edits import earlier_copies, write_edit
from ...case.parcels import parcel_record, read_terms
from ...case.stored_case import StoredCase
from ...core.errors import CaseError, ImageError, InputError, ParameterError, Remedy
from ...core.findings import Finding
from ...core.parameters import GROUPS, Parameters
from ...core.paths import file_digest
from ...core.progress import SILENT, Progress
from ...core.records import ParcellateRecord
from ...core.regions import Region
from ...io.surface_labels import SurfaceLabels, read_surface_labels
from .series import Series, Visit, locked
from .unused import check_unused

Edit = Callable[[Series, Visit], tuple[int, int] | None]
"""A function that changes a visit's edits.

It returns the edit's number and vertex count, or None if nothing changed.
"""
_MOST_EDITED_SHARE = 0.25
"""A file that differs at a larger share of the vertices is not taken for an edited copy of these parcels."""


@dataclass(frozen=True)
class Relabelled:
    """What ``cut_again`` did: the number of the edit, if there was one, and how many vertices changed."""

    edit: int | None
    vertices: int
    followed: int
    """The number of other vertices whose region changed, at all time points together."""
    findings: list[Finding]


def cut_again(
    folder: Path, parameters: Mapping[str, object], edit: Edit | None = None, progress: Progress = SILENT
) -> Relabelled:
    """Apply the ``edit``, if any, and compute and store the parcels of the case and of its other time points again."""
    with _locked_series(folder) as (series, visit):
        before = Parameters().updated(visit.record.parameters)
        chosen, advice = before.updated(parameters), "Parcellate again to change that; the edits are kept."
        findings = visit.findings + check_unused("Cutting again", chosen, before, {*GROUPS} - {"cut"}, advice)
        earlier = [_readable_parcels(series, each) for each in series.visits]
        made = edit(series, visit) if edit else (None, 0)
        if made is None:
            return Relabelled(None, 0, 0, findings)
        later = series.store(chosen.cut, progress)
        pairs = ((old[side], new[side]) for old, new in zip(earlier, later, strict=True) for side in old)
        changed = sum(int((old.labels != new.labels).sum()) for old, new in pairs)
    return Relabelled(made[0], made[1], max(changed - made[1], 0), findings)


def from_copy(file: Path) -> Edit:
    """Return the edit that applies an edited copy of a case's ``.label.gii`` or ``.annot`` file.

    Only the vertices that differ from the parcels that were copied count as edited.
    """

    def edit(series: Series, visit: Visit) -> tuple[int, int] | None:
        given, folder, manifest = read_surface_labels(file), visit.case.folder, visit.manifest
        sides = [side for side, cortex in visit.cortices.items() if len(cortex.wall) == len(given.values)]
        if not (side := next((side for side in sides if given.hemisphere in (None, side)), None)):
            raise ImageError(file, "it does not fit this case's surfaces", "Edit a copy of its present parcels")
        present = as_cut(series, visit, side)
        copy = _labels_of(given, present)
        if (copy == FREE).any():
            raise ImageError(file, "it uses a region that the case's parcels do not have", "Keep to its own table")
        baselines = [
            present.labels,
            *earlier_copies(folder, manifest, side, present),
            *_in_history(folder, side, present),
        ]
        edited = min((base != copy for base in baselines), key=np.count_nonzero)
        if edited.mean() > _MOST_EDITED_SHARE:
            raise ImageError(
                file, f"it differs at {edited.mean():.0%} of the vertices", "Edit a copy of its present parcels"
            )
        if file.resolve().parent == folder.resolve():
            visit.record.files[file.name] = file_digest(file)
        return (
            (write_edit(visit.new, manifest, side, present, copy, edited), int(edited.sum())) if edited.any() else None
        )

    return edit


def of_vertices(side: str, vertices: np.ndarray, value: int) -> Edit:
    """Return the edit that gives the region ``value`` to the ``vertices`` (indices) of the hemisphere ``side``."""

    def edit(series: Series, visit: Visit) -> tuple[int, int]:
        present = as_cut(series, visit, side)
        copy, edited = present.labels.copy(), np.isin(np.arange(len(present.labels)), vertices)
        copy[edited] = [region.value for region in present.regions].index(value)
        return write_edit(visit.new, visit.manifest, side, present, copy, edited), int(edited.sum())

    return edit


def undoing(number: int, undone: bool) -> Edit:
    """Return the edit that undoes the parcel edit ``number``, or redoes it if ``undone`` is false."""

    def edit(_: Series, visit: Visit) -> tuple[int, int]:
        record = next(each for each in visit.manifest.parcel_edits if each.number == number)
        if record.undone == undone:
            verb = "undo" if undone else "redo"
            raise ParameterError(verb, f"the case has no edit {number} to {verb}", Remedy("no-such-edit"))
        record.undone = undone
        return number, record.vertices

    return edit


def series_of(case: StoredCase) -> tuple[list[StoredCase], list[Finding]]:
    """Return the case together with those that were parcellated with it, and a warning for each that is left out.

    A case is left out if it has moved or changed, or no longer lists this case as one of its time points.
    """
    record, cases, findings = parcel_record(case.folder, case.manifest), [], []
    for path in record.time_points:
        with suppress(InputError):
            other = case if path == "." else StoredCase.open((case.folder / path).resolve())
            theirs = parcel_record(other.folder, other.manifest)
            if theirs.terms == record.terms and any(
                (other.folder / back).resolve() == case.folder.resolve() for back in theirs.time_points
            ):
                cases.append(other)
                continue
        message = f"The time point {path} has moved or changed, so it took no part. Parcellate them together again."
        findings.append(Finding("time-point-gone", message))
    return cases, findings


def with_terms(visits: list[Visit]) -> Series:
    """Read the stored energy terms into each visit, and return the visits as a series."""
    regions: dict[str, list[Region]] = {}
    for visit, cortices in zip(visits, side_by_side(lambda visit: visit.cortices, visits), strict=True):
        parcel_record(visit.case.folder, visit.manifest)  # it refuses a case without parcels
        visit.terms, own = read_terms(visit.case.folder, cortices)
        regions |= own
    return Series(visits, regions)


@contextmanager
def _locked_series(folder: Path) -> Iterator[tuple[Series, Visit]]:
    cases, findings = series_of(StoredCase.open(folder))
    with locked([case.folder for case in cases]) as visits:
        series, visit = with_terms(visits), next(each for each in visits if each.case.folder == folder)
        if len({each.record.terms for each in visits}) > 1:
            raise CaseError(folder, "another NeoSeg has just changed one of its time points", "Try again")
        visit.findings += findings
        yield series, visit


def as_cut(series: Series, visit: Visit, side: str) -> Parcels:
    """Read one hemisphere's present parcels, from whichever of its two label files nobody has changed."""
    folder, shape = visit.case.folder, Parcels(visit.cortices[side], series.regions[side], np.zeros(0, np.int32))
    for name in names.SURFACE_LABELS[side]:
        if (folder / name).is_file() and file_digest(folder / name) == visit.record.files.get(name):
            return Parcels(shape.cortex, shape.regions, _labels_of(read_surface_labels(folder / name), shape))
    raise CaseError(folder, "its files of parcels are missing or were changed", Remedy("no-parcels"))


def _readable_parcels(series: Series, visit: Visit) -> dict[str, Parcels]:
    with suppress(CaseError):
        return {side: as_cut(series, visit, side) for side in visit.terms}
    return {}


def _labels_of(given: SurfaceLabels, present: Parcels) -> np.ndarray:
    """Convert a file's values to indices into the present regions.

    They are matched by name, as editors may renumber.
    """
    numbers = {region.key: number for number, region in enumerate(present.regions)}
    table = {region.value: numbers.get(region.key, FREE) if region.is_cortex else 0 for region in given.regions}
    values, places = np.unique(given.values, return_inverse=True)
    return np.array([table.get(value, 0) for value in values.tolist()], np.int32)[places]


def _in_history(folder: Path, side: str, present: Parcels) -> Iterator[np.ndarray]:
    for file in (folder / names.HISTORY).glob(f"*/{names.SURFACE_LABELS[side][0]}"):
        with suppress(InputError):
            then = read_manifest(file.with_name(names.MANIFEST)).stages.get(ParcellateRecord)
            written = then.files.get(file.name) if then else None
            if file_digest(file) == written and len((given := read_surface_labels(file)).values) == len(present.labels):
                yield _labels_of(given, present)
