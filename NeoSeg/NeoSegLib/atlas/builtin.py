"""This module loads the built-in atlases, which show adult anatomy.

``Scripts/build_*.py`` make their files, and their owners' notices are in ``data``.
"""

from functools import cache
from pathlib import Path

import numpy as np

from ..algorithms.parcellation.atlases import SurfaceAtlas
from ..core.atlas import Atlas
from ..core.volume import Volume
from ..io.surface_atlases import read_measured

FILE = Path(__file__).parent / "data" / "atlas.npz"
PARCELS_FILE = FILE.with_name("parcels.npz")


@cache
def builtin_atlas() -> Atlas:
    """Load the tissue atlas that defines the common space. All callers share the result, and must not change it."""
    with np.load(FILE, allow_pickle=False) as stored:
        priors = _mirrored(stored["parts"]).astype(np.float32)
        priors /= priors.sum(axis=0)
        return Atlas(Volume(priors, stored["voxel_to_ras"]), Volume(_mirrored(stored["names"]), stored["voxel_to_ras"]))


@cache
def builtin_parcels() -> list[SurfaceAtlas]:
    """Load the built-in Desikan-Killiany surface atlas. All callers share the result, and must not change it."""
    return read_measured(PARCELS_FILE, "the built-in Desikan-Killiany atlas")


def _mirrored(left_half: np.ndarray) -> np.ndarray:
    """Add the right half. The atlas is symmetric, so its file ends at the plane x = 0."""
    return np.ascontiguousarray(np.concatenate([left_half, left_half[:, -2::-1]], axis=1))
