"""The built-in atlas: adult anatomy, made by ``Scripts/build_atlas.py``. Its owners' notices are in ``data``."""

from functools import cache
from pathlib import Path

import numpy as np

from ..core.atlas import Atlas
from ..core.volume import Volume

FILE = Path(__file__).parent / "data" / "atlas.npz"


@cache
def builtin_atlas() -> Atlas:
    with np.load(FILE, allow_pickle=False) as stored:
        parts = _mirrored(stored["parts"]).astype(np.float32)
        parts /= parts.sum(axis=0)
        return Atlas(Volume(parts, stored["voxel_to_ras"]), Volume(_mirrored(stored["names"]), stored["voxel_to_ras"]))


def _mirrored(left_half: np.ndarray) -> np.ndarray:
    """The atlas is symmetric, so the file ends at the plane x = 0."""
    return np.ascontiguousarray(np.concatenate([left_half, left_half[:, -2::-1]], axis=1))
