"""Atlases as FreeSurfer and GIFTI files hold them, and as NeoSeg keeps them once they are measured."""

import json
import re
from collections.abc import Sequence
from dataclasses import astuple, replace
from pathlib import Path

import numpy as np

from ..algorithms.parcellation.atlases import SurfaceAtlas
from ..algorithms.surface.alignment import Folding
from ..algorithms.surface.given import measured
from ..algorithms.surface.icosphere import STANDARD_LEVEL, icosphere
from ..algorithms.surface.rings import Rings
from ..algorithms.surface.templates import StandardHemisphere
from ..core.errors import ImageError
from ..core.regions import Region
from .arrays import read_arrays
from .meshes import read_surface
from .surface_labels import hemisphere_in, read_surface_labels

_LARGEST_WALL = 0.2
"""An unlabelled patch is taken for the medial wall only if it has less than this share of the vertices."""


def read_atlas(path: Path) -> SurfaceAtlas:
    """Read a surface atlas from a label file, and from the white surface and sphere beside it or in ``../surf``."""
    labels = read_surface_labels(path)
    if labels.hemisphere is None:
        raise ImageError(path, "nothing says which hemisphere it is of", "Begin its name with lh. or rh.")
    white_file, sphere_file = (_surface_beside(path, labels.hemisphere, kind) for kind in ("white", "sphere"))
    if white_file is None:
        remedy = f"Put {labels.hemisphere}.white or {labels.hemisphere}.white.surf.gii beside it, or in ../surf"
        raise ImageError(path, "its white surface was not found", remedy)
    white, sphere = read_surface(white_file), read_surface(sphere_file).vertices if sphere_file else None
    if len(labels.values) != len(white.vertices) or white.euler_number != 2:
        raise ImageError(path, f"it does not fit {white_file.name}, or that has holes", "Give the files of one mesh")
    named = np.isin(labels.values, [region.value for region in labels.regions if region.is_cortex])
    if not named.any():
        raise ImageError(path, "it labels no region", "Give a parcellation")
    wall = Rings.of(white).largest_piece(~named)
    fits = sphere is not None and len(sphere) == len(wall)
    cortex = measured(white, sphere if fits else None, wall & (wall.mean() < _LARGEST_WALL))
    # Such files often count from 0 on both sides, and a volume of parcels must tell the sides apart.
    offset = {"lh": 1000, "rh": 2000}[labels.hemisphere] * (labels.values.max() < 1000)
    regions = [replace(region, value=region.value + int(offset)) for region in labels.regions]
    name = f"{path.resolve().parent.parent.name if path.resolve().parent.name == 'label' else ''} {path.name}".strip()
    return SurfaceAtlas.of(name, labels.hemisphere, cortex, np.eye(4), labels.values + offset, regions)


def _surface_beside(labels: Path, hemisphere: str, kind: str) -> Path | None:
    """Find a surface near a label file. Among several, prefer the name that begins most like the label file's."""
    files = [
        file
        for folder in (labels.parent, labels.resolve().parent.parent / "surf")
        for file in sorted(folder.glob("*"))
        if file.name == f"{hemisphere}.{kind}"
        or (file.suffix == ".gii" and kind in re.split(r"[\W_]+", file.name) and hemisphere_in(file.name) == hemisphere)
    ]

    def shared(file: Path) -> int:
        return next((n for n, pair in enumerate(zip(file.name, labels.name, strict=False)) if len(set(pair)) > 1), 0)

    return min(files, key=lambda file: (-shared(file), len(file.name)), default=None)


def measured_arrays(atlases: Sequence[SurfaceAtlas], stamp: str = "") -> dict[str, np.ndarray]:
    """Return the atlases as named arrays for an ``.npz`` file, which ``read_measured`` reads back."""
    arrays = {"stamp": np.array(stamp), "hemispheres": np.array([atlas.hemisphere for atlas in atlases], str)}
    for atlas in atlases:
        arrays |= {
            f"{atlas.hemisphere}_folding": atlas.member.folding.maps.astype(np.float16),
            f"{atlas.hemisphere}_white": atlas.member.white.astype(np.float16),
            f"{atlas.hemisphere}_values": atlas.values,
            f"{atlas.hemisphere}_regions": np.array(json.dumps([astuple(each) for each in atlas.regions.values()])),
        }
    return arrays


def read_measured(path: Path, name: str, stamp: str = "") -> list[SurfaceAtlas]:
    """Read the atlases that ``measured_arrays`` stored.

    Raises one of ``arrays.DAMAGE`` if the file is damaged, or was written with another ``stamp``.
    """
    arrays, atlases, count = read_arrays(path), [], len(icosphere(STANDARD_LEVEL).vertices)
    if arrays["stamp"] != stamp:
        raise ValueError("it is out of date")
    for side in arrays["hemispheres"].tolist():
        folding, white = (arrays[f"{side}_{part}"].astype(float).reshape(count, 3) for part in ("folding", "white"))
        regions = {
            value: Region(value, own, tuple(rgb)) for value, own, rgb in json.loads(str(arrays[f"{side}_regions"]))
        }
        values = arrays[f"{side}_values"].reshape(count)
        atlases.append(SurfaceAtlas(name, side, StandardHemisphere(Folding(folding), white), values, regions))
    return atlases
