"""What the NeoSurfaceParcel module asks for."""

import json
from contextlib import suppress
from functools import lru_cache
from pathlib import Path
from typing import Any, cast

import numpy as np

from ..algorithms.parcellation.outline import outlined
from ..algorithms.registration.affine import rotation_of
from ..case import bundle, names
from ..case.stored_case import StoredCase
from ..case.surfaces import read_cortices
from ..core.errors import CaseError
from ..core.parameters import Parameters
from ..core.progress import Progress
from ..core.records import ParcellateRecord, SurfacesRecord
from ..stages import parcellate, surfaces
from ..stages.common import relabel
from ..stages.common.series import Series, Visit
from .transfer import Requests, Result, new_file


class ParcelRequests(Requests):
    def surfaces(self, folder: str, parameters: dict[str, float]) -> None:
        surfaces.surfaces(folder, parameters=parameters, progress=self._progress)

    def parcellate(self, folders: list[str], library: str | None, parameters: dict[str, float]) -> None:
        parcellate.parcellate(folders, library=library, parameters=parameters, progress=self._progress)

    def surface_arrays(self, folder: str, out: str) -> Result:
        self._progress(0.5, "Reading the surfaces")
        visit = Visit(StoredCase.open(Path(folder)))
        arrays = {"pose": rotation_of(visit.pose)}
        for side, cortex in visit.cortices.items():
            arrays[f"{side} faces"] = cortex.surfaces["white"].faces
            values = {name: cortex.surfaces[name].vertices for name in ("white", "pial", "inflated")} | cortex.shapes
            arrays |= {f"{side} {name}": each.astype(np.float32) for name, each in values.items()}
        if described_parcels(visit.case):
            series = relabel.with_terms([visit])
            arrays |= {f"{side} parcels": relabel.as_cut(series, visit, side).values for side in visit.cortices}
        return {"file": _saved(out, arrays)}

    def try_weights(self, folder: str, parameters: dict[str, float], out: str) -> Result:
        """Nothing is stored."""
        self._progress(0.5, "Cutting the borders")
        points, _ = relabel.series_of(StoredCase.open(Path(folder)))
        series = _series(tuple((point.folder, bundle.state_stamp(point.folder)) for point in points))
        cuts, arrays = series.cut(Parameters().updated(parameters).cut), dict[str, dict[str, np.ndarray]]()
        for side, (visits, cut) in cuts.items():
            values = np.array([region.value for region in series.regions[side]])
            for visit, labels in zip(visits, cut.labels, strict=True):
                arrays.setdefault(str(visit.case.folder.resolve()), {})[f"{side} parcels"] = values[labels]
        steady = [value for _, cut in cuts.values() for value in cut.consistency[1:].tolist() if value >= 0]
        files = {name: _saved(out, own) for name, own in arrays.items()}
        return {"files": files, "consistency": sum(steady) / len(steady) if steady else None}

    def keep_weights(self, folder: str, parameters: dict[str, float]) -> Result:
        return self._cut(folder, parameters, None, "The parcels of these weights are saved.")

    def relabel(
        self,
        folder: str,
        side: str,
        surface: str,
        corners: list[int],
        value: int,
        made_on: str,
        parameters: dict[str, float],
    ) -> Result:
        point = StoredCase.open(Path(folder))
        if surfaces_stamp(point) != made_on:
            raise CaseError(folder, "its surfaces have changed since they were shown", "Select it again")
        vertices = outlined(read_cortices(point.folder, point.manifest)[side].surfaces[surface], corners)
        said = "{0.vertices} vertices are held, and {0.followed} followed, beside them and at other time points."
        return self._cut(folder, parameters, relabel.of_vertices(side, vertices, value), said)

    def undo_relabelling(self, folder: str, number: int) -> Result:
        return self._cut(folder, {}, relabel.undoing(number, undone=True), "Edit {0.edit} is undone.")

    def _cut(self, folder: str, parameters: dict[str, float], edit: Any, said: str) -> Result:
        done = relabel.cut_again(Path(folder), parameters, edit, Progress(self._progress))
        return {"said": [("info", said.format(done)), *(("warning", finding.message) for finding in done.findings)]}


def surfaces_stamp(point: StoredCase) -> str | None:
    return record.finished if (record := point.manifest.stages.current(SurfacesRecord)) else None


def described_parcels(point: StoredCase) -> dict[str, Any] | None:
    with suppress(OSError, ValueError, KeyError):
        if record := point.manifest.stages.current(ParcellateRecord):
            return {
                "parameters": record.parameters,
                "consistency": record.consistency,
                "files": record.files,
                "rows": json.loads((point.folder / names.PARCEL_PICTURES).read_bytes())["rows"],
                "edits": [edit.number for edit in point.manifest.parcel_edits if not edit.undone],
            }
    return None


@lru_cache(1)
def _series(stamped: tuple[tuple[Path, str], ...]) -> Series:
    return relabel.with_terms([Visit(StoredCase.open(folder)) for folder, _ in stamped])


def _saved(out: str, arrays: dict[str, np.ndarray]) -> str:
    np.savez(file := new_file(out, ".npz"), **cast(Any, arrays))
    return str(file)
