"""NeoSeg's public API. What is named here stays working in every later release; ``NeoSegLib`` is internal."""

from NeoSegLib.algorithms.stats.agreement import Agreement
from NeoSegLib.case.case import Case
from NeoSegLib.cohort.group import summarise_cohort
from NeoSegLib.cohort.outcome import SessionResult
from NeoSegLib.cohort.run import run_cohort
from NeoSegLib.cohort.statistics import Statistics, stats
from NeoSegLib.core.errors import (
    Cancelled,
    CaseError,
    ImageError,
    InputError,
    LibraryError,
    NeoSegError,
    ParameterError,
)
from NeoSegLib.core.findings import Finding
from NeoSegLib.core.records import Lesion, ReviewItem, StackRecord
from NeoSegLib.core.version import VERSION
from NeoSegLib.io.parameter_files import read_parameters
from NeoSegLib.library.entry import Entry
from NeoSegLib.stages.compare import Comparison, compare
from NeoSegLib.stages.correct import Correction, correct
from NeoSegLib.stages.demo import demo
from NeoSegLib.stages.evaluate import Evaluation
from NeoSegLib.stages.export import export_files
from NeoSegLib.stages.guide import guide
from NeoSegLib.stages.import_labels import import_labels
from NeoSegLib.stages.joint import joint
from NeoSegLib.stages.library import Library
from NeoSegLib.stages.mark import mark, preview_mark, reject_lesion
from NeoSegLib.stages.parcellate import parcellate
from NeoSegLib.stages.preview import Preview, preview
from NeoSegLib.stages.reconstruct import Reconstruction, reconstruct
from NeoSegLib.stages.register import Registration, register
from NeoSegLib.stages.review import mark_review_item, set_reviewed
from NeoSegLib.stages.segment import segment
from NeoSegLib.stages.surfaces import surfaces
from NeoSegLib.stages.template import template

__version__ = VERSION

__all__ = [
    "Agreement",
    "Cancelled",
    "Case",
    "CaseError",
    "Comparison",
    "Correction",
    "Entry",
    "Evaluation",
    "Finding",
    "ImageError",
    "InputError",
    "Lesion",
    "Library",
    "LibraryError",
    "NeoSegError",
    "ParameterError",
    "Preview",
    "Reconstruction",
    "Registration",
    "ReviewItem",
    "SessionResult",
    "StackRecord",
    "Statistics",
    "compare",
    "correct",
    "demo",
    "export_files",
    "guide",
    "import_labels",
    "joint",
    "mark",
    "mark_review_item",
    "parcellate",
    "preview",
    "preview_mark",
    "read_parameters",
    "reconstruct",
    "register",
    "reject_lesion",
    "run_cohort",
    "segment",
    "set_reviewed",
    "stats",
    "summarise_cohort",
    "surfaces",
    "template",
]
