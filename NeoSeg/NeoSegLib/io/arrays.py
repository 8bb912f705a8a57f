"""``.npz`` files: named arrays and nothing that can run."""

import zipfile
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike


def write_arrays(path: Path, arrays: dict[str, ArrayLike]) -> None:
    """As ``numpy.savez_compressed``, which cannot be told to compress quickly."""
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        for name, array in arrays.items():
            with archive.open(f"{name}.npy", "w", force_zip64=True) as member:
                np.save(member, array, allow_pickle=False)


def read_arrays(path: Path) -> dict[str, np.ndarray]:
    with np.load(path, allow_pickle=False) as archive:
        return dict(archive)
