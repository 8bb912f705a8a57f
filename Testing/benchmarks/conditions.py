"""The conditions under which a labelled neonate is segmented, and the folders that hold their scans."""

import zlib
from collections.abc import Callable
from functools import lru_cache
from pathlib import Path

import numpy as np
from accuracy import INPUTS
from degradations import AXIAL, CORONAL, large_voxels, less_contrast, motion_ghosts, noisy, thick_slices, uneven_slices
from infant_head import Neonate, read_neonate, whole_head, wide_outer_csf
from neonates import scan_and_anatomy
from six_months import SIX_MONTHS, perinatal_anatomy, simulated_pair

from NeoSegLib.algorithms.imaging.resample import resample
from NeoSegLib.core.age import TERM_WEEKS, Age
from NeoSegLib.core.contrast import Weighting
from NeoSegLib.core.volume import Volume
from NeoSegLib.io.images import read_labels, read_scan
from NeoSegLib.io.nibabel_formats import write_nifti

T1, T2 = Weighting.T1, Weighting.T2

CLEAN = INPUTS
ACQUIRED: dict[str, Callable[[Volume, np.random.Generator], Volume]] = {
    "axial-3mm": lambda head, _: thick_slices(head, AXIAL, 3.0),
    "coronal-5mm": lambda head, _: thick_slices(head, CORONAL, 5.0, gap_mm=1.0),
    "low-field": lambda head, rng: noisy(large_voxels(less_contrast(head, 0.6), (1.5, 1.5, 5.0)), 0.13, rng),
    "ghosts": lambda head, rng: motion_ghosts(head, 2, 1.5, 1.5, rng),
    "uneven-slices": lambda head, rng: uneven_slices(head, 0.10, 0.18, rng),
    "heavy-motion": lambda head, rng: motion_ghosts(head, 3, 8.0, 8.0, rng),
    "heavy-noise": lambda head, rng: noisy(head, 0.7, rng),
}
"""Each acts on the whole head, in units of the brain's median. The scan is stripped afterwards, as a real one is."""
WIDE_CSF_MM = 6.0
CONDITIONS = [*CLEAN, *ACQUIRED, "whole-head", "wide-csf", "six-months"]
PERINATAL = "six-months-perinatal"
"""The six-month pair of an anatomy that is none of the neonates'."""

_MEDIAN = 300  # a scanner's arbitrary unit


def is_possible(subject: Path, condition: str) -> bool:
    return all((subject / f"{name}.nii.gz").exists() for name in CLEAN.get(condition, CLEAN["t2"]).values())


def written(subject: Path, age: Age, condition: str, work: Path) -> Path:
    """Return the folder of a neonate under a condition, which is written if it is not there yet."""
    folder = work / subject.name / condition
    if (folder / "age.txt").exists():
        return folder
    rng, reference = _random(subject.name, condition), read_labels(subject / "labels.nii.gz").volume
    if condition in CLEAN:
        scans = {kind: read_scan(subject / f"{name}.nii.gz").volume for kind, name in CLEAN[condition].items()}
        _write(folder, scans, reference, age)
    elif condition == "six-months":
        scans, truth = simulated_pair(scan_and_anatomy(subject)[1], age, rng)
        _write(folder, _in_scanner_units(scans), truth, SIX_MONTHS)
    else:
        _write(folder, _in_scanner_units({T2: _degraded(subject, condition, rng)}), reference, age)
    return folder


def written_perinatal(file: Path, work: Path) -> Path:
    """Do as ``written`` does, for the anatomy that ``perinatal_anatomy`` reads."""
    folder = work / "perinatal" / PERINATAL
    if not (folder / "age.txt").exists():
        scans, truth = simulated_pair(perinatal_anatomy(file), Age(TERM_WEEKS), _random(PERINATAL))
        _write(folder, _in_scanner_units(scans), truth, SIX_MONTHS)
    return folder


def read(folder: Path) -> tuple[dict[Weighting, Volume], Volume, Age]:
    """Return a written folder's scans, reference labels and age."""
    files = {weighting: folder / f"{weighting}w.nii.gz" for weighting in (T2, T1)}
    scans = {weighting: read_scan(file).volume for weighting, file in files.items() if file.exists()}
    return scans, read_labels(folder / "labels.nii.gz").volume, Age(float((folder / "age.txt").read_text()))


def _degraded(subject: Path, condition: str, rng: np.random.Generator) -> Volume:
    neonate, head = _with_head(subject)
    if condition == "whole-head":
        return head
    if condition == "wide-csf":
        return wide_outer_csf(neonate, WIDE_CSF_MM, rng).trimmed(margin=4)
    scan = ACQUIRED[condition](head, rng)
    kept = resample(head.with_data(neonate.kept), scan.grid).data > 0.5
    return scan.with_data(scan.data * kept).trimmed(margin=4)


@lru_cache(maxsize=1)
def _with_head(subject: Path) -> tuple[Neonate, Volume]:
    neonate = read_neonate(subject)
    return neonate, whole_head(neonate, _random(subject.name, "whole-head"))


def _random(*names: str) -> np.random.Generator:
    """A scan depends only on its names, not on which others were written before it."""
    return np.random.default_rng([zlib.crc32(name.encode()) for name in names])


def _in_scanner_units(scans: dict[Weighting, Volume]) -> dict[Weighting, Volume]:
    return {kind: scan.with_data(np.ceil(_MEDIAN * scan.data).astype(np.int16)) for kind, scan in scans.items()}


def _write(folder: Path, scans: dict[Weighting, Volume], reference: Volume, age: Age) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    for weighting, scan in scans.items():
        write_nifti(folder / f"{weighting}w.nii.gz", scan)
    write_nifti(folder / "labels.nii.gz", reference.with_data(reference.data.astype(np.uint8)))
    (folder / "age.txt").write_text(f"{age.pma_weeks:g}\n")  # the last file, which marks the folder as complete
