"""What Slicer can ask for."""

import base64
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np

from ..algorithms.correction.pull import arrival
from ..case import bundle, names
from ..case.manifest import run_stamp
from ..case.review import read_review
from ..case.store import open_manifest
from ..case.stored_case import StoredCase
from ..case.volumes import volumes_of
from ..core.atlas import Origin
from ..core.codec import encode
from ..core.errors import CaseError
from ..core.findings import Finding
from ..core.parameters import Parameters
from ..core.progress import ProgressCallback
from ..core.records import GuideRecord, JointRecord, Mark
from ..core.volume import Volume
from ..io.images import read_mask, read_scan
from ..stages import correct, demo, export, preview, review, segment
from ..stages.library import Library
from ..stages.threads import using_threads
from .longitudinal import LongitudinalRequests
from .parcels import ParcelRequests
from .transfer import Result, new_file, sent


def handle(name: str, arguments: dict[str, Any], progress: ProgressCallback) -> Result:
    """``show``, if given, asks for the state of the case as the request leaves it."""
    show = arguments.pop("show", None)
    with using_threads(None):
        result = getattr(_Requests(progress), name)(**arguments) or {}
        if show is not None:
            result |= _shown(Path(result.get("folder") or arguments["folder"]), **show)
    return result


class _Requests(LongitudinalRequests, ParcelRequests):
    def sample(self, out: str) -> Result:
        self._progress(0.1, "Simulating a newborn")
        return {
            "scan": sent(out, demo.simulated_newborn().image),
            "pma_weeks": demo.AGE.pma_weeks,
        }

    def segment(self, folder: str, **options: Any) -> None:
        segment.segment(folder, progress=self._progress, **options)

    def open(self, folder: str) -> None:
        self._progress(0.3, "Opening the case")
        if not open_manifest(Path(folder)).run.inputs:
            raise CaseError(folder, "its labels were imported without a scan", "Load its segmentation.seg.nrrd instead")

    def add_to_library(self, folder: str, library: str) -> Result:
        (entry,) = Library(library).add(folder, progress=self._progress)
        return {"name": entry.name, "entries": len(Library(library).entries()), **_notes(entry.warnings)}

    def warm(self, folder: str) -> None:
        """Do now what would make the first correction slow: draw the report's pictures, and load the kernel."""
        self._progress(0.5, "Getting ready")
        case = StoredCase.open(Path(folder))
        automatic = case.automatic
        automatic.slices.of(case.structures)
        stroke = np.ones((1, 1, 1), bool)
        arrival(stroke, ~stroke, ~stroke, automatic.guide[:1, :1, :1], np.ones(3), 1.0)

    def correct(self, folder: str, edited: str, parameters: dict[str, float], made_from: str) -> Result:
        self._progress(0.3, "Applying the corrections")
        done = correct.apply_copy(Path(folder), Path(edited), parameters, made_from)
        taken = open_manifest(Path(folder)).edits[-1].copy_sha256 if done.edit else made_from
        return {"edited": done.edited_voxels, "pulled": done.pulled_voxels, "taken": taken, **_notes(done.warnings)}

    def undo(self, folder: str, number: int, undone: bool) -> Result:
        return _notes(correct.set_undone(Path(folder), number, undone).warnings)

    def mark(self, folder: str, ras: list[float], verdict: Mark) -> None:
        review.mark_review_item(folder, ras, verdict)

    def reviewed(self, folder: str, reviewed: bool, seen: str) -> Result:
        return _notes(review.set_reviewed_as_seen(Path(folder), reviewed, seen))

    def preview(self, folder: str, parameters: dict[str, float], corners_ras: list[list[float]], out: str) -> Result:
        self._progress(0.3, "Previewing")
        done = preview.preview(folder, corners_ras=corners_ras, parameters=Parameters().values() | parameters)
        return {"first": done.first_voxel, "labels": sent(out, Volume(done.structures, done.voxel_to_ras))}

    def export(self, folder: str, destination: str, what: str) -> Result:
        return {"written": [str(path) for path in export.export_files(folder, destination, what=what)]}

    def restore(self, folder: str, stamp: str, parts: list[str], into: str) -> Result:
        """The folder if it is still the case that a scene was saved with, or else a copy from the scene."""
        if bundle.is_in_state(Path(folder), stamp):
            return {"folder": folder}
        packed = [base64.b64decode(Path(part).read_bytes()) for part in parts]
        return {"folder": str(bundle.unpack(packed, Path(into), stamp))}


def _notes(findings: Iterable[Finding]) -> Result:
    return {"notes": [finding.message for finding in findings]}


def _shown(folder: Path, out: str, known_run: str | None, with_scans: bool) -> Result:
    """All that the panel shows, and the case packed for the scene, less the part that the scene has already."""
    case = StoredCase.open(folder)
    manifest, labels = case.manifest, case.structures
    stage, run = manifest.run, run_stamp(manifest)
    guide, joint = manifest.stages.get(GuideRecord), manifest.stages.get(JointRecord)
    parts = {}
    for part in bundle.PARTS:
        if part != bundle.RUN or run != known_run:
            parts[part] = str(new_file(out, ".txt"))
            Path(parts[part]).write_bytes(base64.b64encode(bundle.pack(folder, part)))
    scans = {}
    for role in stage.inputs if with_scans else ():
        volume = (read_mask if role == "mask" else read_scan)(folder / names.COPIES[role]).volume
        scans[role] = sent(out, volume)
    return {
        "case": {
            "folder": str(folder.resolve()),
            "stamp": bundle.state_stamp(folder),
            "run": run,
            "labels": manifest.labels.sha256,
            "shape": labels.grid.shape,
            "voxel_to_ras": labels.voxel_to_ras.tolist(),
            "subject": manifest.subject,
            "pma_weeks": manifest.age.pma_weeks,
            "inputs": stage.inputs,
            "leading": manifest.leading_scan,
            "parameters": manifest.parameters,
            "method": stage.method,
            "library": stage.library and stage.library.folder,
            "later": guide and guide.later.folder,
            "joint": joint and {"template": joint.template.folder, "library": joint.growth_library},
            "fused": stage.atlas == Origin.LIBRARY,
            "warnings": [warning.message for warning in manifest.warnings],
            "volumes_ml": volumes_of(folder, manifest),
            "edits": encode(manifest.edits),
            "held_voxels": manifest.labels.held_voxels,
            "review": encode(read_review(folder)),
            "reviewed": manifest.reviewed is not None,
        },
        "labels": sent(out, labels),
        "scans": scans,
        "parts": parts,
    }
