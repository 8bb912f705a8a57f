"""A case's results under the names that BIDS gives to derivatives."""

import shutil
from collections.abc import Collection
from pathlib import Path

from ..case import names
from ..case.manifest import leading_scan, warnings_of
from ..case.parcels import has_parcels
from ..case.store import updating
from ..core.labels import STRUCTURES
from ..core.paths import replacing
from ..io.bids import Session
from ..io.tables import write_table
from .layout import write_json

_OF_LABELS = {
    names.TISSUE: "dseg.nii.gz",
    names.STRUCTURES: "desc-aseg_dseg.nii.gz",
    names.MASK: "desc-brain_mask.nii.gz",
}
_OF_SURFACES = {
    **{f"{name}.surf.gii": f"{name}.surf.gii" for name in ("white", "pial", "inflated", "sphere")},
    "mid.surf.gii": "midthickness.surf.gii",
    **{f"{name}.shape.gii": f"{name}.shape.gii" for name in ("thickness", "curvature", "depth")},
}


def write_derivatives(case: Path, anat: Path, session: Session, earlier: Collection[str]) -> list[str]:
    """Only what is up to date. Those of the ``earlier`` files that no longer are, go. Returns the files' names."""
    anat.mkdir(parents=True, exist_ok=True)
    written: list[str] = []

    def target(end: str) -> Path:
        written.append(f"{session.name}_{end}")
        return anat / written[-1]

    with updating(case) as (_, manifest):  # for its lock: the copies are all of one result
        copies, surfaces = dict(_OF_LABELS), manifest["stages"].get("surfaces")
        for side in surfaces["hemispheres"] if surfaces and not surfaces["out_of_date"] else ():
            entity = f"hemi-{side[0].upper()}"
            copies |= {f"{side}.{own}": f"{entity}_{theirs}" for own, theirs in _OF_SURFACES.items()}
            if has_parcels(manifest):
                copies[names.SURFACE_LABELS[side][0]] = f"{entity}_desc-parcels_dseg.label.gii"
        if has_parcels(manifest):
            copies |= {names.PARCELS: "desc-parcels_dseg.nii.gz", names.PARCEL_NAMES: "desc-parcels_dseg.tsv"}
        for own, theirs in copies.items():
            with replacing(target(theirs)) as part:
                shutil.copyfile(case / own, part)

    rows = ([x.code, x.name, f"#{bytes(x.colour).hex()}"] for x in STRUCTURES.values())
    with replacing(target("desc-aseg_dseg.tsv")) as part:
        write_table(part, ["index", "name", "color"], rows)
    leading = session.scans.get(leading_scan(manifest)) or next(iter(session.scans.values()))
    uris = {
        x: "/".join(filter(None, (f"bids:raw:{session.subject}", session.session, "anat", x.name)))
        for x in session.scans.values()
    }
    origin = {"Sources": list(uris.values()), "SpatialReference": uris[leading]}
    sidecar = origin | {
        "Description": "Model-labelled by NeoSeg, except for any corrections",
        "Manual": False,
        "HeldVoxels": manifest["labels"]["held_voxels"],
        "Reviewed": manifest["reviewed"] is not None,
        "Warnings": [finding.code for finding in warnings_of(manifest)],
        "hemisphere": {"Description": "In the table of parcels: lh or rh"},
    }
    write_json(target("dseg.json"), sidecar)
    write_json(
        target("desc-brain_mask.json"), origin | {"Type": "Brain", "Description": "The brain and the fluid round it"}
    )
    for name in set(earlier) - set(written):
        (anat / Path(name).name).unlink(missing_ok=True)
    return written
