"""The measures as a DICOM structured report of the template TID 1500."""

import math
from collections.abc import Iterator, Mapping, Sequence

import highdicom
from highdicom import sr
from pydicom.sr.codedict import codes
from pydicom.sr.coding import Code

from ...core.labels import Structure
from ...core.lengths import TITLES
from ...core.manifest import Manifest
from ...core.records import Centile
from ...core.signing import is_signed, signing_state
from .common import new_object, short_text, terms_of
from .source import Source

_SERIES_NUMBER = 9002
_PROCEDURE = Code("24590-2", "LN", "MR Brain")
_EVALUATIONS = Code("C0034375", "UMLS", "Qualitative Evaluations")
_MILLILITRE, _NO_UNITS = Code("ml", "UCUM", "milliliter"), Code("1", "UCUM", "no units")
_CENTILE = Code("centile", "99NEOSEG", "Centile")
_OF_UNIT = {
    "mm": (codes.SCT.Length, Code("mm", "UCUM", "millimeter")),
    "mm2": (codes.SCT.Area, Code("mm2", "UCUM", "square millimeter")),
    "ratio": (Code("ratio", "99NEOSEG", "Ratio"), _NO_UNITS),
}
_DEVICE_UID = "2.25.197316540873460113729504512380671893421"  # names the program, and no machine


def report_of(
    manifest: Manifest,
    volumes_ml: Mapping[str, float],
    centiles: Sequence[Centile],
    segmentation: highdicom.seg.Segmentation,
    labels: Sequence[Structure],
    source: Source,
) -> sr.Comprehensive3DSR:
    """Report the volume of each segment, the totals with their centiles, the lengths, and the case's state."""
    device = sr.DeviceObserverIdentifyingAttributes(uid=_DEVICE_UID, name="NeoSeg")
    content = sr.MeasurementReport(
        observation_context=sr.ObservationContext(observer_device_context=sr.ObserverContext(codes.DCM.Device, device)),
        procedure_reported=_PROCEDURE,
        imaging_measurements=[*_of_segments(volumes_ml, segmentation, labels), *_of_totals(manifest, centiles)],
        title=codes.DCM.ImagingMeasurementReport,
    )
    remarks = ["Research software, not a medical device.", f"{signing_state(manifest)}."]
    remarks += [last.comment for last in manifest.signatures[-1:] if last.comment and is_signed(manifest)]
    remarks += [warning.message for warning in manifest.warnings]
    evaluations = sr.ContainerContentItem(_EVALUATIONS, relationship_type="CONTAINS")
    evaluations.ContentSequence = sr.ContentSequence(
        [sr.TextContentItem(codes.DCM.Comment, x, "CONTAINS") for x in remarks]
    )
    content[0].ContentSequence.append(evaluations)
    return sr.Comprehensive3DSR(
        evidence=[*source.datasets, segmentation],
        content=content[0],
        is_complete=True,
        is_final=is_signed(manifest),
        **new_object(_SERIES_NUMBER, "measurements"),
    )


def _of_segments(
    volumes_ml: Mapping[str, float], segmentation: highdicom.seg.Segmentation, labels: Sequence[Structure]
) -> Iterator[sr.VolumetricROIMeasurementsAndQualitativeEvaluations]:
    for number, label in enumerate(labels, 1):
        if math.isnan(ml := volumes_ml[label.name]):
            continue
        (category, kind, side), segment = terms_of(label), segmentation.get_segment_description(number)
        yield sr.VolumetricROIMeasurementsAndQualitativeEvaluations(
            tracking_identifier=sr.TrackingIdentifier(segment.tracking_uid, segment.tracking_id),
            referenced_segment=sr.ReferencedSegment(
                segmentation.SOPClassUID,
                segmentation.SOPInstanceUID,
                number,
                source_series=sr.SourceSeriesForSegmentation(
                    segmentation.ReferencedSeriesSequence[0].SeriesInstanceUID
                ),
            ),
            finding_category=category,
            finding_type=kind,
            finding_sites=[sr.FindingSite(codes.SCT.Brain, laterality=side)],
            measurements=[sr.Measurement(codes.SCT.Volume, round(ml, 3), _MILLILITRE)],
        )


def _of_totals(manifest: Manifest, centiles: Sequence[Centile]) -> Iterator[sr.MeasurementsAndQualitativeEvaluations]:
    def group(name: str, measurements: list[sr.Measurement]) -> sr.MeasurementsAndQualitativeEvaluations:
        tracking = sr.TrackingIdentifier(highdicom.UID(), short_text(name))
        return sr.MeasurementsAndQualitativeEvaluations(
            tracking, finding_sites=[sr.FindingSite(codes.SCT.Brain)], measurements=measurements
        )

    for row in centiles:
        if row.volume_ml is not None:
            own = [sr.Measurement(codes.SCT.Volume, round(row.volume_ml, 3), _MILLILITRE)]
            if row.centile is not None:
                method = Code("norms", "99NEOSEG", short_text(row.norms))
                own.append(sr.Measurement(_CENTILE, row.centile, Code("%", "UCUM", "percent"), method=method))
            yield group(f"{row.name}, in all", own)
    for length in manifest.labels.lengths:
        name, unit = _OF_UNIT[length.unit]
        yield group(TITLES[length.name], [sr.Measurement(name, length.value, unit)])
