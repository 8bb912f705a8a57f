"""The handlers of the requests that measure, sign and file a case."""

from pathlib import Path

from ...case.norms import norms_of
from ...case.store import open_manifest
from ...core.centiles import growth_charts
from ...core.errors import CaseError
from ...core.progress import ProgressCallback
from ...core.records import GrowthChart
from ...stages import export_dicom, lengths, report, sign
from ..protocol.filing import ChartCentiles, DescribeChild, ExportDicom, SetLength, Sign
from ..protocol.segmentation import CaseView, Exported
from .views import case_view


def describe_child(request: DescribeChild, progress: ProgressCallback) -> CaseView:
    progress(0.3, "Writing the report")
    report.write_report(
        request.case.folder,
        sex=request.sex,
        birth_weeks=request.birth_weeks,
        norms=request.norms,
        earlier=request.earlier,
    )
    return case_view(request.case)


def chart_centiles(request: ChartCentiles, progress: ProgressCallback) -> GrowthChart:
    manifest = open_manifest(folder := Path(request.folder))
    for chart in growth_charts(manifest, norms_of(manifest, folder)):
        if chart.measure == request.measure:
            return chart
    raise CaseError(folder, f"it has no centile of {request.measure.lower()}", "Open the case again")


def set_length(request: SetLength, progress: ProgressCallback) -> CaseView:
    done = lengths.set_length(request.case.folder, name=request.name, ends_ras=request.ends_ras, by=request.case.author)
    return case_view(request.case, done.warnings)


def sign_case(request: Sign, progress: ProgressCallback) -> CaseView:
    progress(0.3, "Signing")
    sign.sign_as_seen(Path(request.case.folder), request.by, request.comment, request.seen_sha256)
    return case_view(request.case)


def export_as_dicom(request: ExportDicom, progress: ProgressCallback) -> Exported:
    progress(0.3, "Writing DICOM")
    return Exported(export_dicom.export_dicom(request.folder, request.destination, source=request.source))
