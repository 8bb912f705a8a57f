"""Progress, warnings and tables on the terminal."""

import json
import sys
from collections.abc import Iterable, Iterator
from contextlib import contextmanager

from ..core.findings import Finding
from ..core.progress import ProgressCallback


@contextmanager
def progress_bar() -> Iterator[ProgressCallback]:
    """A bar on standard error; in a log, one line a step."""
    if not sys.stderr.isatty():
        steps: set[str] = set()

        def log(fraction: float, step: str) -> None:
            if step not in steps:
                steps.add(step)
                print(f"{fraction:4.0%} {step}", file=sys.stderr, flush=True)

        yield log
        return

    from rich import console, progress

    columns = (progress.BarColumn(), progress.TaskProgressColumn(), progress.TimeElapsedColumn(), "{task.description}")
    with progress.Progress(*columns, console=console.Console(stderr=True), transient=True) as bar:
        task = bar.add_task("Starting", total=1.0)
        yield lambda fraction, step: bar.update(task, completed=fraction, description=step, refresh=True)


def warn(findings: Iterable[Finding], about: str = "") -> None:
    for finding in findings:
        print(f"neoseg: warning: {about and about + ': '}{finding.message} [{finding.code}]", file=sys.stderr)


def note(message: str) -> None:
    """Something to know that is no doubt about the result. Standard output stays free for the result itself."""
    print(f"neoseg: {message}", file=sys.stderr, flush=True)


def json_text(value: object) -> str:
    """With null for a measure that has no value."""
    return json.dumps(json.loads(json.dumps(value), parse_constant=lambda _: None), indent=2)


def table(header: list[str], rows: list[list[str]]) -> str:
    """A Markdown table, which reads well on a terminal too. The last column is not padded, since it may be prose."""
    widths = [max(len(row[n]) for row in (header, *rows)) for n in range(len(header) - 1)] + [len(header[-1])]
    lines = (header, ["-" * width for width in widths], *rows)
    return "\n".join(f"| {' | '.join(map(str.ljust, line, widths))} |" for line in lines)
