"""The nodes that show two time points. The later one's lie under the transform, and so on the earlier scan."""

from pathlib import Path
from typing import Any

import numpy as np
import slicer

from NeoSegLib.core.labels import tissue_of

from ...errors import Refusal
from .. import results
from ..state import State
from ..volumes import fill_node, received, volume_of
from . import side_by_side

TRANSFORM, LATER_SCAN, CHANGES = "transform", "later_scan", "changes"
OVERLAYS = {
    results.LABELMAP: "The labels",
    "unguided": "The labels without guidance",
    CHANGES: "What guidance changed",
    "white": "The band round the white surface",
    "pial": "The band round the pial surface",
    "nothing": "The scans alone",
}
_SCALARS = {results.SCAN: "earlier scan", LATER_SCAN: "later scan", "white": "white band", "pial": "pial band"}
_LABELMAPS = {
    results.LABELMAP: "earlier labels",
    "unguided": "unguided labels",
    CHANGES: "changed by guidance",
    "later_labels": "later labels",
}


def load(state: State, subject: str, result: dict[str, Any]) -> None:
    volumes = {role: received(each) for role, each in result["volumes"].items()}
    labels = volumes[results.LABELMAP]
    volumes[CHANGES] = labels.with_data(labels.data * (tissue_of(labels.data) != tissue_of(volumes["unguided"].data)))
    for role, name in _SCALARS.items():
        node, made = state.own_node(role, "vtkMRMLScalarVolumeNode", f"{subject} {name}")
        fill_node(node, volumes[role])
        if made:
            node.CreateDefaultDisplayNodes()
    for role, name in _LABELMAPS.items():
        node = results.labelmap_node(state, role, f"{subject} {name}")
        node.GetDisplayNode().SetSliceIntersectionThickness(1)
        fill_node(node, volumes[role])
    transform = _read_transform(state, TRANSFORM, f"{subject} later to earlier", result["transform"])
    for role in (LATER_SCAN, "later_labels"):
        state.node(role).SetAndObserveTransformNodeID(transform.GetID())


def show_registered(state: State, name: str, result: dict[str, Any]) -> None:
    """Another case's scan, warped, beside the selected one's. The nodes stay until the next registration."""
    transform, scans = _read_transform(state, "registration", f"{name} registration", result["transform"]), []
    for role, title in (("onto", "fixed scan"), ("scan", f"{name} registered")):
        node, _ = state.own_node(f"registered_{role}", "vtkMRMLScalarVolumeNode", title)
        fill_node(node, received(result[role]))
        node.CreateDefaultDisplayNodes()
        scans.append(node)
    scans[1].SetAndObserveTransformNodeID(transform.GetID())
    side_by_side.enter(state.scene, scans[0], scans[1], volume_of(scans[0]).trimmed().grid.corners_ras())
    side_by_side.overlay(state.scene, None, None)


def _read_transform(state: State, role: str, name: str, file: str) -> Any:
    transform, _ = state.own_node(role, "vtkMRMLTransformNode", name)
    storage = slicer.vtkMRMLTransformStorageNode()  # not the node's own, which says where the user saves it
    storage.SetFileName(file)
    was_read = storage.ReadData(transform)
    Path(file).unlink()
    if not was_read:
        remove(state)
        raise Refusal("The transform between the two scans could not be read. Try again.")
    return transform


def remove(state: State) -> None:
    for role in (*_SCALARS, *_LABELMAPS, TRANSFORM):
        state.remove_node(role)


def is_whole(state: State) -> bool:
    return all(state.node(role) is not None for role in (*_SCALARS, *_LABELMAPS, TRANSFORM))


def brain_corners(state: State) -> np.ndarray:
    return volume_of(state.node(results.LABELMAP)).trimmed().grid.corners_ras()


def draw(state: State, preview: Any = None) -> None:
    """The chosen overlay, with a ``preview`` in the place of the labels. The band follows its slider at once."""
    if not (is_whole(state) and side_by_side.is_on(state.scene)):
        return
    chosen, band = state.get("overlay", results.LABELMAP), None
    if chosen in ("white", "pial"):
        band, tolerance_mm = state.node(chosen), state.parameters["tolerance_mm"]
        display = band.GetDisplayNode()
        display.SetAndObserveColorNodeID("vtkMRMLColorTableNodeCyan")
        display.SetAutoWindowLevel(False)
        display.SetWindowLevelMinMax(-20, -10)  # one colour for all of it
        display.SetThreshold(-tolerance_mm, tolerance_mm)
        display.SetApplyThreshold(True)
    earlier, later = state.node(results.LABELMAP if band else chosen), state.node("later_labels")
    filled = preview is not None or chosen == CHANGES
    side_by_side.overlay(state.scene, preview or earlier, earlier and later, band, filled)
