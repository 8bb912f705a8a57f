"""The commands that make surfaces."""

from argparse import Namespace
from pathlib import Path

from ..case.manifest import read_manifest
from ..case.names import MANIFEST
from ..core.mesh import HEMISPHERES
from . import terminal
from .commands import settings_of


def surfaces(arguments: Namespace) -> None:
    """Build a case's cortical surfaces, and measure their thickness and folding."""
    settings = settings_of(arguments)
    with terminal.progress_bar() as progress:
        from ..stages.surfaces import surfaces as run

        case = run(
            arguments.case,
            template=arguments.template,
            parameters=settings,
            threads=arguments.threads,
            progress=progress,
        )
    terminal.warn(case.warnings)
    record = read_manifest(case.folder / MANIFEST)["stages"]["surfaces"]
    for hemisphere, own in record["hemispheres"].items():
        measures, repairs = {row["name"]: row["native"] for row in own["measures"]}, own["repairs"]
        size = f"{measures['white area'] / 100:.0f} cm2, {measures['thickness']:.2f} mm thick"
        handles = f"{repairs.get('cut', 0)} handles cut and {repairs.get('fill', 0)} filled"
        print(f"{HEMISPHERES[hemisphere].capitalize()}: {size}; {handles}.")
    if record["templates"]:
        print(f"Registered to the template {', and on to '.join(record['templates'])}.")
    print(f"Open the report: {case.report}")


def template(arguments: Namespace) -> None:
    """Average cases' surfaces into unbiased templates, one for each range of ages."""
    settings = settings_of(arguments)
    with terminal.progress_bar() as progress:
        from ..stages.template import PICTURE
        from ..stages.template import template as run

        given = {"ranges": arguments.ranges, "parameters": settings, "threads": arguments.threads}
        made = run(arguments.cases, arguments.output, progress=progress, **given)
    print(terminal.table(["Template", "Cases"], [[name, str(len(cases))] for name, cases in made.items()]))
    print(f"Look at them: {Path(arguments.output) / PICTURE}")
