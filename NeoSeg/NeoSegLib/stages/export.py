"""``neoseg.export_files``: copying results out of a case. Nothing at the destination is overwritten."""

import shutil
import tempfile
from pathlib import Path

from ..case.labels import edited_in_place
from ..case.outputs import OUTPUTS
from ..case.store import holding
from ..case.surfaces import surfaces_record
from ..core.errors import CaseError, ParameterError, Remedy
from ..core.manifest import Manifest
from ..core.paths import PathArgument, file_stems, move

_KINDS = ("labelmaps", "report", "surfaces", "case")


def export_files(case: PathArgument, destination: PathArgument, *, what: str = "labelmaps") -> list[Path]:
    """Copy the ``"labelmaps"``, the ``"report"``, the ``"surfaces"`` or the whole ``"case"`` into ``destination``.

    Each copy is named after the subject, with a number if that name is taken. Returns their paths.
    """
    folder, destination = Path(case), Path(destination)
    if what not in _KINDS:
        raise ParameterError("what", f"'{what}' is not known", f"Use {', '.join(_KINDS)}")
    if destination.resolve().is_relative_to(folder.resolve()):
        raise CaseError(destination, "it lies inside the case", "Choose a folder outside it")
    with holding(folder) as manifest:
        sources = _sources(folder, manifest, what)
        stems = file_stems(manifest.subject)
        stem = next(stem for stem in stems if not any((destination / (stem + end)).exists() for end in sources))
        destination.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(prefix=".exporting-", dir=destination) as scratch:
            for end, source in sources.items():
                _copy(source, Path(scratch) / (stem + end))
            return [move(Path(scratch) / (stem + end), destination / (stem + end)) for end in sources]


def _sources(folder: Path, manifest: Manifest, what: str) -> dict[str, Path | list[Path]]:
    """Return what to copy, by the end of each copy's name. A list of files becomes a folder."""
    wanted = (output for output in OUTPUTS if output.export == what)
    files = [folder / x.name for x in wanted if not x.is_optional or (folder / x.name).exists()]
    if what == "case":
        return {"": folder}
    if what == "surfaces":
        surfaces_record(folder, manifest)
        return {f"_{manifest.age.pma_weeks:.0f}w_surfaces": [file for file in files if file.exists()]}
    if what == "labelmaps" and edited_in_place(folder, manifest):
        raise CaseError(folder, "its label files were changed by another program", Remedy("changed-in-place"))
    return {f"_{file.name}": file for file in files}


def _copy(source: Path | list[Path], copy: Path) -> None:
    if isinstance(source, list):
        copy.mkdir()
        for file in source:
            shutil.copyfile(file, copy / file.name)
    elif source.is_dir():
        shutil.copytree(source, copy, symlinks=True, ignore=shutil.ignore_patterns(".*"))
    else:
        shutil.copyfile(source, copy)
