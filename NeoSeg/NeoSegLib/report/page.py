"""``report.html``: one page that needs no other file and no network."""

import base64
import io
from pathlib import Path
from typing import Any

import jinja2
import numpy as np

from ..algorithms.pipeline import Segmentation
from ..algorithms.preprocess.intensities import clean
from ..algorithms.stats.volumes import measure_volumes
from ..core.age import Age
from ..core.atlas import Part
from ..core.labels import GROUPS, RIGHT_OF, STRUCTURES
from ..core.parameters import Parameters
from ..core.volume import Volume
from .pictures import Colour, Cut, Layer, draw

_MASK_COLOUR, _ATLAS_COLOUR = (255, 140, 0), (80, 255, 120)
_COLOURS: dict[str, Colour] = {
    "cortex": (255, 80, 80),
    "white matter": (255, 235, 90),
    "cerebellum": (255, 160, 30),
    "brainstem": (90, 210, 255),
    "deep grey matter": (60, 225, 110),
    "ventricles": (190, 110, 255),
}
_OVERVIEW = [Cut("axial", -25), Cut("axial", 12), Cut("coronal", -15), Cut("sagittal", -6)]
_DETAIL = [
    *(Cut("axial", z) for z in (-28, -2, 16, 48)),
    *(Cut("coronal", y) for y in (35, 5, -22, -62)),
    *(Cut("sagittal", x) for x in (-42, -6, 24, 42)),
]


def write_report(path: Path, manifest: dict[str, Any], result: Segmentation, scan: Volume) -> None:
    """``scan`` is the leading scan as it was given."""
    stage = manifest["stages"]["segment"]
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(Path(__file__).parent), autoescape=True, undefined=jinja2.StrictUndefined
    )
    page = environment.get_template("report.html.j2").render(
        subject=manifest["subject"],
        age=Age(manifest["age"]["pma_weeks"]),
        scans=" and ".join(result.prepared.weightings),
        spacing=" \N{MULTIPLICATION SIGN} ".join(f"{mm:.2f}" for mm in scan.grid.spacing_mm),
        stage=stage,
        parameters=list(Parameters().updated(stage["parameters"]).entries()),
        colours=_COLOURS,
        **_volume_tables(result.labelling.structures),
        **_pictures(result, scan),
    )
    path.write_text(page, encoding="utf-8")


def outlines(structures: Volume) -> list[Layer]:
    structures = structures.trimmed(margin=2)
    # The cortex is drawn by its outer edge alone; its inner edge is the white matter's.
    codes = {**GROUPS, "cortex": (*GROUPS["cortex"], *GROUPS["white matter"])}
    return [
        (structures.with_data(np.isin(structures.data, codes[name]).astype(np.float32)), colour)
        for name, colour in _COLOURS.items()
    ]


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


def _pictures(result: Segmentation, scan: Volume) -> dict[str, Any]:
    prepared, structures = result.prepared, result.labelling.structures

    def series(image: Volume, brain: np.ndarray, layers: list[Layer], cuts: list[Cut]) -> list[str]:
        white = max(
            min(float(np.percentile(image.data[brain], 99.5)) * 1.25, 2.8 * float(np.median(image.data[brain]))), 1e-12
        )
        urls = []
        for cut in cuts:
            buffer = io.BytesIO()
            draw(image, white, layers, cut, prepared.pose).save(buffer, "JPEG", quality=90, subsampling=0)
            urls.append("data:image/jpeg;base64," + base64.b64encode(buffer.getvalue()).decode())
        return urls

    first, *second = (prepared.images.with_data(channel) for channel in prepared.images.data)
    brain, layers = structures.data > 0, outlines(structures)
    mask = [(structures.with_data(brain.astype(np.float32)), _MASK_COLOUR)]
    atlas = [
        (first.with_data(result.fit.parts[part]), _ATLAS_COLOUR) for part in (Part.WM, Part.VENTRICLE, Part.CEREBELLUM)
    ]
    return {
        "mask_pictures": series(clean(scan), brain, mask, _OVERVIEW),
        "atlas_pictures": series(first, prepared.mask, atlas, _OVERVIEW),
        "label_pictures": list(
            zip(series(first, prepared.mask, layers, _DETAIL), series(first, prepared.mask, [], _DETAIL), strict=True)
        ),
        "second_pictures": series(second[0], prepared.mask, layers, _OVERVIEW) if second else [],
    }
