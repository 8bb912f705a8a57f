"""``neoseg reconstruct``: make one isotropic volume from several stacks of thick slices."""

from collections.abc import Sequence
from dataclasses import dataclass
from os import PathLike
from pathlib import Path

from ..algorithms.reconstruction import reconstruct as reconstruction
from ..core.contrast import Weighting
from ..core.errors import ParameterError
from ..core.findings import Finding
from ..core.paths import PathArgument, replacing
from ..core.progress import Progress, ProgressCallback
from ..core.records import StackRecord
from ..io.nibabel_formats import write_nifti
from .common.stacks import as_stacks, read_stacks
from .common.threads import using_threads

_SPACINGS_MM, _THICKNESSES_MM = (0.5, 2.0), (0.5, 10.0)


@dataclass(frozen=True)
class Reconstruction:
    """What one call of ``reconstruct`` did."""

    file: Path
    stacks: list[StackRecord]
    """What was found of each stack, in the order in which they were given."""
    warnings: list[Finding]


def reconstruct(
    stacks: Sequence[PathArgument],
    output: PathArgument,
    *,
    series: Sequence[str] = (),
    thickness_mm: float | None = None,
    spacing_mm: float | None = None,
    threads: int | None = None,
    progress: ProgressCallback | None = None,
) -> Reconstruction:
    """Reconstruct the NIfTI file ``output`` from two to eight ``stacks`` of one weighting, in the first one's space.

    With ``series``, the one entry of ``stacks`` is a DICOM folder, and these are the numbers of its series.
    ``thickness_mm`` replaces the slice thickness that the files state, and ``spacing_mm`` is the new voxels' size.
    Bad input raises an ``InputError`` and writes nothing. Look at the result's ``warnings``.
    """
    paths = [Path(each) for each in ([stacks] if isinstance(stacks, str | PathLike) else stacks)]
    file, report_progress = Path(output), Progress(progress)
    for name, mm, (least, most) in (
        ("spacing", spacing_mm, _SPACINGS_MM),
        ("thickness", thickness_mm, _THICKNESSES_MM),
    ):
        if mm is not None and not least <= mm <= most:
            raise ParameterError(name, f"{mm:g} mm is out of range", f"Give {least:g} to {most:g} mm")
    if series and len(paths) != 1:
        raise ParameterError("series", f"they come with {len(paths)} stacks", "Give the one DICOM folder that has them")
    if not file.name.lower().endswith((".nii", ".nii.gz")) or file.is_dir():
        raise ParameterError(file, "it is not the name of a NIfTI file", "Give a name that ends in .nii.gz or .nii")
    if file.exists() and any(path.exists() and file.samefile(path) for path in paths):
        raise ParameterError(file, "it is one of the stacks, which would be lost", "Give another name")

    with using_threads(threads):
        report_progress(0.0, "Reading")
        numbers: list[str | None] = [*map(str, series)] or [None]
        sources = [(path, number) for path in paths for number in numbers]
        images = read_stacks(sources, "--series", Weighting.T2)
        done = reconstruction.reconstruct(as_stacks(images, thickness_mm), spacing_mm, report_progress.part(0.05, 0.95))
    try:
        file.parent.mkdir(parents=True, exist_ok=True)
        with replacing(file) as part:
            write_nifti(part, done.volume)
    except (PermissionError, FileExistsError, NotADirectoryError) as error:
        raise ParameterError(file, f"it cannot be written ({error.strerror})", "Give a place that can") from None
    report_progress(1.0, "Done")
    return Reconstruction(file, done.stacks, [each for image in images for each in image.findings] + done.findings)
