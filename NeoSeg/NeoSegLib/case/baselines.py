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
from .automatic import Automatic
from .edits import active, copy_file, read_edits
from .labels import digest_of, read_if_intact
from .manifest import Manifest, leading_scan, read_manifest


@dataclass(frozen=True, eq=False)
class Baseline:
    structures: Volume
    scan: str
    """The scan on whose grid it lies."""
    latest: bool = False
    """It lacks no edit of the case."""


def baselines(
    folder: Path, manifest: Manifest, automatic: Automatic, present: Volume, only: str | None = None
) -> Iterator[Baseline]:
    """Each once, the present labels first; or just that whose checksum is ``only``."""
    seen: set[str] = set()

    def is_wanted(digest: str) -> bool:
        return digest not in seen and only in (None, digest)

    if is_wanted(digest := digest_of(present)):
        seen.add(digest)
        yield Baseline(present, leading_scan(manifest), latest=True)
    for file, digest, scan, latest in _stored(folder, manifest):
        if is_wanted(digest) and (structures := read_if_intact(file, digest)):
            seen.add(digest)
            yield Baseline(structures, scan, latest)
    state = Corrected.of(automatic.labelling.structures)  # the steps of this run do not need the history
    for edit in read_edits(folder, manifest):
        if is_wanted(digest_of(state.structures)):
            yield Baseline(state.structures, leading_scan(manifest))
        state = with_edit(state, edit, automatic.guide)


def _stored(folder: Path, manifest: Manifest) -> Iterator[tuple[Path, str, str, bool]]:
    """The copies that were applied, and then the history; the newest first."""
    for age, record in enumerate(reversed(active(manifest))):
        yield copy_file(folder, record["number"]), record["copy_sha256"], record["scan"], age == 0
    earlier = [path for path in (folder / names.HISTORY).glob("*") if path.name.isdecimal()]
    for archive in sorted(earlier, key=lambda path: -int(path.name)):
        try:
            then = read_manifest(archive / names.MANIFEST)
        except CaseError:  # the history is the user's to prune
            continue
        yield archive / names.STRUCTURES, then["labels"]["sha256"], leading_scan(then), False
