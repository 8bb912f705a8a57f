"""How arrays reach the client: as files in its scratch folder."""

import uuid
from pathlib import Path
from typing import Any, cast

import numpy as np

from ...core.volume import Volume
from ..protocol.messages import VolumeFile


def new_file(scratch: Path, suffix: str) -> Path:
    """Name a new file. The client may ask again before it has read a reply, so no name is used twice."""
    return scratch / f"{uuid.uuid4().hex}{suffix}"


def volume_file(scratch: Path, volume: Volume) -> VolumeFile:
    np.save(file := new_file(scratch, ".npy"), volume.data, allow_pickle=False)
    return VolumeFile(file, volume.voxel_to_ras.tolist())


def arrays_file(scratch: Path, arrays: dict[str, np.ndarray]) -> Path:
    np.savez(file := new_file(scratch, ".npz"), **cast(Any, arrays))
    return file
