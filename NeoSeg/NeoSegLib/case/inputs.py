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
"""The images that a run is given, by their role, which is a ``Weighting`` or ``MASK``."""


def records_of(inputs: Inputs) -> dict[str, InputRecord]:
    """Return the entry in ``case.json`` for each input: the name of its copy, and its checksum."""
    return {role: InputRecord(file=names.COPIES[role], sha256=image.checksum) for role, image in inputs.items()}


def check_same_scan(folder: Path, held: dict[str, InputRecord], new: dict[str, InputRecord], inputs: Inputs) -> None:
    """Raise ``CaseError`` unless the ``new`` inputs are of the scan that the case has ``held`` so far.

    If either has any input, the two must share a weighting. Each weighting that they share must be the same image.
    """
    shared = [weighting for weighting in Weighting if weighting in new and weighting in held]
    if ((held or new) and not shared) or not all(
        new[role].sha256 == held[role].sha256 or _is_same_scan(inputs[role].volume, folder / names.COPIES[role])
        for role in shared
    ):
        raise another_scan(folder)


def another_scan(folder: Path) -> CaseError:
    """Return the error that refuses a run because the case belongs to another scan."""
    return CaseError(folder, "it is the case of another scan", Remedy("another-scan"))


def write_inputs(new: Path, inputs: Inputs) -> None:
    """Write the case's own copy of each input into ``new``."""
    for role, image in inputs.items():
        data = image.volume.data
        write_nifti(new / names.COPIES[role], image.volume.with_data(data.astype(np.uint8) if role == MASK else data))


def _is_same_scan(scan: Volume, file: Path) -> bool:
    """Compare two scans, allowing that another program reordered the voxels or rounded their positions."""
    new, old = canonical(scan), canonical(read_scan(file).volume)
    return new.grid.matches(old.grid) and np.allclose(new.data, old.data, rtol=1e-5, atol=0, equal_nan=True)
