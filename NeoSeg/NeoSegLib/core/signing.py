"""What a signature covers, and whether a case is still as it was signed."""

import hashlib
import json

from .manifest import Manifest
from .records import NOT_SIGNED, ParcellateRecord, SurfacesRecord


def content_sha256(manifest: Manifest) -> str:
    """Return the checksum of all that a reader of the report relies on.

    The list of fields is part of the case's format. If it changed, every signed case would seem to have changed.
    """
    surfaces, parcels = manifest.stages.get(SurfacesRecord), manifest.stages.get(ParcellateRecord)
    edits = (manifest.edits, manifest.parcel_edits, manifest.length_edits)
    content = [
        [manifest.subject, manifest.age_record.pma_weeks, manifest.sex, manifest.birth_weeks, manifest.norms_sha256],
        sorted([role, record.sha256] for role, record in manifest.inputs.items()),
        [manifest.labels.sha256, manifest.run.finished, manifest.refinement and manifest.refinement.finished],
        [[[edit.number, edit.undone] for edit in own] for own in edits],
        [surfaces and surfaces.finished, parcels and sorted(parcels.files.items())],
        [[scan.pma_weeks, scan.labels] for scan in manifest.earlier_scans],
    ]
    return hashlib.sha256(json.dumps(content).encode()).hexdigest()


def is_signed(manifest: Manifest) -> bool:
    """Return whether the case has a signature, and has not changed since the last one."""
    return bool(manifest.signatures) and manifest.signatures[-1].sha256 == content_sha256(manifest)


def signing_state(manifest: Manifest) -> str:
    """Say in words whether the case is signed."""
    if not manifest.signatures:
        return NOT_SIGNED
    last = manifest.signatures[-1]
    who = f"{last.by} on {last.when[:10]}"
    return f"Signed by {who}" if is_signed(manifest) else f"Changed since signing by {who}"
