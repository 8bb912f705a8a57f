"""The line markup with which a person checks a standard length, and drags its ends."""

from collections.abc import Callable
from typing import Any

import numpy as np

from NeoSegLib.core.lengths import TITLES
from NeoSegLib.core.records import Length

from . import results, views
from .roles import Role
from .storage import State
from .volumes import to_world

_LEAST_FIELD_MM, _FIELD_OVER_LENGTH = 50.0, 1.3


class LengthLine:
    """``dragged`` is given the length's name and its two ends, in the case's space, when the user lets go of one."""

    def __init__(self, state: State, dragged: Callable[[str, list[list[float]]], None]) -> None:
        self._state, self._dragged = state, dragged
        self._shown: Length | None = None

    @property
    def name(self) -> str | None:
        """The name of the length that is shown."""
        return self._shown.name if self._shown and self._state.node(Role.LENGTH_LINE) else None

    def show(self, length: Length) -> None:
        """Put the line where the case has it."""
        node, made = self._state.ensure_node(Role.LENGTH_LINE, "vtkMRMLMarkupsLineNode", "NeoSeg length", listed=False)
        if made:
            self._set_up(node)
        results.beside_scan(self._state, node)
        node.SetName(TITLES[length.name])
        for number, end in enumerate(length.ends):
            node.SetNthControlPointPosition(number, *end)
        self._shown = length

    def look_at(self) -> None:
        """Centre the slice views on the line."""
        if (node := self._state.node(Role.LENGTH_LINE)) is not None and self._shown:
            field_mm = max(_LEAST_FIELD_MM, _FIELD_OVER_LENGTH * self._shown.value)
            views.centre_on(self._state.scene, to_world(node, self._shown.ends).mean(axis=0), field_mm)

    def remove(self) -> None:
        self._shown = None
        if self._state.node(Role.LENGTH_LINE) is not None:
            self._state.remove_node(Role.LENGTH_LINE)

    def _set_up(self, node: Any) -> None:
        node.CreateDefaultDisplayNodes()
        for each in (node, node.GetDisplayNode()):
            each.SetSaveWithScene(False)
        node.GetDisplayNode().SetSliceProjection(True)  # the brain's own planes are seldom those of the slice views
        for _ in range(2):
            node.AddControlPoint([0.0, 0.0, 0.0])
        node.SetFixedNumberOfControlPoints(True)
        node.AddObserver(node.PointEndInteractionEvent, lambda *_: self._let_go())

    def _let_go(self) -> None:
        node = self._state.node(Role.LENGTH_LINE)
        ends = [list(node.GetNthControlPointPosition(number)) for number in range(2)]
        if self._shown and not np.allclose(ends, self._shown.ends, atol=0.01):  # a click alone is no edit
            self._dragged(self._shown.name, ends)
