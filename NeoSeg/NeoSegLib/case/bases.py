"""The label maps that an edited copy may have been made from.

A copy is often older than the case: someone goes on painting in the file that they applied before, or the case has been
run again meanwhile. Against the present labels, all that happened since would look like an edit.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from ..core.errors import CaseError
from ..core.volume import Volume
from . import names
from .edits import active, copy_file
from .labels import read_if_intact
from .manifest import Manifest, leading_scan, read_manifest


@dataclass(frozen=True, eq=False)
class Base:
    structures: Volume
    scan: str
    """The scan on whose grid it lies."""


def bases(folder: Path, manifest: Manifest, present: Volume, only: str | None = None) -> Iterator[Base]:
    """The present labels, the copies that were applied, and the history, newest first; or that of checksum ``only``."""
    seen = {manifest["labels"]["sha256"]}
    if only is None or only in seen:
        yield Base(present, leading_scan(manifest))
    for file, digest, scan in _stored(folder, manifest):
        if digest not in seen and only in (None, digest) and (structures := read_if_intact(file, digest)):
            seen.add(digest)
            yield Base(structures, scan)


def _stored(folder: Path, manifest: Manifest) -> Iterator[tuple[Path, str, str]]:
    for record in reversed(active(manifest)):
        yield copy_file(folder, record["number"]), record["copy_sha256"], record["scan"]
    earlier = [path for path in (folder / names.HISTORY).glob("*") if path.name.isdecimal()]
    for archive in sorted(earlier, key=lambda path: -int(path.name)):
        try:
            then = read_manifest(archive / names.MANIFEST)
        except CaseError:  # the history is the user's to prune
            continue
        yield archive / names.STRUCTURES, then["labels"]["sha256"], leading_scan(then)
