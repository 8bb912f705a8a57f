"""The edits of a case's parcels: surface vertices to which a person gave another region.

They are stored as positions and region names, so they remain valid when the mesh or the atlas changes.
"""

from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np
from scipy import spatial

from ..algorithms.parcellation.cut import FREE
from ..algorithms.parcellation.measures import Parcels
from ..core.authors import author
from ..core.errors import CaseError, Remedy
from ..core.findings import Finding
from ..core.manifest import Manifest
from ..core.mesh import Mesh
from ..core.records import ParcelEditRecord, now
from ..core.regions import Region
from ..io.arrays import DAMAGE, read_arrays, write_arrays
from . import names
from .edits import next_number

_NEAR_MM = 2.0
"""An edited point applies to the nearest vertex of the white surface, if one lies within this distance."""


def write_edit(
    new: Path, manifest: Manifest, hemisphere: str, base: Parcels, copy: np.ndarray, edited: np.ndarray
) -> int:
    """Write an edit of one hemisphere's parcels into ``new``, add it to the ``manifest``, and return its number.

    ``copy`` has the label of every vertex as the author left it, because a later copy may continue from that.
    ``edited`` is true for the vertices that differ from the copy's baseline. Both have the shape (vertices,).
    """
    number, regions = next_number(new.parent, manifest), base.regions
    (new / names.EDITS).mkdir(exist_ok=True)
    points = base.cortex.surfaces["white"].vertices[edited].astype(np.float32)
    keys = np.array([region.key for region in regions])
    write_arrays(_file(new, number), {"ras": points, "labels": copy[edited], "keys": keys, "copy": copy})
    was, became = (regions[int(np.bincount(labels[edited]).argmax())].name for labels in (base.labels, copy))
    manifest.parcel_edits.append(
        ParcelEditRecord(
            number=number,
            made=now(),
            author=author(),
            hemisphere=hemisphere,
            vertices=len(points),
            undone=False,
            was=was,
            became=became,
        )
    )
    return number


def held_labels(
    folders: Sequence[Path], manifest: Manifest, hemisphere: str, white: Mesh, regions: Sequence[Region]
) -> tuple[np.ndarray, list[Finding]]:
    """Return the label that the edits set for each vertex of ``white``, and warnings about edits that no longer fit.

    A label is an index into ``regions``, or ``FREE`` for a vertex that was not edited. A later edit overrides an
    earlier one. The file of each edit is looked for in each of ``folders`` in turn.
    """
    held, findings = np.full(len(white.vertices), FREE, np.int32), []
    for number, edit in _edits(folders, manifest, hemisphere):
        labels = _renumbered(edit["labels"], edit["keys"], regions)
        mm, nearest = spatial.KDTree(white.vertices).query(edit["ras"], distance_upper_bound=_NEAR_MM)
        kept = np.isfinite(mm) & (labels != FREE)
        held[nearest[kept]] = labels[kept]
        if lost := int((~kept).sum()):
            cause = "the surface has moved away" if (labels != FREE).all() else "these atlases lack their region"
            findings.append(Finding("relabel-lost", f"{lost} vertices of edit {number} are not held, because {cause}."))
    return held, findings


def earlier_copies(folder: Path, manifest: Manifest, hemisphere: str, present: Parcels) -> Iterator[np.ndarray]:
    """Yield the labels of all vertices as the author of each edit left them, if they fit the present mesh."""
    for _, edit in _edits([folder], manifest, hemisphere):
        if len(edit["copy"]) == len(present.labels):
            yield _renumbered(edit["copy"], edit["keys"], present.regions)


def _renumbered(labels: np.ndarray, keys: np.ndarray, regions: Sequence[Region]) -> np.ndarray:
    numbers = {region.key: number for number, region in enumerate(regions)}
    return np.array([numbers.get(key, FREE) for key in keys.tolist()], np.int32)[labels]


def _edits(folders: Sequence[Path], manifest: Manifest, hemisphere: str) -> Iterator[tuple[int, dict[str, np.ndarray]]]:
    for number in (x.number for x in manifest.parcel_edits if x.hemisphere == hemisphere and not x.undone):
        file = next((each for each in (_file(x, number) for x in folders) if each.exists()), _file(folders[-1], number))
        try:
            yield number, read_arrays(file, ("ras", "labels", "keys", "copy"))
        except DAMAGE as error:
            remedy = Remedy("damaged-edit", number=number)
            raise CaseError(file, f"this edit cannot be used ({error})", remedy) from None


def _file(folder: Path, number: int) -> Path:
    return folder / names.EDITS / f"{int(number)}.parcels.npz"
