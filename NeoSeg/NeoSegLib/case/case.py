"""Reading a case."""

from os import PathLike
from pathlib import Path

from ..core.findings import Finding
from ..core.records import ParcellateRecord, ReviewItem
from .names import REPORT
from .review import read_review
from .store import open_manifest
from .volumes import volumes_of


class Case:
    """The folder of one scan session. Opening one that is not a case raises ``CaseError``."""

    def __init__(self, folder: str | PathLike[str]) -> None:
        self._folder = Path(folder)
        self._manifest = open_manifest(self._folder)

    @property
    def folder(self) -> Path:
        return self._folder

    @property
    def subject(self) -> str:
        return self._manifest.subject

    @property
    def pma_weeks(self) -> float:
        return self._manifest.age.pma_weeks

    @property
    def report(self) -> Path:
        return self._folder / REPORT

    @property
    def warnings(self) -> list[Finding]:
        return self._manifest.warnings

    @property
    def held_voxels(self) -> int:
        """How many voxels a person has set, which every run holds."""
        return self._manifest.labels.held_voxels

    @property
    def held_vertices(self) -> int:
        """The same for the vertices of its parcels."""
        return parcels.held_vertices if (parcels := self._manifest.stages.get(ParcellateRecord)) else 0

    @property
    def reviewed(self) -> bool:
        """Whether a person has marked the labels, as they are now, as reviewed."""
        return self._manifest.reviewed is not None

    @property
    def volumes_ml(self) -> dict[str, float]:
        """By the names in ``volumes.csv``. One that was not measured is NaN."""
        return volumes_of(self._folder, self._manifest)

    @property
    def review_items(self) -> list[ReviewItem]:
        """The places that a person should look at, the worst first."""
        return read_review(self._folder)

    def __repr__(self) -> str:
        return f"Case({str(self._folder)!r})"
