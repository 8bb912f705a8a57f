"""The tables that NeoSeg writes."""

import csv
from pathlib import Path

from ..algorithms.stats.volumes import Measured
from ..algorithms.surface.summary import Summary


def write_volumes(path: Path, volumes: list[Measured]) -> None:
    with path.open("w", newline="", encoding="utf-8") as file:
        writer = csv.writer(file)
        writer.writerow(["kind", "label", "name", "volume_ml"])
        writer.writerows([row.kind, row.label, row.name, f"{row.ml:.3f}"] for row in volumes)


def write_folding(path: Path, summaries: dict[str, list[Summary]]) -> None:
    with path.open("w", encoding="utf-8", newline="") as file:
        writer = csv.writer(file)
        writer.writerow(["hemisphere", "measure", "unit", "native", "normalised"])
        for hemisphere, rows in summaries.items():
            writer.writerows(
                [hemisphere, row.name, row.unit, f"{row.native:.6g}", f"{row.normalised:.6g}"] for row in rows
            )


def read_volumes(path: Path) -> dict[str, float]:
    with path.open(newline="", encoding="utf-8") as file:
        return {row["name"]: float(row["volume_ml"]) for row in csv.DictReader(file)}
