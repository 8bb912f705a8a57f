"""Reading a probabilistic population atlas: a folder for each age, with a template and a map for each tissue."""

import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ..core.age import Age
from ..core.contrast import Weighting
from ..core.errors import ImageError, LibraryError, ParameterError
from ..core.labels import TissueClass
from ..core.volume import Volume
from .images import Image, read_map, read_scan

_FILES = "T2w or T1w, csf, cortex and wm, and if it has them ventricles, deep-gm and cerebellum-brainstem"
_HINDBRAIN = (TissueClass.CEREBELLUM, TissueClass.BRAINSTEM)
# What each map may hold; gm, only what has no map of its own. Such atlases count the ventricles' rim as CSF, and the
# internal capsule as deep grey matter.
_MAPS = {
    "csf": (TissueClass.CSF, TissueClass.VENTRICLE),
    "cortex": (TissueClass.CORTEX,),
    "gm": (TissueClass.CORTEX, TissueClass.DEEP_GM, *_HINDBRAIN),
    "wm": (TissueClass.WM,),
    "ventricles": (TissueClass.VENTRICLE,),
    "deep-gm": (TissueClass.DEEP_GM, TissueClass.WM),
    "cerebellum-brainstem": _HINDBRAIN,
    "cerebellum": (TissueClass.CEREBELLUM,),
    "brainstem": (TissueClass.BRAINSTEM,),
}
_LEAST_PEAK = 0.3
"""A map whose scaled maximum is not above this is on a smaller scale than the other maps."""
_MOST_PEAK = 1.2
"""A map whose scaled maximum is not below this is on a larger scale than the other maps."""


@dataclass(frozen=True, eq=False)
class Population:
    """One age of a population atlas: its template image and its probability maps."""

    weighting: Weighting
    template: Image
    maps: dict[tuple[TissueClass, ...], Volume]
    """The probabilities, from 0 to 1 on the template's grid, by the tissue classes that each map covers."""


def ages_in(folder: Path, age: Age | None) -> dict[Path, Age]:
    """Return the folders of a population atlas with their ages.

    If ``age`` is given, that is ``folder`` alone. Otherwise it is ``folder`` or its subfolders, whose names give the
    ages.
    """
    if not folder.is_dir():
        raise LibraryError(folder, "there is no such folder", f"Give a folder with {_FILES}")
    if age is not None:
        return {folder: age}
    folders = (
        [folder] if "wm" in _files(folder) else [each for each in sorted(folder.iterdir()) if "wm" in _files(each)]
    )
    if not folders:
        raise LibraryError(folder, "neither it nor a folder in it has a map named wm", f"Give a folder with {_FILES}")
    return {each: _age_by_name(each) for each in folders}


def read_population(folder: Path) -> Population:
    """Read one age of a population atlas, and scale its maps to 0 to 1. Raises an ``InputError`` if one is unusable."""
    files = _files(folder)
    weighting = next((each for each in (Weighting.T2, Weighting.T1) if f"{each.lower()}w" in files), None)
    present = [name for name in _MAPS if name in files and not (name == "gm" and "cortex" in files)]
    covered = {tissue_class for name in present for tissue_class in _MAPS[name]}
    if (
        weighting is None
        or not {"csf", "wm"} <= set(present)
        or not {TissueClass.CORTEX, TissueClass.DEEP_GM} <= covered
    ):
        remedy = "Give T2w or T1w, csf and wm, and either gm or both cortex and deep-gm"
        raise LibraryError(folder, "a map of the population atlas is missing", remedy)
    template = read_scan(files[f"{weighting.lower()}w"])
    own = {tissue_class for name in present if name != "gm" for tissue_class in _MAPS[name]}
    maps = {}
    for name in present:
        volume = read_map(files[name]).volume
        if not volume.grid.matches(template.volume.grid):
            raise ImageError(files[name], "it does not lie on the template's grid", "Resample it to that")
        maps[tuple(tissue_class for tissue_class in _MAPS[name] if name != "gm" or tissue_class not in own)] = volume
    total = np.sum([volume.data for volume in maps.values()], axis=0)
    scale = np.percentile(total[total > 0.1 * np.max(total)], 75)  # 1, 100 or 255
    for name, volume in zip(present, maps.values(), strict=True):
        if not _LEAST_PEAK < volume.data.max() / scale < _MOST_PEAK:
            raise ImageError(files[name], "its values are not on the scale of the other maps", "Give all as 0 to 1")
    return Population(
        weighting, template, {priors: x.with_data(x.data / np.float32(scale)) for priors, x in maps.items()}
    )


def _files(folder: Path) -> dict[str, Path]:
    files = sorted(folder.iterdir()) if folder.is_dir() else []
    images = (file for file in files if re.search(r"\.(nii|nii\.gz|nrrd|nhdr|mha|mgz|hdr)$", file.name.lower()))
    return {file.name.lower().partition(".")[0].replace("_", "-"): file for file in images}


def _age_by_name(folder: Path) -> Age:
    """Population atlases count their weeks from the last menstruation, and their months from birth."""
    name = folder.resolve().name.lower()
    try:
        weeks = re.fullmatch(r"(\d+(?:\.\d+)?)w", name)
        return (Age(float(weeks[1])) if weeks else Age.since_birth(name)).of_infant()
    except ParameterError:
        remedy = "Name it 24w to 44w (postmenstrual) or 0m to 30m (since birth), or give it alone with --pma or --age"
        raise LibraryError(folder, "its name is not an infant's age", remedy) from None
