"""A case as it lies in its folder, for reading. ``change.py`` has all that alters one."""

from dataclasses import dataclass
from functools import cached_property, lru_cache
from pathlib import Path

from ..algorithms.correction.edits import Corrected, Edit, replay
from ..algorithms.correction.growing import Evidence
from ..algorithms.imaging.resample import resample
from ..algorithms.longitudinal.brain import Brain
from ..algorithms.preprocess.prepare import MASK
from ..core.age import Age
from ..core.manifest import Manifest
from ..core.records import CaseReference
from ..core.volume import Grid, Volume
from ..io.images import read_mask
from . import names
from .automatic import Automatic
from .automatic_files import read_automatic
from .edits import read_edits
from .labels import read_if_intact
from .manifest import run_stamp
from .store import open_manifest


@dataclass(frozen=True, eq=False)
class StoredCase:
    """A case on disk, for reading. The manifest is read at once, and each large file when it is first needed."""

    folder: Path
    manifest: Manifest

    @classmethod
    def open(cls, folder: Path) -> "StoredCase":
        return cls(folder, open_manifest(folder))

    @property
    def age(self) -> Age:
        return self.manifest.age

    @property
    def subject(self) -> str | None:
        """The child's name, or None if nobody gave one."""
        return self.manifest.subject if self.manifest.subject_given else None

    @property
    def reference(self) -> CaseReference:
        """The record by which another result refers to this case and its present labels."""
        folder, manifest = str(self.folder.resolve()), self.manifest
        return CaseReference(
            folder=folder, subject=manifest.subject, pma_weeks=self.age.pma_weeks, labels=manifest.labels.sha256
        )

    @property
    def automatic(self) -> Automatic:
        """The result of the last run or refinement, before any edit."""
        scan = self.manifest.leading_scan if self.manifest.run.inputs else None
        return _automatic(self.folder.resolve(), scan, self.age, run_stamp(self.manifest))

    @cached_property
    def edits(self) -> list[Edit]:
        """The edits that are not undone, oldest first, in the space of the leading scan."""
        return read_edits(self.folder, self.manifest)

    @cached_property
    def labels(self) -> Corrected:
        """The present labels, with the edits. If someone has saved over the structure map, it is computed again."""
        automatic = self.automatic
        if stored := read_if_intact(self.folder / names.STRUCTURES, self.manifest.labels.sha256):
            return Corrected.of(automatic.labelling.structures.with_data(stored.data), self.edits)
        return replay(automatic.labelling.structures, self.edits, automatic.guide)

    @property
    def structures(self) -> Volume:
        return self.labels.structures

    @property
    def evidence(self) -> Evidence:
        """All that tells how far an error in the present labels reaches."""
        return Evidence(self.structures, self.labels.held, self.automatic.guide, self.automatic.registered)

    @cached_property
    def unrefined(self) -> Corrected:
        """The labels of the run, without any refinement but with the edits."""
        return replay(self.automatic.unrefined, self.edits, self.automatic.guide)

    @cached_property
    def brain(self) -> Brain:
        """The present labels in the form that the registration of two cases needs."""
        return Brain.of(self.structures, self.automatic.registered)

    def given_mask(self, grid: Grid) -> Volume | None:
        """Return the user's own brain mask, resampled to ``grid``, or None if the run had none."""
        if MASK not in self.manifest.run.inputs:
            return None
        return resample(read_mask(self.folder / names.COPIES[MASK]).volume, grid, nearest=True)


@lru_cache(maxsize=2)
def _automatic(folder: Path, scan: str | None, age: Age, stamp: str) -> Automatic:
    """Read an automatic result, and cache the last two, so that a worker answers quickly, also for a pair of cases.

    ``stamp`` is only part of the cache's key. It tells one run of a case from the next.
    """
    return read_automatic(folder, scan, age)
