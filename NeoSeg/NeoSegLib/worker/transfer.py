"""How results reach Slicer. Arrays travel as ``.npy`` files, in a folder ``out`` that Slicer owns."""

import uuid
from pathlib import Path
from typing import Any

import numpy as np

from ..core.progress import ProgressCallback
from ..core.volume import Volume

Result = dict[str, Any]


class Requests:
    """Each public method of a subclass is a request."""

    def __init__(self, progress: ProgressCallback) -> None:
        self._progress = progress


def new_file(out: str, suffix: str) -> Path:
    """Slicer may ask again before it has read an answer, so no name is used twice."""
    return Path(out) / f"{uuid.uuid4().hex}{suffix}"


def sent(out: str, volume: Volume) -> Result:
    file = new_file(out, ".npy")
    np.save(file, volume.data, allow_pickle=False)
    return {"file": str(file), "voxel_to_ras": volume.voxel_to_ras.tolist()}
