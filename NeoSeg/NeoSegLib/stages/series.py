"""One child's cases, from their terms to their stored parcels. ``parcellate`` and ``relabel`` both end here."""

import json
import os
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import asdict, dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any

from ..algorithms.imaging.threads import side_by_side
from ..algorithms.parcellation.cut import FREE, Cut, Sheet, cut
from ..algorithms.parcellation.measures import Parcels, RegionRow, measure_regions, parcel_volume
from ..algorithms.parcellation.terms import Terms
from ..algorithms.surface.cortex import Cortex
from ..case import names
from ..case.labels import changed_files, never_applied, read_if_intact
from ..case.parcel_edits import held_labels
from ..case.parcels import STAGE, write_parcels
from ..case.store import updating
from ..case.surfaces import MODELS, read_cortices
from ..core.findings import Finding
from ..core.mesh import HEMISPHERES
from ..core.parameters import CutParameters
from ..core.paths import file_digest
from ..core.progress import Progress
from ..core.regions import Region
from ..core.volume import Volume
from ..report.parcels import over_age, parcel_pictures
from .results import DERIVED, stage_record, write_summary
from .time_points import TimePoint

_DERIVED = (*DERIVED, names.PARCEL_TERMS, names.PARCEL_PICTURES, *(f"{h}.{x}.vtp" for h in HEMISPHERES for x in MODELS))


@dataclass(eq=False)
class Visit:
    point: TimePoint
    new: Path
    """The folder for its results."""
    terms: dict[str, Terms] = field(default_factory=dict)
    record: dict[str, Any] = field(default_factory=dict)
    """What ``parcellate`` noted, with its warnings under ``fit_warnings``."""
    findings: list[Finding] = field(default_factory=list)
    held_vertices: int = 0

    @cached_property
    def cortices(self) -> dict[str, Cortex]:
        return read_cortices(self.point.folder, self.point.manifest)

    @cached_property
    def structures(self) -> Volume:
        point = self.point
        return read_if_intact(point.folder / names.STRUCTURES, point.manifest["labels"]["sha256"]) or point.structures

    @property
    def pose(self) -> Any:
        return self.point.manifest["stages"]["surfaces"]["atlas_to_scan"]


@dataclass(frozen=True, eq=False)
class Series:
    visits: list[Visit]
    """The youngest first."""
    regions: dict[str, list[Region]]

    def cut(self, parameters: CutParameters) -> dict[str, tuple[list[Visit], Cut]]:
        """By hemisphere, with the visits that have it."""
        having = {side: [visit for visit in self.visits if side in visit.terms] for side in self.regions}
        for visit in self.visits:
            visit.held_vertices = 0
        sheets = [[self._sheet(visit, side) for visit in visits] for side, visits in having.items()]
        cuts = side_by_side(lambda own: cut(own, parameters), sheets)
        return dict(zip(having, zip(having.values(), cuts, strict=True), strict=True))

    def store(self, parameters: CutParameters, progress: Progress) -> list[dict[str, Parcels]]:
        progress(0.0, "Cutting the borders")
        cuts, parcels, rows = self.cut(parameters), [], []
        progress(0.2, "Writing the parcels")
        structures = {visit: visit.structures for visit in self.visits}
        for own, measured in side_by_side(lambda visit: self._write(visit, structures[visit], cuts), self.visits):
            parcels.append(own)
            rows.append(measured)
        charts = over_age([visit.point.age for visit in self.visits], rows)
        for number, (visit, own) in enumerate(zip(self.visits, parcels, strict=True)):
            progress(0.6 + 0.4 * number / len(parcels), "Writing the reports")
            self._finish(visit, own, rows[number], charts, parameters)
        return parcels

    def _sheet(self, visit: Visit, side: str) -> Sheet:
        cortex, folders = visit.cortices[side], (visit.new, visit.point.folder)
        held, findings = held_labels(folders, visit.point.manifest, side, cortex.surfaces["white"], self.regions[side])
        visit.findings += findings
        visit.held_vertices += int((held != FREE).sum())
        return Sheet(cortex, visit.terms[side], held)

    def _write(
        self, visit: Visit, structures: Volume, cuts: dict[str, tuple[list[Visit], Cut]]
    ) -> tuple[dict[str, Parcels], list[RegionRow]]:
        parcels = {
            side: Parcels(visit.cortices[side], self.regions[side], own.labels[visits.index(visit)])
            for side, (visits, own) in cuts.items()
            if visit in visits
        }
        volume = parcel_volume(parcels, structures)
        rows = [
            row
            for side, own in parcels.items()
            for row in measure_regions(side, own, cuts[side][1].consistency, volume, structures)
        ]
        write_parcels(visit.new, parcels, volume, rows)
        return parcels, rows

    def _finish(
        self, visit: Visit, parcels: dict[str, Parcels], rows: list[RegionRow], charts: Any, parameters: CutParameters
    ) -> None:
        point, new = visit.point, visit.new
        steady = [row.consistency for row in rows if row.consistency >= 0]
        fit_warnings = [Finding(**each) for each in visit.record["fit_warnings"]]
        findings = fit_warnings + visit.findings + _changed_in_place(visit)
        point.manifest["stages"][STAGE] = visit.record | {
            "parameters": visit.record["parameters"] | asdict(parameters),
            "consistency": round(sum(steady) / len(steady), 4) if steady else None,
            "held_vertices": visit.held_vertices,
            "files": {name: file_digest(new / name) for side in parcels for name in names.SURFACE_LABELS[side]},
            **stage_record(findings),
        }
        (new / names.AUTOMATIC).mkdir(exist_ok=True)
        drawn = parcel_pictures(parcels, visit.pose, rows) | {"charts": charts}
        (new / names.PARCEL_PICTURES).write_text(json.dumps(drawn), encoding="ascii")
        write_summary(new, point.manifest, visit.structures)


@contextmanager
def locked(folders: Sequence[Path]) -> Iterator[list[Visit]]:
    """All of them, before any work. Their results enter them only if the block succeeds."""
    with ExitStack() as stack:
        opened = [stack.enter_context(updating(folder, _DERIVED)) for folder in folders]
        yield [Visit(TimePoint(folder, manifest), new) for folder, (new, manifest) in zip(folders, opened, strict=True)]


def way_to(other: Path, folder: Path) -> str:
    """Relative if it can be, so that a child's cases can be moved together."""
    try:
        return Path(os.path.relpath(other.resolve(), folder.resolve())).as_posix()
    except ValueError:  # another drive
        return str(other.resolve())


def _changed_in_place(visit: Visit) -> list[Finding]:
    written = visit.point.manifest["stages"].get(STAGE, {}).get("files", {})
    changed = changed_files(visit.point.folder, [name for name in names.PARCEL_FILES if name in written], written)
    return [never_applied(name) for name in changed]
