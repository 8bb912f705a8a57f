"""The result of the last run before any edit, with all that corrections, previews and the report start from."""

import zipfile
import zlib
from dataclasses import dataclass, fields
from functools import cached_property
from pathlib import Path

import numpy as np

from ..algorithms.anatomy.structures import Labelling
from ..algorithms.correction.edits import guide_image
from ..algorithms.levelset.surroundings import Surroundings
from ..algorithms.registration.atlas_fit import AtlasFit
from ..algorithms.registration.pose import Pose
from ..algorithms.working import Working
from ..core.errors import CaseError
from ..core.volume import Volume
from ..io.arrays import read_arrays, write_arrays
from ..io.images import read_scan
from ..io.nibabel_formats import write_nifti
from ..report.slices import Slices
from . import names
from .manifest import Manifest, leading_scan

_WORKING = "working.npz"


@dataclass(frozen=True, eq=False)
class Automatic:
    scan: Volume
    """The leading scan, as it was given."""
    labelling: Labelling
    working: Working

    @cached_property
    def guide(self) -> np.ndarray:
        return guide_image(self.scan, self.labelling.structures)

    @cached_property
    def slices(self) -> Slices:
        return Slices(self.scan, self.labelling.structures, self.working)


def write_automatic(folder: Path, automatic: Automatic) -> None:
    """The working arrays are rounded, to keep a case small. They serve previews and pictures, never stored labels."""
    folder = folder / names.AUTOMATIC
    folder.mkdir()
    labelling, working = automatic.labelling, automatic.working
    write_nifti(folder / names.STRUCTURES, labelling.structures)
    write_arrays(
        folder / _WORKING,
        {
            "structures": labelling.structures.data,
            "probabilities": labelling.probabilities.data,
            "voxel_to_ras": labelling.structures.voxel_to_ras,
            "working_to_ras": working.images.voxel_to_ras,
            "images": working.images.data.clip(max=1e4).astype(np.float16),
            "mask": working.mask,
            "atlas_to_scan": working.pose.atlas_to_scan,
            "matches": [working.pose.match, working.fit.match],
            "parts": np.round(255 * np.sqrt(working.fit.parts.clip(0, 1))).astype(np.uint8),  # small ones matter too
            "names": working.fit.names,
            "right_mm": working.fit.right_mm.clip(-4, 4).astype(np.float16),
            **{f"surroundings_{name}": array for name, array in vars(working.surroundings).items()},
            "dark_rim": working.dark_rim,
        },
    )


_last: dict[tuple[Path, str], Automatic] = {}


def read_automatic(folder: Path, manifest: Manifest) -> Automatic:
    """The last one read is kept, which is what makes a worker warm."""
    key = (folder.resolve(), repr(manifest["stages"]["segment"]))
    if key not in _last:
        _last.clear()
        scan = read_scan(folder / names.COPIES[leading_scan(manifest)]).volume
        file = folder / names.AUTOMATIC / _WORKING
        try:
            _last[key] = _from_arrays(scan, read_arrays(file))
        except (OSError, ValueError, KeyError, EOFError, zipfile.BadZipFile, zlib.error) as error:
            remedy = "Segment the case's scan into the case again; its edits are kept"
            raise CaseError(file, f"it is missing or damaged ({error})", remedy) from None
    return _last[key]


def _from_arrays(scan: Volume, stored: dict[str, np.ndarray]) -> Automatic:
    real = {name: array.astype(np.float32) for name, array in stored.items() if array.dtype == np.float16}
    structures, probabilities = (
        Volume(stored[name], stored["voxel_to_ras"]) for name in ("structures", "probabilities")
    )
    working_grid = (real["images"], stored["parts"], stored["names"], real["right_mm"])
    if not structures.grid.matches(scan.grid) or any(x.shape[-3:] != stored["mask"].shape for x in working_grid):
        raise ValueError("it does not fit the case's scan")
    pose_match, atlas_match = stored["matches"].tolist()
    working = Working(
        Volume(real["images"], stored["working_to_ras"]),
        stored["mask"],
        Pose(stored["atlas_to_scan"], pose_match),
        AtlasFit((stored["parts"] / np.float32(255)) ** 2, stored["names"], real["right_mm"], atlas_match),
        Surroundings(*(stored[f"surroundings_{field.name}"] for field in fields(Surroundings))),
        bool(stored["dark_rim"]),
    )
    return Automatic(scan, Labelling(structures, probabilities), working)
