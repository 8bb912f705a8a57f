"""The nodes that show a result, beside the segmentation: a labelmap, a 3D model and a table."""

from typing import Any

import vtk

from NeoSegLib.core.labels import STRUCTURES
from NeoSegLib.core.volume import Volume

from . import segments
from .brain_surface import COLOUR, brain_surface
from .state import State
from .volumes import fill_node

SEGMENTATION, LABELMAP, MODEL, TABLE, SCAN = "segmentation", "labelmap", "model", "table", "scan"
_COLOURS = "colours"


def show_labels(state: State, subject: str, structures: Volume) -> None:
    """Nodes that the user has deleted come back."""
    segmentation, made = state.own_node(SEGMENTATION, "vtkMRMLSegmentationNode", f"{subject} segmentation")
    if made:
        segmentation.CreateDefaultDisplayNodes()
        segmentation.GetDisplayNode().SetOpacity2DFill(0.15)
        beside_scan(state, segmentation)
    segments.draw(segmentation, structures)
    fill_node(labelmap_node(state, LABELMAP, f"{subject} labels"), structures)
    _model_node(state, f"{subject} brain").SetAndObservePolyData(brain_surface(structures))


def show_volumes(state: State, subject: str, volumes_ml: dict[str, float]) -> None:
    names, ml = vtk.vtkStringArray(), vtk.vtkDoubleArray()
    names.SetName("Name")
    ml.SetName("Volume (ml)")
    for name, value in volumes_ml.items():
        names.InsertNextValue(name)
        ml.InsertNextValue(value)
    table = vtk.vtkTable()
    table.AddColumn(names)
    table.AddColumn(ml)
    node, _ = state.own_node(TABLE, "vtkMRMLTableNode", f"{subject} volumes")
    node.SetAndObserveTable(table)
    node.SetUseColumnTitleAsColumnHeader(True)
    node.SetLocked(True)


def remove(state: State) -> None:
    for role in (SEGMENTATION, LABELMAP, MODEL, TABLE):
        state.remove_node(role)


def follow_scan(state: State) -> None:
    for node in filter(None, map(state.node, (SEGMENTATION, LABELMAP, MODEL))):
        beside_scan(state, node)


def beside_scan(state: State, node: Any) -> None:
    """Results lie in the scan's own space, so they go under its parent transform."""
    if (scan := state.node(SCAN)) is not None:
        node.SetAndObserveTransformNodeID(scan.GetTransformNodeID())


def labelmap_node(state: State, role: str, name: str) -> Any:
    node, made = state.own_node(role, "vtkMRMLLabelMapVolumeNode", name)
    if made:
        node.CreateDefaultDisplayNodes()
        node.GetDisplayNode().SetAndObserveColorNodeID(_colours(state).GetID())
        beside_scan(state, node)
    return node


def _colours(state: State) -> Any:
    node, made = state.own_node(_COLOURS, "vtkMRMLColorTableNode", "NeoSeg colours")
    if made:
        node.SetHideFromEditors(False)  # or Slicer 5.10 leaves it out of a saved scene
        node.SetTypeToUser()
        node.SetNumberOfColors(max(STRUCTURES) + 1)
        node.SetColor(0, "Background", 0, 0, 0, 0)
        for code, structure in STRUCTURES.items():
            node.SetColor(code, structure.name, *(value / 255 for value in structure.colour), 1)
    return node


def _model_node(state: State, name: str) -> Any:
    node, made = state.own_node(MODEL, "vtkMRMLModelNode", name)
    if made:
        node.CreateDefaultDisplayNodes()
        display = node.GetDisplayNode()
        display.SetScalarRangeFlag(display.UseDirectMapping)
        display.SetActiveScalar(COLOUR, vtk.vtkAssignAttribute.POINT_DATA)
        display.SetScalarVisibility(True)
        beside_scan(state, node)
    return node
