"""A case's own copies of its scans and mask."""

from pathlib import Path

import numpy as np

from ..algorithms.imaging.resample import canonical
from ..algorithms.preprocess.prepare import MASK
from ..core.contrast import Weighting
from ..core.errors import CaseError, Remedy
from ..core.manifest import InputRecord
from ..core.volume import Volume
from ..io.images import Image, read_scan
from ..io.nibabel_formats import write_nifti
from . import names

Inputs = dict[str, Image]
"""By role: a ``Weighting``, or the mask."""


def records_of(inputs: Inputs) -> dict[str, InputRecord]:
    return {role: InputRecord(file=names.COPIES[role], sha256=image.checksum) for role, image in inputs.items()}


def check_same_scan(folder: Path, held: dict[str, InputRecord], new: dict[str, InputRecord], inputs: Inputs) -> None:
    """An existing case takes a new result only for its own scan, so each weighting that both have must be the same."""
    shared = [weighting for weighting in Weighting if weighting in new and weighting in held]
    if ((held or new) and not shared) or not all(
        new[role].sha256 == held[role].sha256 or _is_same_scan(inputs[role].volume, folder / names.COPIES[role])
        for role in shared
    ):
        raise another_scan(folder)


def another_scan(folder: Path) -> CaseError:
    return CaseError(folder, "it is the case of another scan", Remedy("another-scan"))


def write_inputs(new: Path, inputs: Inputs) -> None:
    for role, image in inputs.items():
        data = image.volume.data
        write_nifti(new / names.COPIES[role], image.volume.with_data(data.astype(np.uint8) if role == MASK else data))


def _is_same_scan(scan: Volume, file: Path) -> bool:
    """Another program may have stored the voxels in another order, or rounded their positions."""
    new, old = canonical(scan), canonical(read_scan(file).volume)
    return new.grid.matches(old.grid) and np.allclose(new.data, old.data, rtol=1e-5, atol=0, equal_nan=True)
