"""What other parameters would give in one box. Nothing is stored."""

from collections.abc import Mapping
from functools import partial
from pathlib import Path

import numpy as np

from ..algorithms.classifiers import Task
from ..algorithms.correction.edits import replay
from ..algorithms.preview import preview_labels
from ..case.automatic import read_automatic
from ..case.edits import read_edits
from ..case.manifest import age_of, run_of
from ..case.store import open_manifest
from ..core.errors import ParameterError
from ..core.methods import METHODS
from ..core.parameters import Parameters
from ..core.volume import Box, Volume
from ..library.plan import recorded_ensemble
from .runs import given_mask


def preview(folder: Path, parameters: Mapping[str, object], corners_ras: np.ndarray) -> tuple[Box, Volume]:
    """The box of the scan's grid that encloses the corners, and its structures, with the case's edits held."""
    chosen, manifest = Parameters().updated(parameters), open_manifest(folder)
    run = run_of(manifest)
    if run["method"] not in METHODS:
        raise ParameterError(
            "preview", "these labels were imported, and no parameter made them", "Segment the scan first"
        )
    if "template" in run:
        raise ParameterError(
            "preview",
            "a joint segmentation has none, because its rounds span the whole brain",
            "Run it again to see a change",
        )
    automatic = read_automatic(folder, manifest)
    structures = automatic.labelling.structures
    box = structures.grid.box_around(corners_ras)
    if box is None or not structures.data[box].any():
        raise ParameterError("preview", "its box lies outside the brain", "Drag the box into the brain")
    region = structures.grid.cropped(box)
    pasted = structures.data.copy()
    task = Task(automatic.registered, chosen, region, given_mask(folder, manifest, region))
    load_ensemble = partial(recorded_ensemble, run["library"])
    pasted[box] = preview_labels(task, age_of(manifest), METHODS[run["method"]], load_ensemble).data
    near = [
        edit for edit in read_edits(folder, manifest) if region.box_around(edit.labels.grid.corners_ras(), edit.pull_mm)
    ]
    return box, replay(structures.with_data(pasted), near, automatic.guide).structures.cropped(box)
