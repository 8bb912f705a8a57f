"""``.npz`` files: named arrays and nothing that can run."""

import math
import zipfile
import zlib
from collections.abc import Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Literal, overload

import numpy as np
from numpy.lib import format as npy
from numpy.typing import ArrayLike

from ..algorithms.registration.warps import STEPS_PER_MM
from ..core.limits import MOST_ARRAY_BYTES
from ..core.paths import replacing
from ..core.volume import Volume
from ..core.warp import Space, Warp

DAMAGE = (OSError, ValueError, KeyError, TypeError, EOFError, zipfile.BadZipFile, zlib.error)
"""What reading and unpacking a damaged file may raise."""

# A file does not record a warp's domain and codomain, because they follow from the name under which it is stored.
_SPACES = {
    "to_atlas": (Space.SCAN, Space.COMMON),
    "from_atlas": (Space.COMMON, Space.SCAN),
    "to_common": (Space.POPULATION, Space.COMMON),
}


def write_arrays(path: Path, arrays: Mapping[str, ArrayLike]) -> None:
    """As ``numpy.savez_compressed``, which cannot be told to compress quickly."""
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        for name, array in arrays.items():
            with archive.open(f"{name}.npy", "w", force_zip64=True) as member:
                np.save(member, array, allow_pickle=False)


def keep_arrays(path: Path, arrays: Mapping[str, ArrayLike]) -> None:
    """For what can be worked out again. The folder may be read-only, or a link that leads out of a library."""
    if not path.parent.is_symlink():
        with suppress(OSError), replacing(path) as part:
            write_arrays(part, arrays)


def read_arrays(path: Path, names: Sequence[str] | None = None) -> dict[str, np.ndarray]:
    with zipfile.ZipFile(path) as archive:
        if sum(member.file_size for member in archive.infolist()) > MOST_ARRAY_BYTES:
            raise ValueError(f"it unpacks to more than the limit of {MOST_ARRAY_BYTES / 1e9:g} GB")
        return {name: _read_member(archive, name) for name in names or (x[:-4] for x in archive.namelist())}


def _read_member(archive: zipfile.ZipFile, name: str) -> np.ndarray:
    """numpy takes the memory that a header claims before it reads a byte."""
    with archive.open(f"{name}.npy") as member:
        npy.read_magic(member)
        shape, _, kind = npy.read_array_header_1_0(member)
        if math.prod(shape) * kind.itemsize > archive.getinfo(member.name).file_size:
            raise ValueError(f"{name} is cut short")
        member.seek(0)
        return npy.read_array(member, allow_pickle=False)


def warp_arrays(name: str, warp: Volume) -> dict[str, np.ndarray]:
    """As whole steps from one voxel to the next, which compress well."""
    if isinstance(warp, Warp):
        domain, codomain = _SPACES[name]
        warp.require(domain=domain, codomain=codomain)
    steps = np.diff(np.round(warp.data * STEPS_PER_MM).astype(np.int32), prepend=np.int32(0))
    return {name: steps, f"{name}_to_ras": warp.voxel_to_ras}


@overload
def stored_warp(name: Literal["to_atlas", "from_atlas", "to_common"], stored: dict[str, np.ndarray]) -> Warp: ...
@overload
def stored_warp(name: Literal["half"], stored: dict[str, np.ndarray]) -> Volume: ...
def stored_warp(name: str, stored: dict[str, np.ndarray]) -> Volume:
    """Decode what ``warp_arrays`` encoded. ``half`` is a correspondence's displacement field, and so is no ``Warp``."""
    field = Volume(stored[name].cumsum(axis=-1).astype(np.float32) / STEPS_PER_MM, stored[f"{name}_to_ras"])
    return Warp.of(field, *_SPACES[name]) if name in _SPACES else field
