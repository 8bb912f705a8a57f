"""What is special about a scan from Slicer's DICOM browser: its transform, its tags and its study."""

import re
from collections.abc import Callable
from contextlib import suppress
from datetime import date
from typing import Any

import numpy as np
import slicer
import vtk

from .state import AgeUnit
from .volumes import volume_of

TagReader = Callable[[str, str], str]
"""Returns the text of a tag, such as "0010,0030", of the instance with a UID. It is empty if there is none."""

_UNLISTED = slicer.vtkMRMLSubjectHierarchyConstants.GetSubjectHierarchyExcludeFromTreeAttributeName()
_NEGLIGIBLE_MM = 0.2
_BIRTH_DATE, _STUDY_DATE, _PATIENT_AGE = "0010,0030", "0008,0020", "0010,1010"
_UNITS: dict[str, AgeUnit] = {"D": "d", "W": "w", "M": "m"}
_OLDEST_DAYS = 915  # 30 months; more is an anonymiser's date of birth


def parent_transform(node: Any) -> Any:
    """Return the transform that a node is under, or None. A warp that hardly moves a volume does not count.

    The browser puts a series under a grid transform if a slice lies a thousandth of a millimetre from its place.
    """
    parent = node.GetParentTransformNode()
    if parent is None or parent.IsLinear() or not node.IsA("vtkMRMLVolumeNode") or node.GetImageData() is None:
        return parent
    grid, warp = volume_of(node).grid, vtk.vtkGeneralTransform()
    warp.Concatenate(parent.GetTransformToParent())
    # Such a transform has a vector at each corner of each slice.
    i, j, k = np.meshgrid(*(np.linspace(0, n - 1, 3) for n in grid.shape[:2]), range(grid.shape[2]))
    points = np.c_[i.ravel(), j.ravel(), k.ravel(), np.ones(i.size)] @ grid.voxel_to_ras[:3].T
    moved = np.array([warp.TransformPoint(point) for point in points.tolist()])
    return parent.GetParentTransformNode() if np.abs(moved - points).max() < _NEGLIGIBLE_MM else parent


def age_in_tags(node: Any, read_tag: TagReader) -> tuple[str, AgeUnit] | None:
    """Return the time since birth that a scan's tags give, as a number and a unit, or None."""
    if not (uids := (node.GetAttribute("DICOM.instanceUIDs") or "").split()):
        return None
    with suppress(ValueError):
        born, scanned = (date.fromisoformat(read_tag(uids[0], tag).strip()) for tag in (_BIRTH_DATE, _STUDY_DATE))
        if 0 <= (days := (scanned - born).days) <= _OLDEST_DAYS:
            return str(days), "d"
    stated = re.fullmatch(r"(\d{3})([DWM])", read_tag(uids[0], _PATIENT_AGE).strip())
    return (str(int(stated[1])), _UNITS[stated[2]]) if stated else None


def place_beside(scene: Any, node: Any, scan: Any) -> None:
    """List a node in the Data module under the same study or folder as the scan."""
    tree = scene.GetSubjectHierarchyNode()
    if tree is None or node.GetAttribute(_UNLISTED):
        return
    if (item := tree.GetItemByDataNode(scan)) and (study := tree.GetItemParent(item)) != tree.GetSceneItemID():
        tree.SetItemParent(tree.GetItemByDataNode(node) or tree.CreateItem(study, node), study)
