"""The label maps that an edited copy may have been made from.

A copy is often older than the case: someone goes on painting in the file that they applied before, or the case has been
run again meanwhile. Against the present labels, all that happened since would look like an edit.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from ..algorithms.correction.edits import Corrected, with_edit
from ..core.errors import CaseError
from ..core.volume import Volume
from . import names
from .differences import reachable
from .edits import copy_file
from .labels import digest_of, read_if_intact
from .manifest import read_manifest
from .stored_case import StoredCase


@dataclass(frozen=True, eq=False)
class Baseline:
    """One label map that a person may have copied and then edited."""

    structures: Volume
    scan: str
    """The weighting of the scan on whose grid the label map lies."""
    latest: bool = False
    """Whether the label map contains all the edits of the case."""


def baselines(case: StoredCase, only: str | None = None) -> Iterator[Baseline]:
    """Yield each label map that the case has had, once, beginning with the present one.

    If ``only`` is given, yield just the label map with that checksum.
    """
    seen: set[str] = set()
    newest = [edit.copy_sha256 for edit in case.manifest.held_edits[-1:]]
    for digest, whole in _whole(case, seen):
        if only in (None, digest):
            yield whole
        for own, structures in reachable(case.folder, whole.structures, digest, seen):
            if only in (None, own):
                yield Baseline(structures, whole.scan, own in newest)
        if only in seen:
            return


def _whole(case: StoredCase, seen: set[str]) -> Iterator[tuple[str, Baseline]]:
    """Yield the label maps that need no difference, with their checksums. Those that are ``seen`` are left out."""
    seen.add(digest := digest_of(case.structures))
    yield digest, Baseline(case.structures, case.manifest.leading_scan, latest=True)
    for file, digest, scan, latest in _stored(case):
        if digest not in seen and (structures := read_if_intact(file, digest)):
            seen.add(digest)
            yield digest, Baseline(structures, scan, latest)
    state = Corrected.of(case.automatic.labelling.structures)  # replaying the edits needs no history
    for edit in case.edits:
        if (digest := digest_of(state.structures)) not in seen:
            seen.add(digest)
            yield digest, Baseline(state.structures, case.manifest.leading_scan)
        state = with_edit(state, edit, case.automatic.guide)


def _stored(case: StoredCase) -> Iterator[tuple[Path, str, str, bool]]:
    """Yield the stored label maps: first the edited copies that were applied, then the history, each newest first.

    Each comes as its file, its checksum, the weighting of its scan, and whether it contains all edits.
    """
    for rank, edit in enumerate(reversed(case.manifest.held_edits)):
        yield copy_file(case.folder, edit.number), edit.copy_sha256, edit.scan, rank == 0
    earlier = [path for path in (case.folder / names.HISTORY).glob("*") if path.name.isdecimal()]
    for archive in sorted(earlier, key=lambda path: -int(path.name)):
        try:
            old_manifest = read_manifest(archive / names.MANIFEST)
        except CaseError:  # the user may have deleted parts of the history
            continue
        yield archive / names.STRUCTURES, old_manifest.labels.sha256, old_manifest.leading_scan, False
