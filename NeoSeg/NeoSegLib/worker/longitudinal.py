"""What the NeoSegLongitudinal module asks for."""

import shutil
from pathlib import Path
from typing import Any

from ..algorithms.levelset.band import level_sets_of
from ..algorithms.longitudinal.correspondence import register
from ..algorithms.longitudinal.guidance import warped_to_earlier
from ..case import names
from ..case.stored_case import StoredCase
from ..case.volumes import volumes_of
from ..core.codec import encode
from ..core.errors import CaseError
from ..core.parameters import Parameters
from ..core.progress import Progress
from ..core.records import GuideRecord, JointRecord
from ..io.transforms import write_transform
from ..stages import demo, guide, joint
from ..stages import register as register_stage
from ..stages.common.pairs import check_one_child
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
                points.append(StoredCase.open(Path(folder)))
            except CaseError as error:
                faults.append({"folder": folder, "fault": str(error)})
        if added is not None:
            new = StoredCase.open(Path(added))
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
            "scan": sent(out, StoredCase.open(Path(moving)).automatic.scan),
            "onto": sent(out, StoredCase.open(Path(fixed)).automatic.scan),
            "dice": done.dice,
            "notes": [finding.message for finding in done.warnings],
        }

    def pair(self, folder: str, later: str, out: str) -> Result:
        """All that is shown of two time points. They are registered now, unless guidance has just done that."""
        self._progress(0.1, "Opening the two cases")
        first, second = StoredCase.open(Path(folder)), StoredCase.open(Path(later))
        guide.check_pair(first, second)
        automatic, guided, transform = first.automatic, first.manifest.stages.get(GuideRecord), new_file(out, ".h5")
        registered, is_current = automatic.registered, guided and guided.later.labels == second.manifest.labels.sha256
        if is_current and registered.guidance is not None and (first.folder / names.GUIDANCE).is_file():
            shutil.copyfile(first.folder / names.GUIDANCE, transform)
            fit = registered.guidance
        else:
            self._progress(0.4, "Registering the later scan")
            found = register(first.brain, second.brain, Parameters().updated(first.manifest.parameters).registration)
            write_transform(transform, found.shift(), found.affine)
            fit = warped_to_earlier(second.brain, found, registered)
        white, pial = level_sets_of(fit.priors, registered.images.grid.voxel_mm, _BAND_REACH_MM)
        volumes = {
            "scan": automatic.scan,
            "labelmap": first.structures,
            "unguided": first.unrefined.structures,
            "white": registered.images.with_data(white),
            "pial": registered.images.with_data(pial),
            "later_scan": second.automatic.scan,
            "later_labels": second.structures,
        }
        return {"volumes": {role: sent(out, volume) for role, volume in volumes.items()}, "transform": str(transform)}


def _described(point: StoredCase) -> dict[str, Any]:
    manifest, refinement = point.manifest, point.manifest.refinement
    guide, joint = manifest.stages.get(GuideRecord), manifest.stages.get(JointRecord)
    return {
        **encode(point.reference),
        "inputs": manifest.run.inputs,
        "method": manifest.run.method,
        "parameters": manifest.parameters,
        "later": guide and encode(guide.later),
        "template": joint and encode(joint.template),
        "changed_share": refinement and refinement.changed_share,
        "warnings": [warning.message for warning in point.manifest.warnings],
        "volumes_ml": volumes_of(point.folder, point.manifest),
        "stages": [name for name, _ in manifest.stages],
        "surfaces": surfaces_stamp(point),
        "parcels": described_parcels(point),
    }
