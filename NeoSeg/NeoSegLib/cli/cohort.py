"""The commands for many children."""

from argparse import Namespace
from collections import Counter
from pathlib import Path

from ..cohort.outcome import SessionResult
from ..core.errors import NeoSegError, ParameterError
from . import terminal
from .commands import settings_of


def bids(arguments: Namespace) -> None:
    """Process a BIDS dataset's participants, or summarise them as a group."""
    (_group if arguments.level == "group" else _participants)(arguments)


def _participants(arguments: Namespace) -> None:
    from ..cohort import layout
    from ..cohort.cluster import Where
    from ..cohort.run import run_cohort

    slurm = None if arguments.slurm is None else dict(each.partition("=")[::2] for each in arguments.slurm)
    names = ("participant_labels", "stages", "library", "template", "dry_run", "scheduler", "workers", "threads")
    given, settings = {x: getattr(arguments, x) for x in (*names, "bids_filter_file", "norms")}, settings_of(arguments)
    with terminal.progress_bar() as progress:
        results = run_cohort(
            arguments.dataset, arguments.output, slurm=slurm, parameters=settings, progress=progress, **given
        )
    _show(results, arguments.dry_run)
    if arguments.dry_run and slurm is not None:
        print(f"\nEach of SLURM's jobs would be:\n\n{Where(slurm=slurm).job_script(Path(arguments.output).absolute())}")
    counts, summary = Counter(result.status for result in results), Path(arguments.output) / layout.SUMMARY
    print("Sessions: " + ", ".join(f"{count} {status}" for status, count in counts.items()) + ".")
    if faulty := [result for result in results if result.status in ("refused", "failed")]:
        first, more = (
            faulty[0],
            f"{summary} has all" if summary.exists() and not arguments.dry_run else "All are listed above",
        )
        name, cause = f"{first.participant_id} {first.session_id}".strip(), first.message.rstrip(".")
        count = f"{len(faulty)} of {len(results)} sessions could not be finished. {more}"
        raise NeoSegError(f"{name}: {cause}. {count}.") if counts["failed"] else ParameterError(name, cause, count)


def _show(results: list[SessionResult], is_plan: bool) -> None:
    """A plan lists every session. A run lists those about which there is something to say."""
    header = ["Participant", "Session", "Status", "Stages", "PMA, weeks", "Age from", "Cause, notes and warnings"]
    cells = [
        [
            *(x.participant_id, x.session_id, x.status, " ".join(x.stages)),
            *(f"{x.pma_weeks:.1f}" if x.pma_weeks else "", x.age_source, " ".join((x.message, *x.warnings)).strip()),
        ]
        for x in results
        if is_plan or x.message or x.warnings
    ]
    if cells:
        print(terminal.table(header, cells))
    if unused := dict.fromkeys(column for result in results for column in result.unused_ages):
        print(f"These columns look like ages, and were not used: {', '.join(unused)}.")


def _group(arguments: Namespace) -> None:
    with terminal.progress_bar() as progress:
        from ..cohort.group import summarise_cohort

        given = {name: getattr(arguments, name) for name in ("participant_labels", "bids_filter_file")}
        if arguments.dry_run:
            raise ParameterError("dry-run", "the group's level has no plan", "Leave it out")
        page = summarise_cohort(arguments.dataset, arguments.output, progress=progress, **given)
    print(f"Open the group's page: {page}")


def stats(arguments: Namespace) -> None:
    """Fit age, group and covariates to a cohort's regions and vertices."""
    with terminal.progress_bar() as progress:
        from ..cohort.statistics import stats as run

        done = run(progress=progress, **{name: value for name, value in vars(arguments).items() if name != "run"})
    terminal.warn(done.warnings)
    print(f"Wrote {done.table}. Open the page: {done.page}")
