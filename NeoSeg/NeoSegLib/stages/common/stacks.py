"""Reading stacks of thick slices, and reconstructing a run's scan from them."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from os import PathLike
from pathlib import Path

from ...algorithms.reconstruction.reconstruct import check_count, reconstruct
from ...algorithms.reconstruction.stacks import Stack
from ...case import names
from ...case.inputs import Inputs, ReconstructedImage, are_same_stacks
from ...case.stored_case import StoredCase
from ...core.contrast import Weighting
from ...core.errors import ImageError, ParameterError
from ...core.paths import PathArgument
from ...core.progress import Progress
from ...io.images import Image, read_scan
from ...io.sidecars import slice_thickness_mm

Source = tuple[Path, str | None]
"""A file or a DICOM folder, and the series to read from it if it has several."""


def sources_of(
    weighting: Weighting,
    scan: PathArgument | None,
    series: str | None,
    stacks: Sequence[PathArgument],
    stack_series: Sequence[str],
) -> list[Source]:
    """List what was given for one weighting: the scan, its further stacks, and the further series in its folder."""
    further: list[Source] = [(Path(x), None) for x in ([stacks] if isinstance(stacks, str | PathLike) else stacks)]
    if scan is not None:
        numbers = [stack_series] if isinstance(stack_series, str) else stack_series
        return [(Path(scan), series), *further, *((Path(scan), str(number)) for number in numbers)]
    if stack_series:
        raise ParameterError("series", f"no DICOM folder was given for the {weighting}", "Give that as the scan")
    return further


def read_or_reconstruct(sources: Mapping[Weighting, list[Source]], case: StoredCase, progress: Progress) -> Inputs:
    """Read the scan of each weighting that has one source, and reconstruct that of each that has several."""
    inputs: Inputs = {}
    several = [weighting for weighting, own in sources.items() if len(own) > 1]
    for weighting, own in sources.items():
        if weighting in several:
            first = several.index(weighting) / len(several)
            inputs[weighting] = _reconstructed(own, weighting, case, progress.part(first, first + 1 / len(several)))
        elif own:
            inputs[weighting] = read_scan(*own[0], f"--{weighting.lower()}-series", weighting)
    return inputs


def read_stacks(sources: Sequence[Source], option: str, weighting: Weighting) -> list[Image]:
    """Read each stack, with the slice thickness that its DICOM tags or its BIDS sidecar state."""
    check_count(len(sources))
    images = []
    for path, series in sources:
        image = read_scan(path, series, option, weighting)
        name = path if series is None else path.with_name(f"{path.name} (series {series})")
        images.append(replace(image, path=name, thickness_mm=image.thickness_mm or slice_thickness_mm(path)))
    return images


def as_stacks(images: Sequence[Image], thickness_mm: float | None = None) -> list[Stack]:
    """Describe the images for the reconstruction. A ``thickness_mm`` replaces their own."""
    return [Stack(str(image.path), image.volume, thickness_mm or image.thickness_mm) for image in images]


def _reconstructed(sources: Sequence[Source], weighting: Weighting, case: StoredCase, progress: Progress) -> Image:
    """Return the scan that these stacks give. If the case was made from the same stacks, that is its own copy."""
    stacks = read_stacks(sources, f"--{weighting.lower()}-series", weighting)
    if are_same_stacks(case.manifest.inputs.get(weighting), stacks):
        with suppress(ImageError):
            return read_scan(case.folder / names.COPIES[weighting])
    done = reconstruct(as_stacks(stacks), progress=progress)
    findings = [finding for stack in stacks for finding in stack.findings] + done.findings
    return ReconstructedImage(stacks[0].path, done.volume, findings, stacks=stacks, records=done.stacks)
