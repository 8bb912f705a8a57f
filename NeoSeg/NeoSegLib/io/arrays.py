"""``.npz`` files: named arrays and nothing that can run."""

import uuid
import zipfile
import zlib
from collections.abc import Mapping, Sequence
from contextlib import suppress
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from ..algorithms.registration.warps import STEPS_PER_MM
from ..core.volume import Volume

DAMAGE = (OSError, ValueError, KeyError, TypeError, EOFError, zipfile.BadZipFile, zlib.error)
"""What reading and unpacking a damaged file may raise."""


def write_arrays(path: Path, arrays: Mapping[str, ArrayLike]) -> None:
    """As ``numpy.savez_compressed``, which cannot be told to compress quickly."""
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        for name, array in arrays.items():
            with archive.open(f"{name}.npy", "w", force_zip64=True) as member:
                np.save(member, array, allow_pickle=False)


def keep_arrays(path: Path, arrays: Mapping[str, ArrayLike]) -> None:
    """For what can be worked out again. The folder may be read-only, and other processes may be doing the same."""
    part = path.with_name(f"{path.name}.{uuid.uuid4().hex}")
    with suppress(OSError):
        try:
            write_arrays(part, arrays)
            part.replace(path)
        finally:
            part.unlink(missing_ok=True)


def read_arrays(path: Path, names: Sequence[str] | None = None) -> dict[str, np.ndarray]:
    with path.open("rb") as file, np.load(file, allow_pickle=False) as archive:
        return {name: archive[name] for name in names or archive}


def warp_arrays(name: str, warp: Volume) -> dict[str, np.ndarray]:
    """As whole steps from one voxel to the next, which compress well."""
    steps = np.diff(np.round(warp.data * STEPS_PER_MM).astype(np.int32), prepend=np.int32(0))
    return {name: steps, f"{name}_to_ras": warp.voxel_to_ras}


def stored_warp(name: str, stored: dict[str, np.ndarray]) -> Volume:
    return Volume(stored[name].cumsum(axis=-1).astype(np.float32) / STEPS_PER_MM, stored[f"{name}_to_ras"])
