"""The edits of a case. Each has files of its own, which are never changed or removed, and an entry in ``case.json``."""

from pathlib import Path

import numpy as np

from ..algorithms.correction.edits import Edit
from ..core.errors import CaseError, ImageError, Remedy
from ..core.labels import UNTOUCHED, name_of
from ..core.manifest import Manifest
from ..core.records import EditRecord, ParcelEditRecord, now
from ..core.volume import Volume, bounding_box, transform_points
from ..io.nibabel_formats import write_nifti
from . import names
from .labels import digest_of, read_codes


def edit_file(folder: Path, number: int) -> Path:
    """Return the path of the file that holds only the voxels that an edit changed."""
    return folder / names.EDITS / f"{int(number)}.nii.gz"


def copy_file(folder: Path, number: int) -> Path:
    """Return the path of the file that holds the whole label map, as the author of an edit left it."""
    return folder / names.EDITS / f"{int(number)}_copy.nii.gz"


def read_edits(folder: Path, manifest: Manifest) -> list[Edit]:
    """Read the edits that are not undone, oldest first, in the space of the leading scan."""
    edits = []
    for record in manifest.held_edits:
        try:
            labels = read_codes(edit_file(folder, record.number))
        except ImageError as error:
            remedy = Remedy("damaged-edit", number=record.number)
            raise CaseError(error.source, f"this edit cannot be used: {error.cause}", remedy) from None
        edits.append(on_leading_scan(labels, record, manifest))
    return edits


def on_leading_scan(labels: Volume, record: EditRecord, manifest: Manifest) -> Edit:
    """Return an edit in the space of the leading scan.

    An edit that was drawn on the case's other scan is moved by the affine between the T2 and the T1.
    """
    to_leading = np.eye(4)
    if record.scan != manifest.leading_scan:
        t2_to_t1 = np.array(manifest.t2_to_t1_ras)
        to_leading = t2_to_t1 if record.scan == "T2" else np.linalg.inv(t2_to_t1)
    return Edit(Volume(labels.data, to_leading @ labels.voxel_to_ras), record.pull_mm)


def next_number(folder: Path, manifest: Manifest) -> int:
    """Return the number for a new edit of voxels or of parcels.

    The files in the folder count too, because a manifest that was restored from the history may not list them all.
    """
    records: list[EditRecord | ParcelEditRecord] = [*manifest.edits, *manifest.parcel_edits]
    stems = [path.name.partition(".")[0] for path in (folder / names.EDITS).glob("*")]
    taken = [int(stem) for stem in stems if stem.isdecimal()] + [record.number for record in records]
    return max(taken, default=0) + 1


def write_edit(
    new: Path, number: int, changes: Volume, base: Volume, scan: str, pull_mm: float
) -> tuple[Volume, EditRecord]:
    """Write the two files of an edit into ``new``. Returns the changes, cropped to their box, and the edit's record.

    ``changes`` lies on the grid of ``base``, and is ``UNTOUCHED`` where the person changed nothing. The second file
    holds the whole label map as its author left it, because a later copy may continue from that.
    """
    touched = changes.data != UNTOUCHED
    labels, copy = changes.cropped(bounding_box(touched)), base.with_data(np.where(touched, changes.data, base.data))
    (new / names.EDITS).mkdir()
    write_nifti(edit_file(new, number), labels)
    write_nifti(copy_file(new, number), copy)

    voxels = np.argwhere(touched)
    middle = voxels[np.linalg.norm(voxels - voxels.mean(axis=0), axis=1).argmin()]
    was, became = divmod(int(np.bincount(base.data[touched] * np.intp(256) + changes.data[touched]).argmax()), 256)
    return labels, EditRecord(
        number=number,
        made=now(),
        scan=scan,
        voxels=len(voxels),
        was=name_of(was),
        became=name_of(became),
        ras=transform_points(changes.voxel_to_ras, middle).round(2).tolist(),
        pull_mm=pull_mm,
        undone=False,
        copy_sha256=digest_of(copy),
    )
