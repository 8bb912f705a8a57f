"""The report as a DICOM Encapsulated PDF."""

from datetime import datetime

import highdicom
from pydicom.dataset import Dataset
from pydicom.uid import EncapsulatedPDFStorage, ExplicitVRLittleEndian
from pydicom.valuerep import DA, TM

from .common import new_object
from .source import Source

_SERIES_NUMBER = 9003


def document_of(pdf: bytes, source: Source) -> Dataset:
    """Wrap a PDF, in the source's study and with a reference to each of its images."""
    first, made = source.datasets[0], datetime.now().astimezone()
    document = highdicom.SOPClass(
        study_instance_uid=first.StudyInstanceUID,
        sop_class_uid=EncapsulatedPDFStorage,
        modality="DOC",
        transfer_syntax_uid=ExplicitVRLittleEndian,
        **new_object(_SERIES_NUMBER, "report"),
    )
    document.copy_patient_and_study_information(first)
    document.ConversionType, document.BurnedInAnnotation = "WSD", "YES"  # the PDF names the subject
    document.ContentDate, document.ContentTime = DA(f"{made:%Y%m%d}"), TM(f"{made:%H%M%S}")
    document.DocumentTitle = "NeoSeg report: research software, not a medical device"
    document.AcquisitionDateTime, document.ConceptNameCodeSequence = "", []
    document.SourceInstanceSequence = [_reference(each) for each in source.datasets]
    document.MIMETypeOfEncapsulatedDocument = "application/pdf"
    document.EncapsulatedDocument, document.EncapsulatedDocumentLength = pdf + b"\0" * (len(pdf) % 2), len(pdf)
    return document


def _reference(dataset: Dataset) -> Dataset:
    item = Dataset()
    item.ReferencedSOPClassUID, item.ReferencedSOPInstanceUID = dataset.SOPClassUID, dataset.SOPInstanceUID
    return item
