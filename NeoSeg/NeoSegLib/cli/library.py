"""Build, list, prune or evaluate a library of labelled cases."""

import math
import statistics
from argparse import Namespace
from dataclasses import asdict
from typing import TYPE_CHECKING

from ..core.age import Age
from . import terminal
from .commands import settings_of

if TYPE_CHECKING:
    from ..library.entry import Entry
    from ..stages.evaluate import Evaluation
    from ..stages.library import Library

_SCORED = ("cortex", "white matter", "deep grey matter", "ventricles", "cerebellum")


def add(arguments: Namespace) -> None:
    """Copy cases into the library, which is made if need be."""
    with terminal.progress_bar() as progress:
        added = _library(arguments).add(*arguments.cases, threads=arguments.threads, progress=progress)
    _report(added)


def add_population(arguments: Namespace) -> None:
    """Add a probabilistic atlas, which replaces the built-in one near its ages."""
    with terminal.progress_bar() as progress:
        given = {name: getattr(arguments, name) for name in ("pma", "age", "threads")}
        added = _library(arguments).add_population(arguments.folder, progress=progress, **given)
    _report(added)


def list_entries(arguments: Namespace) -> None:
    """Print the library's entries."""
    entries = _library(arguments).entries()
    terminal.warn(finding for entry in entries for finding in entry.warnings)
    cells = [
        [
            x.name,
            x.kind,
            x.subject or "-",
            str(Age(x.pma_weeks)) if x.pma_weeks else "-",
            ", ".join(x.weightings) or "-",
        ]
        for x in entries
    ]
    if arguments.json:
        print(terminal.json_text([asdict(entry) for entry in entries]))
    else:
        print(terminal.table(["Name", "Kind", "Subject", "Age", "Scans"], cells) if cells else "The library is empty.")


def remove(arguments: Namespace) -> None:
    """Take entries out. The cases that they were copied from are never touched."""
    for name in arguments.names:
        kept = _library(arguments).remove(name)
        print(f"Removed {name}." + (f" It may be the only copy, so it is kept in {kept}" if kept else ""))


def evaluate(arguments: Namespace) -> None:
    """Segment each case with the other children's, and score each method."""
    settings = settings_of(arguments)
    with terminal.progress_bar() as progress:
        results = _library(arguments).evaluate(
            methods=arguments.method, parameters=settings, threads=arguments.threads, progress=progress
        )
    print(terminal.json_text([asdict(result) for result in results]) if arguments.json else summary(results))


def summary(results: "list[Evaluation]") -> str:
    """Tabulate each method's mean and standard deviation over the entries, as in Table 3 of Kim et al. 2016."""

    def cell(method: str, group: str, measure: str) -> str:
        scores = (getattr(x.groups[group], measure) for x in results if x.method == method and group in x.groups)
        values = [value for value in scores if not math.isnan(value)]
        spread = f" ({statistics.stdev(values):.3f})" if len(values) > 1 else ""
        return f"{statistics.mean(values):.3f}{spread}" if values else "-"

    cells = [
        [method, *(cell(method, group, "dice") for group in _SCORED), cell(method, "white matter", "mean_distance_mm")]
        for method in dict.fromkeys(result.method for result in results)
    ]
    header = ["Method", *(group.capitalize() for group in _SCORED), "White matter (mm)"]
    count = len({result.entry for result in results})
    return f"Dice and mean surface distance: mean (SD) of {count} entries.\n\n{terminal.table(header, cells)}"


def _library(arguments: Namespace) -> "Library":
    from ..stages.library import Library

    return Library(arguments.library)


def _report(added: "list[Entry]") -> None:
    terminal.warn(finding for entry in added for finding in entry.warnings)
    print(f"Added {', '.join(entry.name for entry in added)}.")
