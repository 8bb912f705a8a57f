"""``neoseg segment``."""

import time
from collections.abc import Mapping
from dataclasses import asdict
from datetime import UTC, datetime
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from ..algorithms.anatomy.checks import Quality, check_inputs, check_result, measure_quality
from ..algorithms.pipeline import Segmentation, segment_scans
from ..algorithms.preprocess.prepare import MASK
from ..algorithms.stats.volumes import measure_volumes
from ..atlas.builtin import builtin_atlas
from ..case import case as files
from ..case import manifest
from ..case.case import Case
from ..case.store import writing
from ..core.age import Age
from ..core.contrast import Weighting
from ..core.errors import CaseError, ImageError, ParameterError
from ..core.findings import Finding
from ..core.labels import tissue_of
from ..core.parameters import METHODS, Parameters
from ..core.progress import Progress, ProgressCallback
from ..core.version import VERSION
from ..core.volume import Volume
from ..io.images import Image, read_mask, read_scan
from ..io.nibabel_formats import write_nifti
from ..io.segmentation import write_segmentation
from ..io.tables import write_volumes
from ..report.page import write_report
from .threads import using_threads

PathArgument = str | PathLike[str]

# The case's own copy of each input.
COPIES = {Weighting.T2: "T2w.nii.gz", Weighting.T1: "T1w.nii.gz", MASK: "given_mask.nii.gz"}


def segment(
    output: PathArgument,
    *,
    t2: PathArgument | None = None,
    t1: PathArgument | None = None,
    pma: float | None = None,
    age: str | None = None,
    subject: str | None = None,
    mask: PathArgument | None = None,
    method: str | None = None,
    parameters: Mapping[str, object] | None = None,
    t2_series: str | None = None,
    t1_series: str | None = None,
    threads: int | None = None,
    progress: ProgressCallback | None = None,
) -> Case:
    """Segment a T2 scan, a T1 scan or both into the case folder ``output``.

    Give the age as ``pma`` (postmenstrual weeks) or as ``age`` (``"2w"``, ``"6m"``, ``"2y"`` since birth).
    ``parameters`` maps names to values, as ``--set`` does. ``progress(fraction, step)`` may raise ``Cancelled``.
    Bad input raises an ``InputError`` and leaves ``output`` as it was. Look at the returned case's ``warnings``.
    """
    started = time.perf_counter()
    report_progress = Progress(progress)
    child_age, chosen = Age.given(pma, age), Parameters().updated(parameters or {})
    if method not in (None, *METHODS):
        raise ParameterError("method", f"'{method}' is not known", f"Use {', '.join(METHODS)}")
    folder = Path(output)

    with using_threads(threads), writing(folder) as new:
        report_progress(0.0, "Reading")
        inputs = _read_inputs({Weighting.T2: (t2, t2_series), Weighting.T1: (t1, t1_series)}, mask)
        earlier = manifest.read_manifest(folder / manifest.FILE) if (folder / manifest.FILE).exists() else {}
        records = _input_records(folder, inputs, earlier)
        scans = {role: image.volume for role, image in inputs.items() if isinstance(role, Weighting)}
        result = _run(inputs, scans, child_age, chosen, report_progress.part(0.03, 0.88))

        report_progress(0.88, "Writing the case")
        quality = measure_quality(result)
        findings = [finding for image in inputs.values() for finding in image.findings]
        findings += check_inputs(scans, child_age) + check_result(result, quality, child_age)
        _write_results(new, inputs, result)
        record = _stage_record(result, chosen, quality, findings, time.perf_counter() - started)
        content = {
            "subject": subject or earlier.get("subject") or folder.resolve().name,
            "age": {"pma_weeks": child_age.pma_weeks},
            "inputs": records,
            "stages": {"segment": {"method": method or METHODS[0], "inputs": list(inputs), **record}},
        }
        report_progress(0.93, "Drawing the report")
        write_report(new / files.REPORT, content, result, scans[result.prepared.weightings[0]])
        manifest.write_manifest(new / manifest.FILE, content)
        report_progress(1.0, "Done")
    return Case(folder)


def _read_inputs(
    scans: dict[Weighting, tuple[PathArgument | None, str | None]], mask: PathArgument | None
) -> dict[str, Image]:
    inputs: dict[str, Image] = {
        weighting: read_scan(Path(path), series, f"--{weighting.lower()}-series")
        for weighting, (path, series) in scans.items()
        if path is not None
    }
    if not inputs:
        raise ParameterError("scan", "none was given", "Give --t2, --t1 or both")
    if mask is not None:
        inputs[MASK] = read_mask(Path(mask))
    return inputs


def _input_records(folder: Path, inputs: dict[str, Image], earlier: manifest.Manifest) -> dict[str, Any]:
    """What the case will hold. An existing case takes only a new result for its own scan."""
    records = {role: {"file": COPIES[role], "sha256": image.checksum} for role, image in inputs.items()}
    held = earlier.get("inputs", {})
    shared = [weighting for weighting in Weighting if weighting in records and weighting in held]
    if earlier and not (shared and all(records[weighting] == held[weighting] for weighting in shared)):
        raise CaseError(folder, "it is the case of another scan", "Give a new or empty folder")
    return held | records


def _stage_record(
    result: Segmentation, parameters: Parameters, quality: Quality, findings: list[Finding], seconds: float
) -> dict[str, Any]:
    prepared = result.prepared
    return {
        "neoseg_version": VERSION,
        "finished": datetime.now(UTC).isoformat(timespec="seconds"),
        "seconds": round(seconds, 1),
        "atlas": "built-in",
        "parameters": parameters.values(),
        "extent": prepared.extent,
        "mask": prepared.mask_source,
        "t2_to_t1_ras": None if prepared.first_to_second is None else prepared.first_to_second.tolist(),
        "quality": {name: round(value, 4) for name, value in asdict(quality).items()},
        "warnings": [asdict(finding) for finding in findings],
        "out_of_date": False,
    }


def _run(
    inputs: dict[str, Image], scans: dict[Weighting, Volume], age: Age, parameters: Parameters, progress: Progress
) -> Segmentation:
    mask = inputs[MASK].volume if MASK in inputs else None
    try:
        return segment_scans(scans, age, builtin_atlas(), parameters, mask, progress)
    except ImageError as error:  # the algorithms know an input only by its role
        raise ImageError(inputs[error.source].path, error.cause, error.remedy) from None


def _write_results(folder: Path, inputs: dict[str, Image], result: Segmentation) -> None:
    for role, image in inputs.items():
        data = image.volume.data
        write_nifti(folder / COPIES[role], image.volume.with_data(data.astype(np.uint8) if role == MASK else data))
    structures = result.labelling.structures
    write_nifti(folder / files.STRUCTURES, structures)
    write_nifti(folder / files.TISSUE, structures.with_data(tissue_of(structures.data)))
    write_nifti(folder / files.MASK, structures.with_data((structures.data > 0).astype(np.uint8)))
    write_nifti(folder / files.PROBABILITIES, result.labelling.probabilities, slope=1 / 255)
    write_segmentation(folder / files.SEGMENTATION, structures)
    write_volumes(folder / files.VOLUMES, measure_volumes(structures))
