"""The public, read-only view of a case."""

from os import PathLike
from pathlib import Path

from ..core.findings import Finding
from ..core.paths import file_digest
from ..core.records import Centile, Length, Lesion, ParcellateRecord, ReviewItem, Signature
from ..core.signing import is_signed
from .names import REPORT
from .review import read_review
from .store import open_manifest
from .volumes import volumes_of


class Case:
    """A case: the folder with the scans and results of one visit. Opening any other folder raises ``CaseError``."""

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
        """The number of voxels that a person has labelled. Every new run keeps their labels."""
        return self._manifest.labels.held_voxels

    @property
    def held_vertices(self) -> int:
        """The number of surface vertices whose cortical region a person has set."""
        return parcels.held_vertices if (parcels := self._manifest.stages.get(ParcellateRecord)) else 0

    @property
    def reviewed(self) -> bool:
        """Whether a person has marked the labels, as they are now, as reviewed."""
        return self._manifest.reviewed is not None

    @property
    def volumes_ml(self) -> dict[str, float]:
        """The volumes in millilitres, by their names in ``volumes.csv``. A volume that was not measured is NaN."""
        return volumes_of(self._folder, self._manifest)

    @property
    def expected_dice(self) -> dict[str, float] | None:
        """The Dice to expect of the present labels, by the groups of ``compare``, as learned from simulated scans.

        It is None unless the network was the prior, and while an edit, guidance or joint segmentation is in force.
        """
        return self._manifest.present_expected_dice

    @property
    def lesions(self) -> list[Lesion]:
        """Each connected lesion, proposed or accepted, and each piece of a user's own segments, the largest first."""
        return list(self._manifest.labels.lesions)

    @property
    def lengths(self) -> dict[str, Length]:
        """The standard lengths, by their names in ``lengths.csv``."""
        return {length.name: length for length in self._manifest.labels.lengths}

    @property
    def centiles(self) -> dict[str, Centile]:
        """Where the volumes lie among the norms, by their names in ``centiles.csv``."""
        return {row.name: row for row in self._manifest.labels.centiles}

    @property
    def signatures(self) -> list[Signature]:
        """Every signature, the oldest first."""
        return list(self._manifest.signatures)

    @property
    def signed(self) -> bool:
        """Whether the case is as it was at its last signature. Saving over one of its label files is a change too."""
        written = {self._folder / name: digest for name, digest in self._manifest.labels.files.items()}
        intact = (file.is_file() and file_digest(file) == digest for file, digest in written.items())
        return is_signed(self._manifest) and all(intact)

    @property
    def review_items(self) -> list[ReviewItem]:
        """The places that a person should look at, the worst first."""
        return read_review(self._folder)

    def __repr__(self) -> str:
        return f"Case({str(self._folder)!r})"
