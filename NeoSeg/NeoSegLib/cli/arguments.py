"""The commands and their flags."""

import argparse

from ..core.labels import COMPARE_BY
from ..core.parameters import METHODS, PRESETS
from ..core.version import VERSION
from . import commands


def build_parser() -> argparse.ArgumentParser:
    # No abbreviated flags: a later flag could make one ambiguous, and break the scripts that use it.
    parser = argparse.ArgumentParser(
        prog="neoseg",
        description="Infant brain MRI segmentation. Research software, not a medical device.",
        allow_abbrev=False,
    )
    parser.add_argument("--version", action="version", version=f"neoseg {VERSION}")
    subparsers = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)
    for run, add_arguments in (
        (commands.segment, _segment),
        (commands.correct, _correct),
        (commands.compare, _compare),
        (commands.demo, _demo),
        (commands.parameters, _parameters),
    ):
        command = subparsers.add_parser(run.__name__, help=run.__doc__, description=run.__doc__, allow_abbrev=False)
        command.set_defaults(run=run)
        add_arguments(command)
    return parser


def _segment(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--t2", metavar="F", help="T2-weighted scan: NIfTI, NRRD, MetaImage, MGZ, Analyze or DICOM folder"
    )
    parser.add_argument("--t1", metavar="F", help="T1-weighted scan; with --t2 it is aligned to the T2")
    parser.add_argument("--pma", metavar="WEEKS", type=float, help="postmenstrual age at the scan")
    parser.add_argument("--age", metavar="AGE", help="age since a birth at term, with its unit: 3d, 2w, 6m, 2y")
    parser.add_argument(
        "-o", "--output", metavar="CASE", required=True, help="the case folder: new, empty, or this scan's"
    )
    parser.add_argument("--subject", metavar="ID", help="shown in the report (default: the case folder's name)")
    parser.add_argument("--mask", metavar="F", help="brain mask to use instead of stripping the skull")
    parser.add_argument("--method", choices=METHODS, help="default: the best for the age")
    parser.add_argument("--t2-series", metavar="N", help="series number or UID, if the T2's DICOM folder has several")
    parser.add_argument("--t1-series", metavar="N", help="the same for the T1")
    _add_settings(parser)
    _add_threads(parser)


def _correct(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("case", metavar="CASE", help="the case to correct")
    action = parser.add_mutually_exclusive_group(required=True)
    action.add_argument("--edited", metavar="F", help="an edited copy of its tissue map, structure map or .seg.nrrd")
    action.add_argument("--undo", metavar="N", type=int, help="stop holding edit N")
    action.add_argument("--redo", metavar="N", type=int, help="hold the undone edit N again")
    action.add_argument("--list", action="store_true", help="print the case's edits")
    _add_settings(parser)
    _add_threads(parser)


def _compare(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("a", metavar="A", help="a case or a label file; its grid is used")
    parser.add_argument("b", metavar="B", help="another")
    parser.add_argument("--by", choices=COMPARE_BY, help="default: what suits the two")
    parser.add_argument("--json", action="store_true", help="print JSON instead of a table")
    _add_threads(parser)


def _demo(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("output", metavar="OUT", help="a new or empty folder")
    _add_threads(parser)


def _parameters(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--json", action="store_true", help="print a file that --params reads")
    _add_settings(parser)


def _add_settings(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--params", metavar="FILE", help=f"a parameter file, or a preset: {', '.join(PRESETS)}")
    parser.add_argument(
        "--set", metavar="NAME=VALUE", action="append", default=[], help="one parameter; overrides --params"
    )


def _add_threads(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--threads", metavar="N", type=int, help="cores to use (default: all)")
