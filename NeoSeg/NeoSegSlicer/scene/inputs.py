"""The user's inputs: checking them, and handing the nodes to the worker as files."""

import re
from pathlib import Path
from typing import Any

import numpy as np
import slicer
import vtk
from vtk.util import numpy_support

from NeoSegLib.core.age import Age, weeks_and_days
from NeoSegLib.core.errors import ParameterError
from NeoSegLib.core.label_names import named
from NeoSegLib.core.meaning import Meaning
from NeoSegLib.core.volume import Volume

from ..errors import Refusal
from .state import State
from .volumes import fill_node, volume_of

ROLES = {"T2": "The T2 scan", "T1": "The T1 scan", "mask": "The mask"}
AGE_UNITS = {"pma": "weeks postmenstrual", "d": "days since birth", "w": "weeks since birth", "m": "months since birth"}
_DESCRIBED = "described"


def pma_weeks(text: str, unit: str) -> float:
    """Weeks may be written as on the ward: 38+4 or 38w4d."""
    number = weeks_and_days(text) if unit in ("pma", "w") else None
    if number is None and re.fullmatch(r"\d+([.,]\d+)?", text.strip()):
        number = float(text.replace(",", "."))
    if number is None:
        problem = f"The age '{text}' is not a number." if text.strip() else "The age is missing."
        raise Refusal(f"{problem} Enter the child's age at the scan under Inputs.")
    try:
        return (Age(number) if unit == "pma" else Age.since_birth(f"{number:f}{unit}")).of_infant().pma_weeks
    except ParameterError as error:
        raise Refusal(f"The age cannot be used: {error.cause}. Check it and its unit.") from None


def select(state: State, role: str, node: Any) -> None:
    """Another scan may be another child's, so an age or subject that was meant for the last one is cleared."""
    old = state.node(role)
    state.set_node(role, node)
    scans = filter(None, map(state.node, ("T2", "T1")))
    if role != "mask" and node not in (None, old) and state.node(_DESCRIBED) not in scans:
        for name, value in state.get("description", {}).items():
            if state.get(name) == value:
                state.set(name, "")
        state.set("description", {})


def set_child(state: State, scan: Any, subject: str, pma_weeks: float) -> None:
    for name, value in (("subject", subject), ("age", f"{pma_weeks:g}"), ("age_unit", "pma")):
        state.set(name, value)
    tie_description(state, scan)


def tie_description(state: State, scan: Any) -> None:
    """Note that the age and the subject, as they stand, are this scan's."""
    state.set_node(_DESCRIBED, scan)
    state.set("description", {name: state.get(name) for name in ("subject", "age")})


def selected(state: State) -> dict[str, Any]:
    """The nodes by role, the leading scan first."""
    nodes = {role: node for role in ROLES if (node := state.node(role)) is not None}
    if not nodes.keys() - {"mask"}:
        raise Refusal("No scan is selected. Select a T2 scan, a T1 scan or both under Inputs, or load the sample.")
    if nodes.get("T2") is nodes.get("T1"):
        raise Refusal("The same volume is selected as T2 and as T1. Set one of the two to None.")
    for role, node in nodes.items():
        if role != "mask" and node.IsA("vtkMRMLLabelMapVolumeNode"):
            raise Refusal(f"{describe(role, node)} is a labelmap, not a scan. Select the grey-scale image.")
        if not node.IsA("vtkMRMLSegmentationNode"):
            image = node.GetImageData()
            if image is None or image.GetPointData().GetScalars() is None:
                raise Refusal(f"{describe(role, node)} holds no image. Load it again.")
            if image.GetNumberOfScalarComponents() != 1:
                raise Refusal(f"{describe(role, node)} is a colour or vector image. Select a grey-scale one.")
    return nodes


def describe(role: str, node: Any) -> str:
    return f"{ROLES[role]} '{node.GetName()}'"


def is_reshaped(node: Any) -> bool:
    """Whether its parent transforms do more than turn and shift it."""
    matrix = _between(node, None)
    return matrix is None or not (
        np.allclose(matrix[:3, :3] @ matrix[:3, :3].T, np.eye(3), atol=1e-3) and np.linalg.det(matrix) > 0
    )


def write_input(role: str, node: Any, leading: Any, file: Path) -> None:
    """In the space of the leading scan's own header, so that the case fits that scan's file wherever it is opened."""
    to_leading = _between(node, leading)
    if to_leading is None:
        raise Refusal(f"{describe(role, node)} is warped against the other scan. Harden its transform in Data first.")
    volume = _merged(role, node) if node.IsA("vtkMRMLSegmentationNode") else volume_of(node)
    placed, storage = slicer.vtkMRMLScalarVolumeNode(), slicer.vtkMRMLVolumeArchetypeStorageNode()
    fill_node(placed, Volume(volume.data, to_leading @ volume.voxel_to_ras))
    storage.SetFileName(str(file))
    storage.SetUseCompression(0)
    if not storage.WriteData(placed):
        raise Refusal(f"{describe(role, node)} could not be written to {file.parent}. Check the free disk space.")


def _merged(role: str, node: Any) -> Volume:
    image, matrix = slicer.vtkOrientedImageData(), vtk.vtkMatrix4x4()
    node.CreateBinaryLabelmapRepresentation()
    segmentation, inside = node.GetSegmentation(), vtk.vtkStringArray()
    for segment_id in map(segmentation.GetNthSegmentID, range(segmentation.GetNumberOfSegments())):
        if named(segmentation.GetSegment(segment_id).GetName()) != Meaning(()):  # as a skull or scalp is
            inside.InsertNextValue(segment_id)
    extent = slicer.vtkSegmentation.EXTENT_UNION_OF_EFFECTIVE_SEGMENTS
    is_merged = inside.GetNumberOfValues() and node.GenerateMergedLabelmapForAllSegments(image, extent, None, inside)
    if not is_merged or image.IsEmpty():
        raise Refusal(f"{describe(role, node)} is empty. Paint the brain in it, or select no mask.")
    image.GetImageToWorldMatrix(matrix)
    data = numpy_support.vtk_to_numpy(image.GetPointData().GetScalars()).reshape(image.GetDimensions(), order="F")
    first = np.eye(4)
    first[:3, 3] = image.GetExtent()[::2]
    return Volume(data.copy(), slicer.util.arrayFromVTKMatrix(matrix) @ first)


def _between(node: Any, other: Any) -> np.ndarray | None:
    """From one node's space to another's, or to the world's; None if that is not linear."""
    parents = node.GetParentTransformNode(), other.GetParentTransformNode() if other else None
    transform, linear = vtk.vtkGeneralTransform(), vtk.vtkTransform()
    slicer.vtkMRMLTransformNode.GetTransformBetweenNodes(*parents, transform)
    if not slicer.vtkMRMLTransformNode.IsGeneralTransformLinear(transform, linear):
        return None
    return slicer.util.arrayFromVTKMatrix(linear.GetMatrix())
