"""``neoseg export --dicom``: a case's results as DICOM objects in the study of its scan."""

import tempfile
import warnings
from dataclasses import replace
from pathlib import Path

from ..case import names
from ..case.labels import edited_in_place
from ..case.store import holding
from ..case.stored_case import StoredCase
from ..case.summary import present_pdf
from ..core.contrast import Weighting
from ..core.errors import CaseError, Remedy
from ..core.labels import labels_of
from ..core.paths import PathArgument, file_stems, move
from ..io.images import read_scan

_ENDS = ("_segmentation.dcm", "_measurements.dcm", "_report.dcm")


def export_dicom(case: PathArgument, destination: PathArgument, *, source: PathArgument) -> list[Path]:
    """Write a Segmentation, a measurement report (TID 1500) and the PDF as three files in ``destination``.

    ``source`` is a DICOM folder that holds the case's leading scan, or its first stack. The objects join that series'
    patient, study and frame of reference. The case is only read, and nothing is overwritten. Returns the paths.
    """
    from ..io.dicom_out import document, measurements, segmentation  # highdicom takes a second to load
    from ..io.dicom_out.source import find_source

    folder, destination = Path(case), Path(destination)
    if destination.resolve().is_relative_to(folder.resolve()):
        raise CaseError(
            destination, "it lies inside the case, which must hold no patient data", "Choose another folder"
        )
    if destination.is_file():
        raise CaseError(destination, "it is a file, not a folder", "Give a folder for the three files")
    with holding(folder) as manifest:
        if not manifest.run.inputs:
            raise CaseError(folder, "its labels were imported without a scan", "Import them again with their scan")
        if edited_in_place(folder, manifest):
            raise CaseError(folder, "its label files were changed by another program", Remedy("changed-in-place"))
        stored, role = StoredCase(folder, manifest), manifest.leading_scan
        scan = folder / (f"{names.STACKS}/{role}w_1.nii.gz" if manifest.inputs[role].stacks else names.COPIES[role])
        series = find_source(Path(source), read_scan(scan).volume, Weighting(role))
        content, pdf = present_pdf(stored)
        proposed = {lesion.name for lesion in manifest.proposals}
        named = {
            x.name: replace(x, name=x.name + " (proposed)" * (x.name in proposed))
            for x in labels_of(manifest.own_names)
        }
        ml = {label.name: content.ml.get(name, 0.0) for name, label in named.items()}
        with warnings.catch_warnings(action="ignore"):  # highdicom remarks on the form of the patient's name, say
            labelled, labels = segmentation.segmentation_of(
                stored.structures, list(named.values()), series, bool(manifest.held_edits)
            )
            report = measurements.report_of(manifest, ml, content.centiles, labelled, labels, series)
            objects = labelled, report, document.document_of(pdf, series)
    stem = next(x for x in file_stems(manifest.subject) if not any((destination / (x + end)).exists() for end in _ENDS))
    destination.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(prefix=".exporting-", dir=destination) as scratch:
        for end, dataset in zip(_ENDS, objects, strict=True):
            dataset.save_as(Path(scratch) / end, enforce_file_format=True)
        return [move(Path(scratch) / end, destination / (stem + end)) for end in _ENDS]
