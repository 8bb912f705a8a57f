"""The handler of each request."""

from collections.abc import Callable
from typing import Any, TypeVar

from ...core.progress import ProgressCallback
from ...stages.common.threads import using_threads
from ..protocol import filing as filing_requests
from ..protocol import longitudinal as longitudinal_requests
from ..protocol import parcels as parcel_requests
from ..protocol import segmentation as segmentation_requests
from ..protocol.messages import Request
from . import filing, longitudinal, parcels, segmentation

Reply = TypeVar("Reply")

HANDLERS: dict[type[Request[Any]], Callable[[Any, ProgressCallback], Any]] = {
    segmentation_requests.SimulateNewborn: segmentation.simulate_newborn,
    segmentation_requests.OpenCase: segmentation.open_case,
    segmentation_requests.RestoreCase: segmentation.restore_case,
    segmentation_requests.Segment: segmentation.segment_case,
    segmentation_requests.WarmUp: segmentation.warm_up,
    segmentation_requests.ApplyStrokes: segmentation.apply_strokes,
    segmentation_requests.MarkError: segmentation.mark_error,
    segmentation_requests.PreviewMark: segmentation.preview_mark,
    segmentation_requests.RejectLesion: segmentation.reject_lesion,
    segmentation_requests.SetUndone: segmentation.set_undone,
    segmentation_requests.MarkPlace: segmentation.mark_place,
    segmentation_requests.SetReviewed: segmentation.set_reviewed,
    segmentation_requests.PreviewBox: segmentation.preview_box,
    segmentation_requests.ExportCase: segmentation.export_case,
    segmentation_requests.AddToLibrary: segmentation.add_to_library,
    filing_requests.DescribeChild: filing.describe_child,
    filing_requests.ChartCentiles: filing.chart_centiles,
    filing_requests.SetLength: filing.set_length,
    filing_requests.Sign: filing.sign_case,
    filing_requests.ExportDicom: filing.export_as_dicom,
    longitudinal_requests.SimulateChild: longitudinal.simulate_child,
    longitudinal_requests.ReadTimePoints: longitudinal.read_time_points,
    longitudinal_requests.Guide: longitudinal.guide_case,
    longitudinal_requests.SegmentJointly: longitudinal.segment_jointly,
    longitudinal_requests.RegisterCases: longitudinal.register_cases,
    longitudinal_requests.ShowPair: longitudinal.show_pair,
    parcel_requests.MakeSurfaces: parcels.make_surfaces,
    parcel_requests.Parcellate: parcels.parcellate_cases,
    parcel_requests.ReadSurfaces: parcels.read_surfaces,
    parcel_requests.PreviewWeights: parcels.preview_weights,
    parcel_requests.KeepWeights: parcels.keep_weights,
    parcel_requests.Relabel: parcels.relabel_outlined,
    parcel_requests.UndoRelabelling: parcels.undo_relabelling,
}


def handle(request: Request[Reply], progress: ProgressCallback) -> Reply:
    with using_threads(None):
        return HANDLERS[type(request)](request, progress)
