"""What other parameters would give in one box. Nothing is stored."""

from collections.abc import Mapping
from pathlib import Path

import numpy as np

from ..algorithms.correction.edits import replay
from ..algorithms.imaging.resample import resample
from ..algorithms.preview import preview_labels
from ..case import names
from ..case.automatic import read_automatic
from ..case.edits import read_edits
from ..case.manifest import run_of
from ..case.store import open_manifest
from ..core.age import Age
from ..core.errors import ParameterError
from ..core.parameters import METHODS, Parameters
from ..core.volume import Box, Volume
from ..io.images import read_mask
from ..library.plan import recorded_ensemble


def preview(folder: Path, parameters: Mapping[str, object], corners_ras: np.ndarray) -> tuple[Box, Volume]:
    """The box of the scan's grid that encloses the corners, and its structures, with the case's edits held."""
    chosen, manifest = Parameters().updated(parameters), open_manifest(folder)
    run = run_of(manifest)
    if run["method"] not in METHODS:
        raise ParameterError(
            "preview", "these labels were imported, and no parameter made them", "Segment the scan first"
        )
    automatic = read_automatic(folder, manifest)
    structures = automatic.labelling.structures
    box = structures.grid.box_around(corners_ras)
    if box is None or not structures.data[box].any():
        raise ParameterError("preview", "its box lies outside the brain", "Drag the box into the brain")
    region, given_mask = structures.grid.cropped(box), None
    if "mask" in run["inputs"]:
        given_mask = resample(read_mask(folder / names.COPIES["mask"]).volume, region, nearest=True)
    pasted = structures.data.copy()
    age, ensemble = Age(manifest["age"]["pma_weeks"]), recorded_ensemble(run["library"])
    pasted[box] = preview_labels(automatic.working, age, run["method"], ensemble, chosen, region, given_mask).data
    near = [
        edit for edit in read_edits(folder, manifest) if region.box_around(edit.labels.grid.corners_ras(), edit.pull_mm)
    ]
    return box, replay(structures.with_data(pasted), near, automatic.guide).structures.cropped(box)
