"""A case's own copies of its scans, their stacks and its mask."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from ..algorithms.imaging.resample import canonical
from ..algorithms.preprocess.prepare import MASK
from ..core.contrast import Weighting
from ..core.errors import CaseError, Remedy
from ..core.manifest import InputRecord
from ..core.records import StackRecord
from ..core.volume import Volume
from ..io.images import Image, read_scan
from ..io.nibabel_formats import write_nifti
from . import names

Inputs = dict[str, Image]
"""The images that a run is given, by their role, which is a ``Weighting`` or ``MASK``."""


@dataclass(frozen=True, eq=False, kw_only=True)
class ReconstructedImage(Image):
    """A scan that was made from several stacks."""

    stacks: list[Image]
    records: list[StackRecord]


def records_of(inputs: Inputs, held: dict[str, InputRecord]) -> dict[str, InputRecord]:
    """Return the entry in ``case.json`` for each input. A scan that the case has ``held`` keeps its stacks."""
    records = {}
    for role, image in inputs.items():
        record = InputRecord(file=names.COPIES[role], sha256=image.checksum)
        if isinstance(image, ReconstructedImage):
            record.stacks, record.reconstruction_warnings = image.records, image.findings
            record.stack_sha256s = [stack.checksum for stack in image.stacks]
        elif role in held and held[role].stacks:
            record = replace(held[role], sha256=record.sha256)
        records[role] = record
    return records


def are_same_stacks(held: InputRecord | None, stacks: Sequence[Image]) -> bool:
    """Return whether a case's scan was reconstructed from these stacks, in this order."""
    return held is not None and held.stack_sha256s == [stack.checksum for stack in stacks]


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
        for number, stack in enumerate(image.stacks if isinstance(image, ReconstructedImage) else (), 1):
            (new / names.STACKS).mkdir(exist_ok=True)
            write_nifti(new / names.STACKS / f"{role}w_{number}.nii.gz", stack.volume)


def _is_same_scan(scan: Volume, file: Path) -> bool:
    """Compare two scans, allowing that another program reordered the voxels or rounded their positions."""
    new, old = canonical(scan), canonical(read_scan(file).volume)
    return new.grid.matches(old.grid) and np.allclose(new.data, old.data, rtol=1e-5, atol=0, equal_nan=True)
