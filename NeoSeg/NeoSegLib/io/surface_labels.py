"""Each vertex's region, as GIFTI's ``.label.gii`` and as FreeSurfer's ``.annot``."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
from nibabel import freesurfer, gifti

from ..core.errors import ImageError
from ..core.regions import Region
from .meshes import GIFTI_STRUCTURES, read_gifti, refusing_damage

SUFFIXES = (".gii", ".annot")
_STRUCTURE = "AnatomicalStructurePrimary"


@dataclass(frozen=True, eq=False)
class SurfaceLabels:
    """The content of a surface label file: the value of each vertex, and the table of regions."""

    values: np.ndarray
    regions: list[Region]
    hemisphere: str | None
    """``lh`` or ``rh``, or None if neither the file nor its name says which."""


def write_label_gifti(path: Path, values: np.ndarray, regions: Sequence[Region], hemisphere: str) -> None:
    """Write the region value of each vertex, with the table of ``regions``, as a ``.label.gii``."""
    table = gifti.GiftiLabelTable()
    for region in regions:
        label: Any = gifti.GiftiLabel(region.value)
        label.label, label.rgba = region.name, [*(channel / 255 for channel in region.colour), float(region.value > 0)]
        table.labels.append(label)
    array = gifti.GiftiDataArray(values.astype(np.int32), "NIFTI_INTENT_LABEL", meta={"Name": "parcels"})
    meta = gifti.GiftiMetaData({_STRUCTURE: GIFTI_STRUCTURES[hemisphere]})
    path.write_bytes(gifti.GiftiImage(meta=meta, labeltable=table, darrays=[array]).to_bytes())


def write_annot(path: Path, labels: np.ndarray, regions: Sequence[Region]) -> None:
    """Write a FreeSurfer ``.annot``. ``labels`` has an index into ``regions`` for each vertex.

    The format identifies a region by its colour, so a colour that is black or already used is changed slightly.
    """
    packed: list[int] = []
    for red, green, blue in (region.colour for region in regions):
        colour = red | green << 8 | blue << 16
        while not colour or colour in packed:
            colour = (colour + 1) % 2**24
        packed.append(colour)
    table = np.array(packed)[:, None] >> np.array([0, 8, 16, 24]) & 255
    names = [region.name.encode("ascii", "replace").decode() for region in regions]
    freesurfer.write_annot(path, labels, table, names)


def read_surface_labels(path: Path) -> SurfaceLabels:
    """Read a ``.label.gii`` or ``.annot``. Raises ``ImageError`` if it is damaged or has unnamed values."""
    with refusing_damage(path):
        if path.suffix.lower() == ".annot":
            values, table, names = _read_annot(path)
            colours, said = table[:, :3].tolist(), None
            named = {number: name.decode(errors="replace") for number, name in enumerate(names)}
        else:
            image = read_gifti(path)
            values, labels = np.asarray(image.darrays[0].data, float).ravel(), image.labeltable.labels
            named = {int(label.key): label.label or "" for label in labels}
            colours = [[round(255 * (channel or 0)) for channel in label.rgba[:3]] for label in labels]
            structure = image.meta.get(_STRUCTURE) or image.darrays[0].meta.get(_STRUCTURE)
            said = next((side for side, name in GIFTI_STRUCTURES.items() if name == structure), None)
        regions = [Region.named(*each) for each in named.items()]
        regions = [
            replace(x, colour=(c[0], c[1], c[2])) if any(c) else x for x, c in zip(regions, colours, strict=True)
        ]
    if not np.isin(values, [-1, 0, *named]).all():
        raise ImageError(path, "it holds values that its table of labels does not name", "Give a file of labels")
    return SurfaceLabels(values.astype(np.int32), regions, said or hemisphere_in(path.name))


def hemisphere_in(name: str) -> str | None:
    """Return ``lh`` or ``rh`` if a file name mentions exactly one side, and otherwise None."""
    words = set(re.split(r"[\W_]+", name.lower()))
    sides = [side for side, own in (("lh", {"lh", "l", "left"}), ("rh", {"rh", "r", "right"})) if words & own]
    return sides[0] if len(sides) == 1 else None


def _read_annot(path: Path) -> tuple[np.ndarray, np.ndarray, list[bytes]]:
    """Read an annotation. A colour that its table lacks becomes -1; nibabel would give it to the next region."""
    with path.open("rb") as file:
        if not 0 < 8 * int.from_bytes(file.read(4)) < path.stat().st_size:
            raise ValueError("it is not an annotation")
    try:
        colours, table, names = freesurfer.read_annot(path, orig_ids=True)
    except Exception as error:  # nibabel raises nothing more exact
        raise ValueError(error) from None
    if len(table) > len(names):  # it skips numbers, whose rows are as black as FreeSurfer's first, "Unknown"
        used = table.any(axis=1)
        used[0] |= used.sum() < len(names)
        table = table[used]
    numbers = {colour: number for number, colour in reversed(list(enumerate(table[:, 4].tolist())))}
    found, places = np.unique(colours, return_inverse=True)
    return np.array([numbers.get(colour, -1) for colour in found.tolist()])[places], table, names
