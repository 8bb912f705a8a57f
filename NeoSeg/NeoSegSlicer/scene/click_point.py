"""The point with which a person clicks on an error, and the labelmap that previews what the click would change."""

from collections.abc import Callable
from typing import Any

import numpy as np

from NeoSegLib.core.volume import Volume

from . import results, views
from .roles import Role
from .slice_order import in_order_of
from .storage import State
from .volumes import fill_node, to_world, volume_of


class ClickPoint:
    """``placed`` is called when the user has put the point down, and again whenever they have dragged it."""

    def __init__(self, state: State, placed: Callable[[], None]) -> None:
        self._state, self._placed = state, placed

    @property
    def node(self) -> Any:
        return self._state.node(Role.CLICK_POINT)

    @property
    def is_previewed(self) -> bool:
        return self._state.node(Role.CLICK_PREVIEW) is not None

    def start(self) -> None:
        """Let the next click in a view place the point."""
        self.remove()
        node, _ = self._state.ensure_node(Role.CLICK_POINT, "vtkMRMLMarkupsFiducialNode", "NeoSeg click", listed=False)
        node.SetSaveWithScene(False)
        node.SetMaximumNumberOfControlPoints(1)
        node.CreateDefaultDisplayNodes()
        node.GetDisplayNode().SetSaveWithScene(False)
        node.GetDisplayNode().SetPointLabelsVisibility(False)
        for event in (node.PointPositionDefinedEvent, node.PointEndInteractionEvent):
            node.AddObserver(event, lambda *_: self._placed())
        views.start_placing(self._state.scene, node)

    def ras(self) -> list[float] | None:
        """Return the point in the space of the case, or None if it has not been placed."""
        node, anchor = self.node, self._state.node(Role.SEGMENTATION) or self._state.node(Role.SCAN)
        if node is None or not node.GetNumberOfDefinedControlPoints():
            return None
        node.GetNthControlPointPositionWorld(0, world := [0.0, 0.0, 0.0])
        return to_world(anchor, np.array([world]), inverse=True)[0].tolist() if anchor else world

    def preview(self, first: list[int], labels: Volume) -> None:
        """Show those labels of a box, whose first voxel has the index ``first``, that differ from the case's."""
        if self.node is None or (present := self._state.node(Role.LABELMAP)) is None:
            return
        box = tuple(slice(start, start + size) for start, size in zip(first, labels.data.shape, strict=True))
        node = results.labelmap_node(self._state, Role.CLICK_PREVIEW, "NeoSeg click preview")
        for each in (node, node.GetDisplayNode()):
            each.SetSaveWithScene(False)
        before = in_order_of(volume_of(present), labels.grid).data[box]
        fill_node(node, labels.with_data(labels.data * (labels.data != before)))
        views.show_labelmap(self._state.scene, node)

    def remove(self) -> None:
        if self.is_previewed:
            views.show_labelmap(self._state.scene, None)
            self._state.remove_node(Role.CLICK_PREVIEW)
        if self.node is not None:
            views.stop_placing(self._state.scene)
            self._state.remove_node(Role.CLICK_POINT)
