"""The labels as a DICOM Segmentation, with one frame for each segment in each image of the source that shows it."""

from collections.abc import Sequence

import highdicom
import numpy as np
from pydicom.sr.codedict import codes

from ...algorithms.imaging.resample import resample
from ...core.labels import Structure, relabel
from ...core.version import VERSION
from ...core.volume import Volume
from .common import new_object, short_text, terms_of
from .source import Source

_SERIES_NUMBER = 9001


def segmentation_of(
    structures: Volume, labels: Sequence[Structure], source: Source, is_edited: bool
) -> tuple[highdicom.seg.Segmentation, list[Structure]]:
    """Return the object, and the labels that it has, in the order of their segment numbers from 1."""
    data = resample(structures, source.grid, nearest=True).data
    counts = np.bincount(data.ravel(), minlength=256)
    present = [label for label in labels if counts[label.code]]
    planes = relabel(data, {label.code: number for number, label in enumerate(present, 1)}).T
    segmentation = highdicom.seg.Segmentation(
        source_images=source.datasets,
        pixel_array=np.ascontiguousarray(planes),
        segmentation_type=highdicom.seg.SegmentationTypeValues.BINARY,
        segment_descriptions=[_described(n, label, is_edited) for n, label in enumerate(present, 1)],
        content_label="NEOSEG",
        content_description="Research software, not a medical device",
        **new_object(_SERIES_NUMBER, "segmentation"),
    )
    frames = segmentation.PerFrameFunctionalGroupsSequence
    images = {id(x): x for groups in frames for x in groups.DerivationImageSequence[0].SourceImageSequence}
    for image in images.values():  # the segments of one slice share one reference
        if "ReferencedFrameNumber" in image:  # it counts the source's frames, and must count those of the file
            image.ReferencedFrameNumber = source.frames[image.ReferencedFrameNumber - 1].index + 1
    return segmentation, present


def _described(number: int, label: Structure, is_edited: bool) -> highdicom.seg.SegmentDescription:
    category, kind, side = terms_of(label)
    description = highdicom.seg.SegmentDescription(
        segment_number=number,
        segment_label=short_text(label.name),
        segmented_property_category=category,
        segmented_property_type=kind,
        algorithm_type="SEMIAUTOMATIC" if is_edited else "AUTOMATIC",
        algorithm_identification=highdicom.AlgorithmIdentificationSequence(
            "NeoSeg", codes.DCM.ArtificialIntelligence, VERSION
        ),
        tracking_uid=highdicom.UID(),
        tracking_id=short_text(label.name),
        display_color=highdicom.color.CIELabColor.from_rgb(*label.colour),
    )
    if side is not None:
        modifier = highdicom.sr.CodedConcept.from_code(side)
        description.SegmentedPropertyTypeCodeSequence[0].SegmentedPropertyTypeModifierCodeSequence = [modifier]
    return description
