"""Adding to a library and removing from it. It holds copies, and never changes what they were made from."""

import shutil
from pathlib import Path

from ..algorithms.fusion.atlas_case import AtlasCase
from ..algorithms.fusion.extraction import head_of
from ..algorithms.fusion.selection import thumbnails
from ..case import names
from ..case.labels import edited_in_place, read_if_intact
from ..case.manifest import oldest_version, read_manifest
from ..case.store import open_manifest
from ..case.stored_case import StoredCase
from ..core.age import Age
from ..core.atlas import Atlas
from ..core.contrast import Weighting
from ..core.errors import CaseError, InputError, LibraryError, Remedy
from ..core.findings import Finding
from ..core.paths import move
from ..core.records import SegmentRecord
from ..io.images import read_labels, read_scan
from . import store
from .aligned import write_atlas_case, write_population
from .entry import ALIGNED, CASE, POPULATION, RECORD, Stored, fingerprint, write_record

_HARMLESS = ("unnamed-regions", "unused-parameter", "unused-weighting", "own-atlas", "not-added", "entry-changed")
"""The warnings of a case that cast no doubt on its labels as an atlas."""


def add_case(library: Path, case: Path) -> tuple[Path, list[Finding]]:
    """Copy a case into the library, and prepare it for use as an atlas. Returns the entry's folder, and warnings.

    An entry with the same scan is replaced, so that a corrected case can simply be added again.
    """
    open_manifest(case)
    new = store.new_folder(library)
    skipped = shutil.ignore_patterns(".*", names.HISTORY, RECORD, ALIGNED)
    shutil.copytree(case, new, ignore=skipped, copy_function=shutil.copyfile, dirs_exist_ok=True)
    for folder in (new, *(each for each in new.rglob("*") if each.is_dir())):
        folder.chmod(library.stat().st_mode)  # the case may be read-only
    manifest = read_manifest(new / names.MANIFEST)
    structures = read_if_intact(new / names.STRUCTURES, manifest.labels.sha256)
    if structures is None or edited_in_place(new, manifest):
        cause = "its label files are damaged, or were changed by another program"
        raise CaseError(case, cause, Remedy("changed-in-place"))

    weightings = tuple(each for each in (Weighting.T2, Weighting.T1) if each in manifest.run.inputs)
    try:
        scans = {fingerprint(read_scan(new / names.COPIES[weighting]).volume) for weighting in weightings}
        automatic = StoredCase(new, manifest).automatic
        if weightings:
            registered = automatic.registered
            head = head_of(automatic.scan, structures, registered.pose)
            write_atlas_case(new, AtlasCase.of(registered, structures), thumbnails(registered), head)
        else:
            scans = {fingerprint(read_labels(new / names.GIVEN_LABELS).volume)}
    except InputError as error:
        raise CaseError(
            case / Path(error.source).resolve().relative_to(new.resolve()), error.cause, error.remedy
        ) from None

    same = [entry for entry in readable(library) if entry.kind == CASE and entry.scans & scans]
    source = next((entry.source for entry in same if entry.folder.samefile(case)), case)
    age, labels = manifest.age, manifest.labels.sha256
    write_record(new, CASE, manifest.subject, age, weightings, scans, labels, source)
    findings = []
    if manifest.stages.get(SegmentRecord) and not manifest.reviewed and not manifest.labels.held_voxels:
        message = f"{case.name} was neither corrected nor reviewed, so the library learns NeoSeg's own errors from it."
        findings.append(Finding("unreviewed-atlas", message))
    doubts = [finding.code for finding in manifest.warnings if finding.code not in _HARMLESS]
    if doubts and not manifest.reviewed:
        findings.append(Finding("doubtful-atlas", f"{case.name} has warnings of its own: {', '.join(doubts)}."))
    if oldest_version(manifest) > 1:  # the first release would take the entry for a damaged one
        store.write_marker(library, store.FORMAT_VERSION)
    return _install(new, same, case.resolve().name, findings, case), findings


def add_atlas(library: Path, atlas: Atlas, age: Age, weighting: Weighting, source: Path) -> tuple[Path, list[Finding]]:
    """Add a population atlas, replacing any of the same age. Returns the entry's folder, and warnings."""
    new, name = store.new_folder(library), f"population-{age.pma_weeks:.0f}w"
    write_population(new, atlas)
    write_record(new, POPULATION, source.resolve().name, age, (weighting,), set(), None, source)
    findings: list[Finding] = []
    same = [entry for entry in readable(library) if entry.kind == POPULATION and entry.age == age]
    return _install(new, same, name, findings, source), findings


def entry_of(library: Path, case: Path) -> Path | None:
    """Return the folder of the entry that is ``case`` or was copied from it, or None if there is no such entry."""
    wanted = case.resolve()
    return next((each.folder for each in readable(library) if wanted in (each.source, each.folder.resolve())), None)


def remove_entry(folder: Path) -> Path | None:
    """Remove an entry. It is deleted if its original still exists; otherwise it is moved, and its new path returned."""
    try:
        spare = _is_spare(Stored.read(folder))
    except LibraryError:
        spare = False
    if not spare:
        return store.set_aside(folder)
    store.delete(folder)
    return None


def _install(new: Path, same: list[Stored], name: str, findings: list[Finding], source: Path) -> Path:
    library = new.parent
    target = same[0].folder if same else library / store.free_name(library, name)
    for entry in same:
        message = f"{source.name} replaces the library's earlier entry {entry.name}."
        if entry.folder.samefile(source):  # it is brought up to date in its place, and keeps its history
            for file in (ALIGNED, RECORD):
                if (new / file).exists():
                    move(new / file, entry.folder / file)
            return entry.folder
        if not _is_spare(entry):
            message += f" That is kept in {store.set_aside(entry.folder)}."
        elif entry.folder != target:
            store.delete(entry.folder)
        findings.append(Finding("entry-replaced", message))
    store.install(new, target)
    return target


def _is_spare(entry: Stored) -> bool:
    """Whether the entry is a mere copy of something that still exists elsewhere."""
    if not entry.source.exists() or entry.source.resolve().is_relative_to(entry.folder.resolve()):
        return False
    if entry.kind == POPULATION:
        return True
    try:
        copy, original = (read_manifest(folder / names.MANIFEST) for folder in (entry.folder, entry.source))
    except CaseError:
        return False
    untouched = not (
        entry.was_changed() or (entry.folder / names.HISTORY).exists() or edited_in_place(entry.folder, copy)
    )
    has_its_edits = len(original.edits) >= len(copy.edits) and len(original.parcel_edits) >= len(copy.parcel_edits)
    has_its_work = has_its_edits and copy.inputs.keys() <= original.inputs.keys()
    return untouched and has_its_work and all(original.inputs[role] == own for role, own in copy.inputs.items())


def readable(library: Path) -> list[Stored]:
    """Return the entries that can be read. Damaged ones are skipped, so that they do not prevent adding others."""
    entries = []
    for folder in store.entry_folders(library):
        try:
            entries.append(Stored.read(folder))
        except LibraryError:
            continue
    return entries
