"""``neoseg demo``."""

import tempfile
from os import PathLike
from pathlib import Path

from ..algorithms.simulate.anatomy import simulate_anatomy
from ..algorithms.simulate.scan import SimulatedScan, simulate_scan
from ..atlas.builtin import builtin_atlas
from ..case.case import Case
from ..core.age import Age
from ..core.contrast import Weighting
from ..core.errors import CaseError
from ..core.progress import Progress, ProgressCallback
from ..io.nibabel_formats import write_nifti
from .segment import segment
from .threads import using_threads

SCAN, TRUTH, CASE = "simulated_T2w.nii.gz", "simulated_truth.nii.gz", "case"
AGE = Age(40)


def simulated_newborn() -> SimulatedScan:
    return simulate_scan(simulate_anatomy(builtin_atlas(), AGE, seed=0), Weighting.T2, AGE)


def demo(output: str | PathLike[str], *, threads: int | None = None, progress: ProgressCallback | None = None) -> Case:
    """Simulate a newborn's T2 scan and its true labels in the folder ``output``, and segment it into ``case`` there."""
    folder, report_progress = Path(output), Progress(progress)
    if folder.exists() and (not folder.is_dir() or (any(folder.iterdir()) and not (folder / TRUTH).exists())):
        raise CaseError(folder, "it holds something else", "Give a new or empty folder")
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError as error:
        raise CaseError(folder, f"it cannot be written to ({error.strerror})", "Give a folder that can") from None

    report_progress(0.0, "Simulating a newborn")
    with using_threads(threads):
        scan = simulated_newborn()
    write_nifti(folder / TRUTH, scan.truth)
    write_nifti(folder / SCAN, scan.image)
    return segment(
        folder / CASE,
        t2=folder / SCAN,
        pma=AGE.pma_weeks,
        subject="Simulated newborn",
        threads=threads,
        progress=report_progress.part(0.2, 1.0),
    )
