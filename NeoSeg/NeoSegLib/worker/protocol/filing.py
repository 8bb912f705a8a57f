"""The requests with which the NeoSeg module measures, signs and files a case."""

from dataclasses import dataclass
from pathlib import Path

from ...core.records import GrowthChart
from .messages import Request
from .segmentation import CaseToShow, CaseView, Exported


@dataclass(frozen=True)
class DescribeChild(Request[CaseView]):
    """Give the case each of these that is not None, as ``neoseg report`` does, and write its report and PDF."""

    case: CaseToShow
    sex: str | None = None
    birth_weeks: str | None = None
    norms: str | None = None
    earlier: list[str] | None = None


@dataclass(frozen=True)
class ChartCentiles(Request[GrowthChart]):
    folder: str
    measure: str


@dataclass(frozen=True)
class SetLength(Request[CaseView]):
    case: CaseToShow
    name: str
    ends_ras: list[list[float]]


@dataclass(frozen=True)
class Sign(Request[CaseView]):
    case: CaseToShow
    by: str
    comment: str
    seen_sha256: str
    """The checksum of the content that the user looked at."""


@dataclass(frozen=True)
class ExportDicom(Request[Exported]):
    folder: str
    destination: Path
    source: Path
