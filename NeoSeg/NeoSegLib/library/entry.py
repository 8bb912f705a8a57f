"""One entry of a library: a copy of a case, or one age of a population atlas, with what was worked out for it."""

import hashlib
import json
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from ..algorithms.imaging.resample import canonical
from ..case import names
from ..case.manifest import read_manifest
from ..core.age import Age
from ..core.contrast import Weighting
from ..core.errors import InputError, LibraryError, Remedy
from ..core.findings import Finding
from ..core.records import now
from ..core.version import VERSION
from ..core.volume import Volume
from ..io.arrays import DAMAGE

RECORD, ALIGNED = "entry.json", "aligned.npz"
CASE, POPULATION = "case", "population"


@dataclass(frozen=True)
class Entry:
    """The description of one entry, as ``neoseg library list`` shows it."""

    name: str
    kind: str
    """``case``, ``population``, or ``damaged``."""
    subject: str | None
    pma_weeks: float | None
    weightings: tuple[str, ...]
    warnings: tuple[Finding, ...]


@dataclass(frozen=True, eq=False)
class Stored:
    """An entry as it lies in the library, read from its ``entry.json``."""

    folder: Path
    kind: str
    subject: str
    age: Age
    weightings: tuple[Weighting, ...]
    scans: frozenset[str]
    """The ``fingerprint`` of each of its scans, by which the same scan is recognised later."""
    labels: str | None
    """The checksum of the case's labels when it was added."""
    source: Path
    sizes: dict[str, int]
    """The size in bytes of each main file when the entry was added."""

    @classmethod
    def read(cls, folder: Path) -> "Stored":
        with refusing_damage(folder):
            record = json.loads((folder / RECORD).read_bytes())
            return cls(
                folder,
                {CASE: CASE, POPULATION: POPULATION}[record["kind"]],
                record["subject"],
                Age(record["pma_weeks"]),
                tuple(map(Weighting, record["weightings"])),
                frozenset(record["scans"]),
                record["labels"],
                Path(record["source"]),
                dict(record["sizes"]),
            )

    @property
    def name(self) -> str:
        return self.folder.name

    def check(self) -> list[Finding]:
        """Raise ``LibraryError`` if a file is missing or has the wrong size, and warn if the labels have changed.

        This check is quick. Other damage is found only when the files are read.
        """
        with refusing_damage(self.folder):
            changed = self.kind == CASE and self.was_changed()
            for name, size in self.sizes.items():
                if (name == ALIGNED or not changed) and (self.folder / name).stat().st_size != size:
                    raise ValueError(f"{name} is not as it was added")
        message = (
            f"The library's copy {self.name} was changed after it was added. Add that folder again to use the change."
        )
        return [Finding("entry-changed", message)] if changed else []

    def was_changed(self) -> bool:
        """Return whether the labels of the library's copy have changed since it was added."""
        return read_manifest(self.folder / names.MANIFEST).labels.sha256 != self.labels


def write_record(
    folder: Path,
    kind: str,
    subject: str,
    age: Age,
    weightings: tuple[Weighting, ...],
    scans: set[str],
    labels: str | None,
    source: Path,
) -> None:
    """Write ``entry.json``. Call this after writing the entry's other files, because it records their sizes."""
    watched = (ALIGNED, names.STRUCTURES, names.TISSUE, *names.COPIES.values())
    record: dict[str, Any] = {
        "kind": kind,
        "subject": subject,
        "pma_weeks": age.pma_weeks,
        "weightings": weightings,
        "scans": sorted(scans),
        "labels": labels,
        "source": str(source.resolve()),
        "sizes": {name: (folder / name).stat().st_size for name in watched if (folder / name).exists()},
        "added": now(),
        "neoseg_version": VERSION,
    }
    (folder / RECORD).write_text(json.dumps(record, indent=2) + "\n", encoding="utf-8")


def describe(folder: Path) -> Entry:
    """Describe the entry in ``folder``. A damaged entry raises no error, but gets the kind ``damaged``."""
    try:
        stored = Stored.read(folder)
        warnings = tuple(stored.check())
    except LibraryError as error:
        return Entry(folder.name, "damaged", None, None, (), (Finding("entry-damaged", str(error)),))
    weightings = tuple(map(str, stored.weightings))
    return Entry(stored.name, stored.kind, stored.subject, stored.age.pma_weeks, weightings, warnings)


def fingerprint(scan: Volume) -> str:
    """Return a checksum of a scan's voxels that does not depend on the file format or the order of the axes."""
    return hashlib.sha256(np.nan_to_num(canonical(scan).data).astype(np.float32).data).hexdigest()


@contextmanager
def refusing_damage(folder: Path) -> Iterator[None]:
    """Turn any error from reading the entry in ``folder`` into a ``LibraryError`` that calls it damaged."""
    try:
        yield
    except (*DAMAGE, InputError) as error:
        detail = f"{Path(error.source).name}: {error.cause}" if isinstance(error, InputError) else str(error)
        remedy = Remedy("damaged-entry", entry=folder.name)
        raise LibraryError(folder, f"the library's entry {folder.name} is damaged ({detail})", remedy) from None
