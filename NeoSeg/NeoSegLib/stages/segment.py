"""``neoseg segment``."""

import time
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import asdict
from os import PathLike
from pathlib import Path

import numpy as np

from ..algorithms.anatomy.checks import check_inputs, check_result, measure_quality
from ..algorithms.correction.edits import Corrected, replay
from ..algorithms.imaging.resample import canonical
from ..algorithms.pipeline import Segmentation, segment_scans
from ..algorithms.preprocess.prepare import MASK
from ..algorithms.review import find_suspects
from ..atlas.builtin import builtin_atlas
from ..case import names
from ..case.automatic import Automatic, write_automatic
from ..case.case import Case
from ..case.edits import read_edits
from ..case.labels import digest_of, edited_in_place
from ..case.manifest import Manifest, read_manifest
from ..case.review import as_items, read_review, write_review
from ..case.store import writing
from ..core.age import Age
from ..core.contrast import Weighting
from ..core.errors import ANOTHER_SCAN, CaseError, ImageError, ParameterError
from ..core.parameters import METHODS, Parameters
from ..core.progress import Progress, ProgressCallback
from ..core.volume import Volume
from ..io.images import Image, read_mask, read_scan
from ..io.nibabel_formats import write_nifti
from .results import stage_record, write_results
from .threads import using_threads

PathArgument = str | PathLike[str]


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
    If ``output`` is this scan's case already, its edits are held.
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
        manifest = _manifest_for(folder, inputs)
        manifest |= {"subject": subject or manifest["subject"], "age": {"pma_weeks": child_age.pma_weeks}}
        scans = {role: image.volume for role, image in inputs.items() if isinstance(role, Weighting)}
        result = _run(inputs, scans, child_age, chosen, report_progress.part(0.03, 0.85))

        report_progress(0.85, "Looking for errors")
        quality, prepared = measure_quality(result), result.prepared
        findings = [finding for image in inputs.values() for finding in image.findings]
        findings += check_inputs(scans, child_age) + check_result(result, quality, child_age)
        if prepared.first_to_second is not None:
            manifest["t2_to_t1_ras"] = prepared.first_to_second.tolist()
        manifest["stages"].pop("correct", None)
        manifest["stages"]["segment"] = {
            "method": method or METHODS[0],
            "inputs": list(inputs),
            "seconds": round(time.perf_counter() - started, 1),
            "atlas": "built-in",
            "parameters": chosen.values(),
            "extent": prepared.extent,
            "mask": prepared.mask_source,
            "quality": {name: round(value, 4) for name, value in asdict(quality).items()},
            "sha256": digest_of(result.labelling.structures),
            **stage_record(findings + edited_in_place(folder, manifest)),
        }
        automatic = Automatic(scans[prepared.weightings[0]], result.labelling, result.working)
        edits, labels = read_edits(folder, manifest), result.labelling.structures
        corrected = replay(labels, edits, automatic.guide) if edits else Corrected.of(labels)
        _list_suspects(new, folder, manifest, automatic, corrected)

        report_progress(0.92, "Writing the case")
        for role, image in inputs.items():
            data = image.volume.data
            write_nifti(
                new / names.COPIES[role], image.volume.with_data(data.astype(np.uint8) if role == MASK else data)
            )
        write_automatic(new, automatic)
        write_results(new, manifest, automatic, corrected)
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


def _manifest_for(folder: Path, inputs: dict[str, Image]) -> Manifest:
    """The manifest to go on from. An existing case takes only a new result for its own scan."""
    records = {role: {"file": names.COPIES[role], "sha256": image.checksum} for role, image in inputs.items()}
    if not (folder / names.MANIFEST).exists():
        empty: Manifest = {"age": {}, "stages": {}, "labels": {}, "edits": [], "reviewed": None, "t2_to_t1_ras": None}
        return {"subject": folder.resolve().name, "inputs": records, **empty}
    manifest = read_manifest(folder / names.MANIFEST)
    held = manifest["inputs"]
    shared = [weighting for weighting in Weighting if weighting in records and weighting in held]
    if not shared or not all(
        records[role] == held[role] or _same_scan(inputs[role].volume, folder / names.COPIES[role]) for role in shared
    ):
        raise CaseError(folder, ANOTHER_SCAN, "Give a new or empty folder")
    return manifest | {"inputs": held | records}


def _same_scan(scan: Volume, file: Path) -> bool:
    """Another program may have stored the voxels in another order, or rounded their positions."""
    new, old = canonical(scan), canonical(read_scan(file).volume)
    return new.grid.matches(old.grid) and np.allclose(new.data, old.data, rtol=1e-5, atol=0, equal_nan=True)


def _run(
    inputs: dict[str, Image], scans: dict[Weighting, Volume], age: Age, parameters: Parameters, progress: Progress
) -> Segmentation:
    mask = inputs[MASK].volume if MASK in inputs else None
    try:
        return segment_scans(scans, age, builtin_atlas(), parameters, mask, progress)
    except ImageError as error:  # the algorithms know an input only by its role
        raise ImageError(inputs[error.source].path, error.cause, error.remedy) from None


def _list_suspects(new: Path, folder: Path, manifest: Manifest, automatic: Automatic, corrected: Corrected) -> None:
    """A run that changes no label keeps the list that was being worked through, and its marks."""
    if digest_of(corrected.structures) == manifest["labels"].get("sha256"):
        with suppress(CaseError):
            return write_review(new, read_review(folder))
    suspects = find_suspects(corrected.structures, automatic.labelling.probabilities, corrected.held, automatic.working)
    return write_review(new, as_items(suspects))
