"""The group's tidy table: one row for each session, region and measure."""

import csv
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ..case import names
from ..case.manifest import Manifest
from ..case.parcels import has_parcels
from ..core.errors import ParameterError
from ..core.limits import MOST_MEASURES_BYTES
from ..io.sheets import Row, number_in, read_sheet

KEYS = ("participant_id", "session_id", "pma_weeks", "age_months", "reviewed")
COLUMNS = (*KEYS, "kind", "hemisphere", "region", "measure", "value")
Name = tuple[str, str, str, str]
"""Kind, hemisphere, region and measure."""
_OF_PARCELS = ("area_mm2", "volume_ml", "thickness_mm", "depth_mm", "absolute_curvature_per_mm")
_UNITS = {"": "", "1/mm": "_per_mm"}


def measures_of(case: Path, manifest: Manifest) -> Iterator[tuple[Name, float]]:
    """Those that are up to date."""
    for row in _rows(case / names.VOLUMES):
        yield (
            ("structure" if row["kind"] == "structure" else "total", "", row["name"], "volume_ml"),
            float(row["volume_ml"]),
        )
    surfaces = manifest["stages"].get("surfaces")
    for side, own in surfaces["hemispheres"].items() if surfaces and not surfaces["out_of_date"] else ():
        for x in (each for each in own["measures"] if each["name"] != "scale"):
            measure = x["name"].replace(" ", "_") + _UNITS.get(x["unit"], f"_{x['unit']}")
            yield ("hemisphere", side, "cortex", measure), x["native"]
    for row in _rows(case / names.REGIONS) if has_parcels(manifest) else ():
        region = row["name"].removeprefix("'")
        yield from ((("parcel", row["hemisphere"], region, x), float(row[x])) for x in _OF_PARCELS if row[x])


def _rows(file: Path) -> list[dict[str, str]]:
    with file.open(newline="", encoding="utf-8") as opened:
        return list(csv.DictReader(opened))


@dataclass(frozen=True, eq=False)
class Measures:
    sessions: list[Row]
    """Each one's ``KEYS`` and covariates."""
    names: list[Name]
    values: np.ndarray
    """Sessions by names; not a number where one is missing."""


def read_measures(file: Path) -> Measures:
    sessions, columns, cells = (
        dict[tuple[str, str], tuple[int, Row]](),
        dict[Name, int](),
        dict[tuple[int, int], float](),
    )
    for row in read_sheet(file, COLUMNS[:1], most_bytes=MOST_MEASURES_BYTES):
        if lacking := [name for name in ("participant_id", "pma_weeks", "region", "measure") if name not in row]:
            raise ParameterError(
                file, f"a row has no {lacking[0]}", "Give the measures.tsv of 'neoseg bids IN OUT group'"
            )
        if (key := (row["participant_id"], row.get("session_id", ""))) not in sessions:
            sessions[key] = len(sessions), {name: x for name, x in row.items() if name not in COLUMNS[len(KEYS) :]}
        name = row.get("kind", ""), row.get("hemisphere", ""), row["region"], row["measure"]
        place, value = (sessions[key][0], columns.setdefault(name, len(columns))), number_in(row.get("value", "0"))
        if value is None or place in cells:
            cause = "is not a number" if value is None else "stands twice"
            raise ParameterError(
                file, f"the {row['measure']} of {row['region']} in {' '.join(key)} {cause}", "Mend that row"
            )
        cells[place] = value if "value" in row else np.nan
    if not cells:
        raise ParameterError(file, "it has no rows", "Run 'neoseg bids IN OUT group' first")
    values = np.full((len(sessions), len(columns)), np.nan)
    values[tuple(np.array(list(cells)).T)] = list(cells.values())
    return Measures([row for _, row in sessions.values()], list(columns), values)
