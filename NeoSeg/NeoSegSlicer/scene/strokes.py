"""How the segmentation node stands to the labels of the open case.

Strokes exist only in the scene until they are applied, so the node must never be drawn over while it has any::

    MISSING, STALE              --drawn-->                CURRENT
    CURRENT                     --the user paints-->      PAINTED
    STALE                       --the user paints-->      PAINTED_AND_STALE
    CURRENT                     --the labels change-->    STALE
    PAINTED                     --the labels change-->    PAINTED_AND_STALE
    PAINTED, PAINTED_AND_STALE  --applied, discarded-->   STALE
    any                         --the node is deleted-->  MISSING

The state is worked out from the scene each time. So it is right after a scene is reopened, and needs no event.
"""

from enum import Enum, auto

from . import segments
from .roles import Role
from .state import SegmentationState


class StrokeState(Enum):
    MISSING = auto()
    """There is no segmentation node."""
    CURRENT = auto()
    """The node shows the case's labels."""
    PAINTED = auto()
    """The node shows the case's labels, and strokes that have not been applied."""
    STALE = auto()
    """The node must be drawn again. Nothing would be lost by that."""
    PAINTED_AND_STALE = auto()
    """The node must be drawn again, but its strokes must be applied first."""


class StrokeTracker:
    def __init__(self, state: SegmentationState) -> None:
        self._state = state

    @property
    def status(self) -> StrokeState:
        node, case = self._state.node(Role.SEGMENTATION), self._state.case
        if node is None:
            return StrokeState.MISSING
        is_painted = segments.fingerprint(node) != self._state.fingerprint
        if case is not None and self._state.drawn_sha256 == case.labels_sha256:
            return StrokeState.PAINTED if is_painted else StrokeState.CURRENT
        return StrokeState.PAINTED_AND_STALE if is_painted else StrokeState.STALE

    def drawn(self, labels_sha256: str) -> None:
        """Record that the node was just drawn from the labels that have this checksum."""
        self._state.fingerprint = self._fingerprint()
        self._state.drawn_sha256 = self._state.made_from_sha256 = labels_sha256

    def applied(self, fingerprint: int, copy_sha256: str | None) -> None:
        """Record that the case has taken the node as it was at ``fingerprint``. Later strokes are still to apply."""
        self._state.fingerprint, self._state.made_from_sha256 = fingerprint, copy_sha256
        self._state.drawn_sha256 = None

    def discarded(self) -> None:
        """Record that the present strokes may be drawn over."""
        self._state.fingerprint, self._state.drawn_sha256 = self._fingerprint(), None

    def _fingerprint(self) -> int | None:
        node = self._state.node(Role.SEGMENTATION)
        return None if node is None else segments.fingerprint(node)
