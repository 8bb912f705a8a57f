"""``report.html``: one page that needs no other file and no network."""

from functools import cache
from pathlib import Path
from typing import Any

import jinja2

from ..algorithms.stats.volumes import measure_volumes
from ..core.age import Age
from ..core.atlas import Origin
from ..core.findings import Finding
from ..core.labels import RIGHT_OF, STRUCTURES
from ..core.pages import SEAL
from ..core.parameters import Parameters, unused_groups
from ..core.volume import Volume
from .pictures import JPEG
from .slices import COLOURS, Slices


def write_report(
    path: Path,
    manifest: dict[str, Any],
    stage: dict[str, Any],
    warnings: list[Finding],
    structures: Volume,
    slices: Slices,
    surface_pictures: dict[str, Any],
    parcel_pictures: dict[str, Any],
) -> None:
    unused = unused_groups(stage["method"], stage["atlas"] == Origin.LIBRARY, "later" in stage, "template" in stage)
    page = template("report.html.j2").render(
        subject=manifest["subject"],
        age=Age(manifest["age"]["pma_weeks"]),
        scans=" and ".join(role for role in stage["inputs"] if role != "mask") or "no scan",
        spacing=" \N{MULTIPLICATION SIGN} ".join(f"{mm:.2f}" for mm in structures.grid.spacing_mm),
        stage=stage,
        warnings=warnings,
        edits=[edit for edit in manifest["edits"] if not edit["undone"]],
        held_voxels=manifest["labels"]["held_voxels"],
        reviewed=manifest["reviewed"],
        parameters=[entry for entry in Parameters().updated(stage["parameters"]).entries() if entry[0] not in unused],
        colours=COLOURS,
        surfaces=manifest["stages"].get("surfaces"),
        surface_pictures=surface_pictures,
        parcels=manifest["stages"].get("parcellate"),
        parcel_pictures=parcel_pictures,
        later_age="later" in stage and Age(stage["later"]["pma_weeks"]),
        template_age="template" in stage and Age(stage["template"]["pma_weeks"]),
        unguided_ml=slices.unguided and {row.name: row.ml for row in measure_volumes(slices.unguided)},
        **_volume_tables(structures),
        **slices.of(structures),
    )
    path.write_text(page, encoding="utf-8")


@cache
def template(name: str) -> jinja2.Template:
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(Path(__file__).parent), autoescape=True, undefined=jinja2.StrictUndefined
    )
    environment.tests["jpeg"] = lambda url: str(url).startswith(JPEG)  # a stored picture must not name an address
    environment.globals["seal"] = SEAL
    return environment.get_template(name)


def _volume_tables(structures: Volume) -> dict[str, Any]:
    volumes = measure_volumes(structures)
    ml = {row.label: row.ml for row in volumes if row.kind == "structure"}
    return {
        "totals": [row for row in volumes if row.kind != "structure"],
        "paired": [
            (STRUCTURES[left].name.removeprefix("Left ").capitalize(), ml[left], ml[right])
            for left, right in RIGHT_OF.items()
        ],
        "midline": [(structure.name, ml[code]) for code, structure in STRUCTURES.items() if structure.side is None],
    }
