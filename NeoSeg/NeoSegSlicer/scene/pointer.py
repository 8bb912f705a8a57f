"""The ring that points the user to a place in the case."""

import numpy as np
import vtk

from . import views
from .roles import Role
from .storage import State
from .volumes import to_world

_RADIUS_MM = 7.0


def point_at(state: State, ras: list[float]) -> None:
    """Centre the slices on a point of the case, and draw a ring round it."""
    anchor = state.node(Role.SEGMENTATION) or state.node(Role.SCAN)
    world = to_world(anchor, [ras])[0] if anchor else np.array(ras)
    node, made = state.ensure_node(Role.POINTER, "vtkMRMLModelNode", "NeoSeg place", listed=False)
    if made:
        node.CreateDefaultDisplayNodes()
        node.SetSelectable(False)
        display = node.GetDisplayNode()
        display.SetColor(1, 1, 0)
        display.SetVisibility2D(True)
        display.SetVisibility3D(False)
        display.SetSliceIntersectionThickness(2)
    ball = vtk.vtkSphereSource()
    ball.SetCenter(world.tolist())
    ball.SetRadius(_RADIUS_MM)
    ball.SetThetaResolution(32)
    ball.SetPhiResolution(31)
    ball.Update()
    node.SetAndObservePolyData(ball.GetOutput())
    views.centre_on(state.scene, world)


def hide(state: State) -> None:
    state.remove_node(Role.POINTER)
