"""Two linked slice views, borrowed from the application until the NeoSeg module wants them back."""

from typing import Any

import numpy as np

from .. import results, views
from ..state import State
from . import MODULE

_EARLIER, _LATER = "Red", "Yellow"
_BORROWED = {
    "vtkMRMLSliceCompositeNode": (
        *("BackgroundVolumeID", "ForegroundVolumeID", "LabelVolumeID", "ForegroundOpacity", "LabelOpacity"),
        *("LinkedControl", "HotLinkedControl"),
    ),
    "vtkMRMLSliceNode": ("UseLabelOutline",),
}


def enter(scene: Any, earlier: Any, later: Any, corners_ras: np.ndarray | None) -> None:
    """Look at ``corners_ras``, or else stay at the place that is shown."""
    state, layout = State(scene, MODULE), scene.GetFirstNodeByClass("vtkMRMLLayoutNode")
    if state.get("borrowed") is None:
        state.set("borrowed", {"layout": layout.GetViewArrangement(), "values": [get() for get, _ in _settings(scene)]})
    _show_neoseg(scene, False)
    layout.SetViewArrangement(layout.SlicerLayoutSideBySideView)
    left, right = (scene.GetSingletonNode(name, "vtkMRMLSliceNode") for name in (_EARLIER, _LATER))
    if corners_ras is not None:
        left.RotateToVolumePlane(earlier)
        views.centre_on(scene, corners_ras.mean(axis=0), 1.05 * float(np.ptp(corners_ras, axis=0).max()))
    right.GetSliceToRAS().DeepCopy(left.GetSliceToRAS())
    right.SetXYZOrigin(left.GetXYZOrigin())
    width, height, depth = right.GetFieldOfView()
    right.SetFieldOfView(left.GetFieldOfView()[0], height * left.GetFieldOfView()[0] / width, depth)
    right.UpdateMatrices()
    for name, scan in ((_EARLIER, earlier), (_LATER, later)):
        composite = scene.GetSingletonNode(name, "vtkMRMLSliceCompositeNode")
        composite.SetBackgroundVolumeID(scan.GetID())
        composite.SetLinkedControl(True)
        composite.SetHotLinkedControl(True)


def overlay(scene: Any, earlier: Any, later: Any, band: Any = None, filled: bool = False) -> None:
    """A labelmap on each scan, as outlines unless the earlier's is ``filled``, and the band on the earlier."""
    for name, labels, foreground, fill in ((_EARLIER, earlier, band, filled), (_LATER, later, None, False)):
        composite = scene.GetSingletonNode(name, "vtkMRMLSliceCompositeNode")
        composite.SetLabelVolumeID(labels and labels.GetID())
        composite.SetForegroundVolumeID(foreground and foreground.GetID())
        composite.SetLabelOpacity(0.6 if fill else 0.8)
        composite.SetForegroundOpacity(0.3)
        scene.GetSingletonNode(name, "vtkMRMLSliceNode").SetUseLabelOutline(not fill)


def is_on(scene: Any) -> bool:
    return State(scene, MODULE).get("borrowed") is not None


def leave(scene: Any) -> None:
    state = State(scene, MODULE)
    if (borrowed := state.get("borrowed")) is not None:
        state.set("borrowed", None)
        for (_, put), value in zip(_settings(scene), borrowed["values"], strict=True):
            put(value)
        left, right = (scene.GetSingletonNode(name, "vtkMRMLSliceNode") for name in (_EARLIER, _LATER))
        for view in (left, right):
            view.SetOrientationToDefault()
            if (scan := State(scene).node(results.SCAN)) is not None:
                view.RotateToVolumePlane(scan)
        scene.GetFirstNodeByClass("vtkMRMLLayoutNode").SetViewArrangement(borrowed["layout"])
        _show_neoseg(scene, True)


def _settings(scene: Any) -> list[tuple[Any, Any]]:
    """The getter and the setter of each."""
    nodes = ((scene.GetSingletonNode(name, kind), kind) for name in (_EARLIER, _LATER) for kind in _BORROWED)
    return [
        (getattr(node, f"Get{name}"), getattr(node, f"Set{name}")) for node, kind in nodes for name in _BORROWED[kind]
    ]


def _show_neoseg(scene: Any, visible: bool) -> None:
    """Its segmentation would be drawn over both scans."""
    if (node := State(scene).node(results.SEGMENTATION)) is not None:
        node.SetDisplayVisibility(visible)
