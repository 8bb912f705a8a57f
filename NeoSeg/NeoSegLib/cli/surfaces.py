"""The commands that make surfaces and parcels."""

from argparse import Namespace
from pathlib import Path

from ..case.manifest import read_manifest
from ..case.names import MANIFEST
from ..core.age import Age
from ..core.mesh import HEMISPHERES
from ..core.records import ParcellateRecord, SurfacesRecord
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
    record = read_manifest(case.folder / MANIFEST).stages.get(SurfacesRecord)
    assert record is not None
    for hemisphere, own in record.hemispheres.items():
        measures, repairs = {row.name: row.native for row in own.measures}, own.repairs
        size = f"{measures['white area'] / 100:.0f} cm2, {measures['thickness']:.2f} mm thick"
        handles = f"{repairs.get('cut', 0)} handles cut and {repairs.get('fill', 0)} filled"
        print(f"{HEMISPHERES[hemisphere].capitalize()}: {size}; {handles}.")
    if record.templates:
        print(f"Registered to the template {', and on to '.join(record.templates)}.")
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


def parcellate(arguments: Namespace) -> None:
    """Label the cortical regions of one child's cases together."""
    settings = settings_of(arguments)
    with terminal.progress_bar() as progress:
        from ..stages.parcellate import parcellate as run

        given = {"library": arguments.library, "atlases": arguments.atlas, "threads": arguments.threads}
        cases = run(arguments.cases, parameters=settings, progress=progress, **given)
    record = read_manifest(cases[0].folder / MANIFEST).stages.get(ParcellateRecord)
    assert record is not None
    print(f"Used {', '.join(record.atlases)}.")
    if record.consistency is not None:
        print(f"Consistency over {len(cases)} time points: {record.consistency:.3f}.")
    for case in cases:
        terminal.warn(case.warnings, about=str(case.folder) if len(cases) > 1 else "")
        held = f" Held {case.held_vertices} relabelled vertices." if case.held_vertices else ""
        print(f"{str(Age(case.pma_weeks)).capitalize()}:{held} Open the report: {case.report}")
