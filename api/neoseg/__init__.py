"""NeoSeg's public API. What is named here stays working in every later release; ``NeoSegLib`` is internal."""

from NeoSegLib.algorithms.stats.agreement import Agreement
from NeoSegLib.case.case import Case
from NeoSegLib.core.errors import Cancelled, CaseError, ImageError, InputError, NeoSegError, ParameterError
from NeoSegLib.core.findings import Finding
from NeoSegLib.core.version import VERSION
from NeoSegLib.io.parameter_files import read_parameters
from NeoSegLib.stages.compare import compare
from NeoSegLib.stages.correct import Correction, correct
from NeoSegLib.stages.demo import demo
from NeoSegLib.stages.segment import segment

__version__ = VERSION

__all__ = [
    "Agreement",
    "Cancelled",
    "Case",
    "CaseError",
    "Correction",
    "Finding",
    "ImageError",
    "InputError",
    "NeoSegError",
    "ParameterError",
    "compare",
    "correct",
    "demo",
    "read_parameters",
    "segment",
]
