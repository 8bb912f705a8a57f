"""Simulated children: a real neonate's reference labels, grown to each age, with a T1 and a T2 painted from them."""

from argparse import Namespace
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from neonates import scan_and_anatomy, subjects

from NeoSegLib.algorithms.imaging.resample import positions_ras, resample, warp_labels
from NeoSegLib.algorithms.simulate.growth import grow
from NeoSegLib.algorithms.simulate.scan import degrade, simulate_scan
from NeoSegLib.core.age import Age
from NeoSegLib.core.contrast import Weighting
from NeoSegLib.io.images import read_labels
from NeoSegLib.io.nibabel_formats import write_nifti

FIRST, REAL = "2w", "real"
"""The age of the labels; and in its place, the neonate's own T2, degraded."""
DEGRADED_MM, DEGRADED_NOISE = (1.25, 1.25, 1.95), 0.08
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
            self.folder.mkdir(parents=True, exist_ok=True)
            (self._degrade if self.age == REAL else self._simulate)()
        if self.age == REAL:
            ((_, age),) = subjects(Namespace(folder=self.neonate.parent, subjects=[self.neonate.name[4:]]))
            return {"t2": self.file("T2w"), "pma": age.pma_weeks, "subject": self.neonate.name}
        return {"t1": self.file("T1w"), "t2": self.file("T2w"), "age": self.age, "subject": self.neonate.name}

    def _degrade(self) -> None:
        scan, anatomy = scan_and_anatomy(self.neonate)
        scan = degrade(scan, DEGRADED_MM, DEGRADED_NOISE, int(self.neonate.name[4:]))
        write_nifti(self.file("truth"), warp_labels(anatomy, positions_ras(scan.grid)))
        write_nifti(self.file("T2w"), scan)

    def _simulate(self) -> None:
        age, seed = Age.since_birth(self.age), int(self.neonate.name[4:])
        grown = grow(scan_and_anatomy(self.neonate)[1], Age.since_birth(FIRST), age, seed)
        for number, (weighting, noise) in enumerate(NOISE.items()):
            own = 1000 * seed + 2 * round(age.pma_weeks) + number
            scan = simulate_scan(grown.anatomy, weighting, age, noise=noise, patchy=PATCHY, seed=own)
            to_first = resample(grown.to_first, scan.truth.grid, outside=None)
            if weighting is Weighting.T1:
                regions = read_labels(self.neonate / "regions.nii.gz").volume
                write_nifti(self.file("truth"), scan.truth)
                write_nifti(self.file("to_first"), to_first)
                write_nifti(self.file("regions"), warp_labels(regions.with_data(regions.data.astype("u1")), to_first))
            write_nifti(self.file(f"{weighting}w"), scan.image)
