"""Simulated children: a real neonate's reference labels, grown to each age, with a T1 and a T2 painted from them."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

from neonates import scan_and_anatomy

from NeoSegLib.algorithms.imaging.resample import pull_labels, resample
from NeoSegLib.algorithms.simulate.growth import grow
from NeoSegLib.algorithms.simulate.scan import simulate_scan
from NeoSegLib.core.age import Age
from NeoSegLib.core.contrast import Weighting
from NeoSegLib.io.images import read_labels
from NeoSegLib.io.nibabel_formats import write_nifti

FIRST = "2w"
# As measured in a real six-month pair: the noise in deep white matter, and its spread as a whole (docs/results.md).
NOISE, PATCHY = {Weighting.T1: 0.05, Weighting.T2: 0.03}, 0.06


@dataclass(frozen=True)
class Visit:
    neonate: Path
    work: Path
    age: str

    def file(self, name: str) -> Path:
        return self.folder / f"{name}.nii.gz"

    @property
    def folder(self) -> Path:
        return self.work / self.neonate.name / self.age

    def scans(self) -> dict[str, Any]:
        """Arguments for ``segment`` and ``import_labels``. The files are made once."""
        if not self.file("T2w").exists():
            self._simulate()
        return {"t1": self.file("T1w"), "t2": self.file("T2w"), "age": self.age, "subject": self.neonate.name}

    def _simulate(self) -> None:
        age, seed = Age.since_birth(self.age), int(self.neonate.name[4:])
        grown = grow(scan_and_anatomy(self.neonate)[1], Age.since_birth(FIRST), age, seed)
        self.folder.mkdir(parents=True, exist_ok=True)
        for number, (weighting, noise) in enumerate(NOISE.items()):
            own = 1000 * seed + 2 * round(age.pma_weeks) + number
            scan = simulate_scan(grown.anatomy, weighting, age, noise=noise, patchy=PATCHY, seed=own)
            to_first = resample(grown.to_first, scan.truth.grid, outside=None)
            if weighting is Weighting.T1:
                regions = read_labels(self.neonate / "regions.nii.gz").volume
                write_nifti(self.file("truth"), scan.truth)
                write_nifti(self.file("to_first"), to_first)
                write_nifti(self.file("regions"), pull_labels(regions.with_data(regions.data.astype("u1")), to_first))
            write_nifti(self.file(f"{weighting}w"), scan.image)
