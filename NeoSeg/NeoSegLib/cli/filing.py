"""The commands that report, sign and file a result, and their flags."""

from argparse import ArgumentParser, Namespace
from contextlib import AbstractContextManager
from pathlib import Path

from ..case.store import open_manifest
from ..core.signing import signing_state
from . import terminal

CHILD = ("sex", "birth_weeks", "norms")
"""The names under which ``add_child`` stores its flags."""


def add_child(parser: ArgumentParser) -> None:
    parser.add_argument("--sex", metavar="female|male", help="for the centiles; optional")
    parser.add_argument("--birth-weeks", metavar="WEEKS", help="gestational age at birth, as 28 or 28+3; optional")
    add_norms(parser)


def add_norms(parser: ArgumentParser) -> None:
    parser.add_argument("--norms", metavar="FILE", help="a site's own centile curves (default: term newborns)")


def report(arguments: Namespace) -> None:
    """Write a case's report and PDF again, with what you tell it of the child."""
    from ..stages.report import write_report

    case = write_report(arguments.case, **{x: getattr(arguments, x) for x in (*CHILD, "earlier", "threads")})
    state = signing_state(open_manifest(case.folder))
    print(f"{state}. Open the report: {case.report}, or {case.report.with_suffix('.pdf')}")


def sign(arguments: Namespace) -> None:
    """Put your name to a case as it stands."""
    from ..stages.sign import sign as run

    with _threads(arguments):
        case = run(arguments.case, by=arguments.by, comment=arguments.comment)
    terminal.warn(case.warnings)
    print(f"{signing_state(open_manifest(case.folder))}. The signed report is {case.report.with_suffix('.pdf')}")


def export(arguments: Namespace) -> None:
    """Write a case's labels, measures and report as DICOM objects in the study of its scan."""
    from ..stages.export_dicom import export_dicom

    with _threads(arguments):
        written = export_dicom(arguments.case, arguments.dicom, source=arguments.source)
    for path in written:
        print(f"Wrote {path}")
    terminal.note(f"{signing_state(open_manifest(Path(arguments.case)))}.")


def table(arguments: Namespace) -> None:
    """Write the group's table and page for any cases."""
    with _threads(arguments), terminal.progress_bar() as progress:
        from ..cohort.group import tabulate

        page = tabulate(arguments.cases, arguments.output, progress=progress)
    print(f"Open the group's page: {page}")


def norms(arguments: Namespace) -> None:
    """Fit a site's own centile curves to a cohort's measures."""
    from ..cohort.norms import fit_norms

    with _threads(arguments):
        done = fit_norms(arguments.table, arguments.output, name=arguments.name)
    terminal.warn(done.warnings)
    ages = f"{done.pma_weeks[0]:.1f} to {done.pma_weeks[1]:.1f} postmenstrual weeks"
    print(f"Wrote {done.file}: {done.children} children of {ages}, with curves for {', '.join(done.measures).lower()}.")


def _threads(arguments: Namespace) -> AbstractContextManager[object]:
    from ..stages.common.threads import using_threads

    return using_threads(arguments.threads)


def _flags_of_report(parser: ArgumentParser) -> None:
    parser.add_argument("case", metavar="CASE")
    add_child(parser)
    parser.add_argument("--earlier", metavar="CASE", nargs="*", help="the child's earlier cases, for the growth charts")


def _flags_of_sign(parser: ArgumentParser) -> None:
    parser.add_argument("case", metavar="CASE")
    parser.add_argument("--by", metavar="NAME", required=True, help="who signs")
    parser.add_argument("--comment", metavar="TEXT", default="", help="shown in the report beside the signature")


def _flags_of_export(parser: ArgumentParser) -> None:
    parser.add_argument("case", metavar="CASE")
    parser.add_argument("--dicom", metavar="OUT", required=True, help="the folder for the three .dcm files")
    parser.add_argument("--source", metavar="DICOM_DIR", required=True, help="the folder that holds the case's scan")


def _flags_of_table(parser: ArgumentParser) -> None:
    parser.add_argument("cases", metavar="CASE", nargs="+")
    parser.add_argument("-o", "--output", metavar="DIR", required=True, help="the folder for the table and the page")


def _flags_of_norms(parser: ArgumentParser) -> None:
    parser.add_argument(
        "table", metavar="TABLE", help="a measures.tsv, or the output of 'table' or of 'bids ... group'"
    )
    parser.add_argument("-o", "--output", metavar="FILE", required=True, help="the file to write, for --norms")
    parser.add_argument("--name", metavar="TEXT", help="whose norms they are (default: the file's name)")


COMMANDS = {
    "report": (report, _flags_of_report),
    "sign": (sign, _flags_of_sign),
    "export": (export, _flags_of_export),
    "table": (table, _flags_of_table),
    "norms": (norms, _flags_of_norms),
}
"""The function of each command, and the one that adds its flags."""
