"""What the NeoSegLongitudinal module asks for."""

import shutil
from pathlib import Path
from typing import Any

from ..algorithms.correction.edits import replay
from ..algorithms.levelset.band import level_sets_of
from ..algorithms.longitudinal.correspondence import register
from ..algorithms.longitudinal.guidance import warped_to_earlier
from ..case import names
from ..case.edits import read_edits
from ..case.manifest import run_of, warnings_of
from ..case.volumes import volumes_of
from ..core.errors import CaseError
from ..core.parameters import Parameters
from ..core.progress import Progress
from ..io.transforms import write_transform
from ..stages import demo, guide, joint
from ..stages import register as register_stage
from ..stages.time_points import TimePoint, check_one_child
from .parcels import described_parcels, surfaces_stamp
from .transfer import Requests, Result, new_file, sent

_BAND_REACH_MM = 7.0  # beyond the widest tolerance


class LongitudinalRequests(Requests):
    def sample_child(self, folder: str, parameters: dict[str, float]) -> Result:
        cases = demo.segment_visits(Path(folder), parameters, Progress(self._progress))
        return {"folders": [str(case.folder) for case in cases]}

    def time_points(self, folders: list[str], added: str | None = None) -> Result:
        """The youngest first, and then those that cannot be read. One that is ``added`` must go with the others."""
        points, faults = [], []
        for folder in folders:
            try:
                points.append(TimePoint.open(Path(folder)))
            except CaseError as error:
                faults.append({"folder": folder, "fault": str(error)})
        if added is not None:
            new = TimePoint.open(Path(added))
            for point in points:
                check_one_child(point, new)
            points.append(new)
        return {"points": [*map(_described, sorted(points, key=lambda point: point.age.pma_weeks)), *faults]}

    def guide(self, folder: str, later: str, parameters: dict[str, float]) -> None:
        guide.guide(folder, later=later, parameters=parameters, progress=self._progress)

    def joint(self, folder: str, template: str, library: str, parameters: dict[str, float]) -> None:
        joint.joint(folder, template=template, library=library, parameters=parameters, progress=self._progress)

    def register(
        self, moving: str, fixed: str, template: str, library: str, parameters: dict[str, float], out: str
    ) -> Result:
        given: dict[str, Any] = {"template": template or None, "library": library or None, "parameters": parameters}
        done = register_stage.register(moving, fixed, new_file(out, ""), progress=self._progress, **given)
        return {
            "transform": str(done.forward),
            "scan": sent(out, TimePoint.open(Path(moving)).automatic.scan),
            "onto": sent(out, TimePoint.open(Path(fixed)).automatic.scan),
            "dice": done.dice,
            "notes": [finding.message for finding in done.warnings],
        }

    def pair(self, folder: str, later: str, out: str) -> Result:
        """All that is shown of two time points. They are registered now, unless guidance has just done that."""
        self._progress(0.1, "Opening the two cases")
        first, second = TimePoint.open(Path(folder)), TimePoint.open(Path(later))
        guide.check_pair(first, second)
        automatic, run, transform = first.automatic, run_of(first.manifest), new_file(out, ".h5")
        registered, is_current = automatic.registered, run.get("later", {}).get("labels") == second.record["labels"]
        if is_current and registered.guidance is not None and (first.folder / names.GUIDANCE).is_file():
            shutil.copyfile(first.folder / names.GUIDANCE, transform)
            fit = registered.guidance
        else:
            self._progress(0.4, "Registering the later scan")
            found = register(first.brain, second.brain, Parameters().updated(run["parameters"]).registration)
            write_transform(transform, found.shift(), found.affine)
            fit = warped_to_earlier(second.brain, found, registered)
        white, pial = level_sets_of(fit.priors, registered.images.grid.voxel_mm, _BAND_REACH_MM)
        unguided = automatic.unguided or automatic.labelling.structures
        volumes = {
            "scan": automatic.scan,
            "labelmap": first.structures,
            "unguided": replay(unguided, read_edits(first.folder, first.manifest), automatic.guide).structures,
            "white": registered.images.with_data(white),
            "pial": registered.images.with_data(pial),
            "later_scan": second.automatic.scan,
            "later_labels": second.structures,
        }
        return {"volumes": {role: sent(out, volume) for role, volume in volumes.items()}, "transform": str(transform)}


def _described(point: TimePoint) -> dict[str, Any]:
    run = run_of(point.manifest)
    return {
        **point.record,
        **{name: run.get(name) for name in ("inputs", "method", "parameters", "later", "template", "changed_share")},
        "warnings": [warning.message for warning in warnings_of(point.manifest)],
        "volumes_ml": volumes_of(point.folder, point.manifest),
        "stages": list(point.manifest["stages"]),
        "surfaces": surfaces_stamp(point),
        "parcels": described_parcels(point),
    }
