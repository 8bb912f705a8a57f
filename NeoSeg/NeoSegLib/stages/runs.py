"""What the stages that give a case new labels have in common: ``segment``, ``import`` and ``guide``."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from ..algorithms.correction.edits import Corrected, replay
from ..algorithms.imaging.resample import canonical, resample
from ..algorithms.imaging.threads import meanwhile
from ..algorithms.preprocess.prepare import MASK, Prepared
from ..algorithms.review import find_suspects
from ..case import names
from ..case.automatic import Automatic, write_automatic
from ..case.edits import read_edits
from ..case.labels import digest_of, edited_in_place
from ..case.manifest import LABEL_STAGES, REFINEMENTS, Manifest, read_manifest, run_of
from ..case.review import as_items, read_review, write_review
from ..case.store import retire
from ..core.age import Age
from ..core.contrast import Weighting
from ..core.errors import CaseError, ImageError, Remedy, with_source
from ..core.findings import Finding
from ..core.volume import Grid, Volume
from ..io.images import Image, read_mask, read_scan
from ..io.nibabel_formats import write_nifti
from .results import stage_record, write_results

PathArgument = str | PathLike[str]


def read_scans(
    t2: PathArgument | None, t1: PathArgument | None, t2_series: str | None, t1_series: str | None
) -> dict[str, Image]:
    given = {Weighting.T2: (t2, t2_series), Weighting.T1: (t1, t1_series)}
    return {
        weighting: read_scan(Path(path), series, f"--{weighting.lower()}-series", weighting)
        for weighting, (path, series) in given.items()
        if path is not None
    }


def scans_of(inputs: dict[str, Image]) -> dict[Weighting, Volume]:
    return {role: image.volume for role, image in inputs.items() if isinstance(role, Weighting)}


def given_mask(folder: Path, manifest: Manifest, grid: Grid) -> Volume | None:
    """The user's own, if the case's run had one."""
    if MASK not in run_of(manifest)["inputs"]:
        return None
    return resample(read_mask(folder / names.COPIES[MASK]).volume, grid, nearest=True)


@contextmanager
def naming_files(paths: Mapping[str, Path]) -> Iterator[None]:
    """The algorithms know an input only by its role."""
    try:
        yield
    except ImageError as error:
        raise with_source(error, paths.get(error.source, error.source)) from None


def manifest_for(folder: Path, inputs: dict[str, Image], subject: str | None, age: Age) -> Manifest:
    """The manifest to go on from. An existing case takes only a new result for its own scan."""
    records = {role: {"file": names.COPIES[role], "sha256": image.checksum} for role, image in inputs.items()}
    when: Manifest = {"age": {"pma_weeks": age.pma_weeks}}
    if not (folder / names.MANIFEST).exists():
        child: Manifest = {"subject": subject or folder.resolve().name, "subject_given": bool(subject), **when}
        empty: Manifest = {
            "stages": {},
            "labels": {},
            "edits": [],
            "parcel_edits": [],
            "reviewed": None,
            "t2_to_t1_ras": None,
        }
        return {**child, "inputs": records, **empty}
    manifest = read_manifest(folder / names.MANIFEST)
    held = manifest["inputs"]
    shared = [weighting for weighting in Weighting if weighting in records and weighting in held]
    if ((held or records) and not shared) or not all(
        records[role] == held[role] or _same_scan(inputs[role].volume, folder / names.COPIES[role]) for role in shared
    ):
        raise CaseError(folder, "it is the case of another scan", Remedy("another-scan"))
    if subject and subject != manifest["subject"]:
        manifest |= {"subject": subject, "subject_given": True}
    return manifest | when | {"inputs": held | records}


def write_run(
    new: Path,
    folder: Path,
    manifest: Manifest,
    stage: str,
    record: dict[str, Any],
    findings: list[Finding],
    inputs: dict[str, Image],
    prepared: Prepared,
    automatic: Automatic,
) -> None:
    """Store a run's labels with the case's edits held, and its inputs, review list and report."""
    if prepared.first_to_second is not None:
        manifest["t2_to_t1_ras"] = prepared.first_to_second.tolist()
    if dropped := drop_refinement(new, manifest):
        retire(new, names.UNGUIDED)
        message = f"This replaces a result that 'neoseg {dropped}' had improved. To have that, run 'neoseg {dropped}'."
        findings = [*findings, Finding("guidance-dropped", message)]
    for earlier in LABEL_STAGES:
        manifest["stages"].pop(earlier, None)
    labels = automatic.labelling.structures
    findings = [finding for image in inputs.values() for finding in image.findings] + findings
    manifest["stages"][stage] = {
        **record,
        "inputs": list(inputs),
        "extent": prepared.extent,
        "sha256": digest_of(labels),
        **stage_record(findings + edited_in_place(folder, manifest)),
    }
    with meanwhile(lambda: _copy_inputs(new, inputs)):
        write_new_labels(new, folder, manifest, automatic)


def _copy_inputs(new: Path, inputs: dict[str, Image]) -> None:
    for role, image in inputs.items():
        data = image.volume.data
        write_nifti(new / names.COPIES[role], image.volume.with_data(data.astype(np.uint8) if role == MASK else data))


def drop_refinement(new: Path, manifest: Manifest) -> str | None:
    """Returns its name, if there was one."""
    for stage, transform in zip(REFINEMENTS, (names.GUIDANCE, names.TO_TEMPLATE), strict=True):
        if manifest["stages"].pop(stage, None):
            if not (new / transform).exists():
                retire(new, transform)
            return stage
    return None


def write_new_labels(new: Path, folder: Path, manifest: Manifest, automatic: Automatic) -> None:
    edits, labels = read_edits(folder, manifest), automatic.labelling.structures
    corrected = replay(labels, edits, automatic.guide) if edits else Corrected.of(labels)
    with meanwhile(lambda: write_automatic(new, automatic)):
        _list_suspects(new, folder, manifest, automatic, corrected)
        write_results(new, manifest, automatic, corrected)


def _same_scan(scan: Volume, file: Path) -> bool:
    """Another program may have stored the voxels in another order, or rounded their positions."""
    new, old = canonical(scan), canonical(read_scan(file).volume)
    return new.grid.matches(old.grid) and np.allclose(new.data, old.data, rtol=1e-5, atol=0, equal_nan=True)


def _list_suspects(new: Path, folder: Path, manifest: Manifest, automatic: Automatic, corrected: Corrected) -> None:
    """A run that changes no label keeps the list that was being worked through, and its marks."""
    if digest_of(corrected.structures) == manifest["labels"].get("sha256"):
        with suppress(CaseError):
            return write_review(new, read_review(folder))
    suspects = find_suspects(
        corrected.structures, automatic.labelling.probabilities, corrected.held, automatic.registered
    )
    return write_review(new, as_items(suspects))
