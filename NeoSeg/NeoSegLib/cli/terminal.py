"""Progress, warnings and tables on the terminal."""

import json
import sys
from collections.abc import Iterable, Iterator
from contextlib import contextmanager

from ..core.findings import Finding
from ..core.progress import ProgressCallback


@contextmanager
def progress_bar() -> Iterator[ProgressCallback]:
    """Yield a callback that shows progress on standard error: a bar on a terminal, or else one line for each step."""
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
    """Print each warning, with its code, on standard error."""
    for finding in findings:
        print(f"neoseg: warning: {about and about + ': '}{finding.message} [{finding.code}]", file=sys.stderr)


def note(message: str) -> None:
    """Print a remark that is not a warning. It goes to standard error, to keep standard output for the result."""
    print(f"neoseg: {message}", file=sys.stderr, flush=True)


def json_text(value: object) -> str:
    """Format a value as JSON, with null in place of NaN and infinity."""
    return json.dumps(json.loads(json.dumps(value), parse_constant=lambda _: None), indent=2)


def table(header: list[str], rows: list[list[str]]) -> str:
    """Format a Markdown table that also reads well on a terminal. The last column, often prose, is not padded."""
    widths = [max(len(row[n]) for row in (header, *rows)) for n in range(len(header) - 1)] + [len(header[-1])]
    lines = (header, ["-" * width for width in widths], *rows)
    return "\n".join(f"| {' | '.join(map(str.ljust, line, widths))} |" for line in lines)
