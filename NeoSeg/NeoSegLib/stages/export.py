"""Copying results out of a case. Nothing at the destination is overwritten."""

import shutil
import tempfile
from pathlib import Path

from ..case import names
from ..case.labels import edited_in_place
from ..case.manifest import age_of
from ..case.store import updating
from ..core.errors import CaseError, Remedy
from ..core.paths import file_stems, move

_FILES = {
    "labelmaps": (names.STRUCTURES, names.TISSUE, names.SEGMENTATION, names.VOLUMES),
    "report": (names.REPORT,),
}
_SURFACES = ("[lr]h.*", names.PARCELS, names.PARCEL_NAMES, names.REGIONS, names.FOLDING)


def export(folder: Path, destination: Path, what: str) -> list[Path]:
    """``what`` is ``case``, ``surfaces``, ``labelmaps`` or ``report``. Each copy is named after the subject."""
    if destination.resolve().is_relative_to(folder.resolve()):
        raise CaseError(destination, "it lies inside the case", "Choose a folder outside it")
    with updating(folder) as (_, manifest):  # for its lock: the copies are all of one result
        if what == "labelmaps" and edited_in_place(folder, manifest):
            raise CaseError(folder, "its label files were changed by another program", Remedy("changed-in-place"))
        sources = {f"_{name}": folder / name for name in _FILES[what]} if what in _FILES else {"": folder}
        if what == "surfaces":
            sources = {f"_{age_of(manifest).pma_weeks:.0f}w_surfaces": folder}
        stem = next(
            stem
            for stem in file_stems(manifest["subject"])
            if not any((destination / (stem + end)).exists() for end in sources)
        )
        destination.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(prefix=".exporting-", dir=destination) as scratch:
            copies = [Path(scratch) / (stem + end) for end in sources]
            for source, copy in zip(sources.values(), copies, strict=True):
                if what == "surfaces":
                    copy.mkdir()
                    for file in (file for pattern in _SURFACES for file in source.glob(pattern)):
                        shutil.copyfile(file, copy / file.name)
                elif source.is_dir():
                    shutil.copytree(source, copy, symlinks=True, ignore=shutil.ignore_patterns(".*"))
                else:
                    shutil.copyfile(source, copy)
            return [move(copy, destination / copy.name) for copy in copies]
