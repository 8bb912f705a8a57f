"""This module reads and writes ``aligned.npz``, which holds a library's entry in the form that a run uses."""

from functools import lru_cache, partial
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from ..algorithms.fusion.atlas_case import AtlasCase
from ..algorithms.fusion.extraction import Head
from ..algorithms.fusion.selection import Candidate
from ..core.atlas import Atlas
from ..core.contrast import Weighting
from ..core.labels import GROUPS
from ..core.volume import Volume
from ..io.arrays import read_arrays, stored_warp, warp_arrays, write_arrays
from .entry import ALIGNED, Stored, refusing_damage

_HEAD = ("head", "head_to_ras", "head_mask", "atlas_to_head")
_BRIGHTEST = 1e4  # keeps the images within the range of float16


def write_atlas_case(folder: Path, atlas_case: AtlasCase, thumbnails: np.ndarray, head: Head | None) -> None:
    """Store a labelled scan in its entry's folder, with its thumbnails and, if it was not stripped, its whole head."""
    arrays: dict[str, ArrayLike] = {
        "thumbnails": thumbnails.astype(np.float16),
        "has": [bool(np.isin(atlas_case.structures.data, GROUPS["cerebellum"]).any()), head is not None],
        "images": atlas_case.images.data.clip(max=_BRIGHTEST).astype(np.float16),
        "images_to_ras": atlas_case.images.voxel_to_ras,
        "mask": atlas_case.mask,
        "structures": atlas_case.structures.data,
        "structures_to_ras": atlas_case.structures.voxel_to_ras,
        "fluid_share": atlas_case.csf_fraction,
        **warp_arrays("from_atlas", atlas_case.from_atlas),
    }
    if head is not None:
        values = head.image.data.astype(np.float16), head.image.voxel_to_ras, head.mask, head.atlas_to_scan
        arrays |= dict(zip(_HEAD, values, strict=True))
    write_arrays(folder / ALIGNED, arrays)


def read_candidate(entry: Stored) -> Candidate:
    """Read the little that atlas selection needs of an entry. Its images and labels are read only on demand."""
    with refusing_damage(entry.folder):
        stored = read_arrays(entry.folder / ALIGNED, ("thumbnails", "has"))
        has_hindbrain, has_head = stored["has"].tolist()
        written = (entry.folder / ALIGNED).stat().st_mtime_ns
    return Candidate(
        entry.name,
        entry.age,
        entry.weightings,
        has_hindbrain,
        stored["thumbnails"].astype(np.float32),
        partial(_read_atlas_case, entry.folder, entry.weightings, written),
        partial(_read_head, entry.folder) if has_head else None,
    )


@lru_cache(maxsize=16)
def _read_atlas_case(folder: Path, weightings: tuple[Weighting, ...], _written: int) -> AtlasCase:
    """Read a whole entry. The last few are cached for previews, until the file's time of writing changes."""
    with refusing_damage(folder):
        stored = read_arrays(folder / ALIGNED)
        return AtlasCase(
            Volume(stored["images"].astype(np.float32), stored["images_to_ras"]),
            weightings,
            stored["mask"],
            Volume(stored["structures"], stored["structures_to_ras"]),
            stored_warp("from_atlas", stored),
            float(stored["fluid_share"]),
        )


def _read_head(folder: Path) -> Head:
    with refusing_damage(folder):
        image, voxel_to_ras, mask, atlas_to_scan = read_arrays(folder / ALIGNED, _HEAD).values()
    return Head(Volume(image.astype(np.float32), voxel_to_ras), mask, atlas_to_scan)


def write_population(folder: Path, atlas: Atlas) -> None:
    """Store a population atlas in its entry's folder, with its probabilities rounded to bytes."""
    assert atlas.to_common is not None
    arrays = {
        "parts": np.round(255 * atlas.priors.data).astype(np.uint8),
        "names": atlas.names.data,
        "voxel_to_ras": atlas.priors.voxel_to_ras,
        **warp_arrays("to_common", atlas.to_common),
    }
    write_arrays(folder / ALIGNED, arrays)


def read_population_atlas(entry: Stored) -> Atlas:
    """Read a population atlas, and scale its probabilities so that they sum to 1 again."""
    with refusing_damage(entry.folder):
        stored = read_arrays(entry.folder / ALIGNED)
        priors, to_ras = stored["parts"].astype(np.float32), stored["voxel_to_ras"]
        priors /= priors.sum(axis=0)
        return Atlas(Volume(priors, to_ras), Volume(stored["names"], to_ras), stored_warp("to_common", stored))
