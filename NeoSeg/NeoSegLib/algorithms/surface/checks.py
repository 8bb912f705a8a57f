"""Checks for signs that a hemisphere's surfaces should not be trusted."""

from collections.abc import Iterator

import numpy as np

from ...core.findings import Finding
from .cortex import NEAR_MM, BuiltCortex

_MANY_HANDLES = 70  # sound results on real scans have up to 54; those spoilt by motion or low contrast, 75 and more
# Each of these limits raises the warning that is named beside it.
_LARGE_REPAIR_MM3 = 500.0  # large-repair
_LEAST_NEAR_SHARE = 0.9  # surface-strays
_MOST_CROSSING_SHARE = 0.001  # surface-folded
_MOST_STRAY_SHARE = 0.01  # white-in-sulcus, as a share of the white surface's area
_MOST_WALL_SHARE = 0.25  # little-cortex, likewise


def check_surfaces(built: BuiltCortex, side: str) -> list[Finding]:
    """Return the warnings about one hemisphere's surfaces. ``side`` is "left" or "right", for the messages."""
    return [Finding(code, message) for code, message in _doubts(built, side)]


def _doubts(built: BuiltCortex, side: str) -> Iterator[tuple[str, str]]:
    if built.handles > _MANY_HANDLES:
        message = f"The {side} white matter had {built.handles} handles, so its folds are doubtful. Look for motion."
        yield "many-repairs", message
    largest = max(built.repairs, key=lambda repair: repair.mm3, default=None)
    if largest is not None and largest.mm3 > _LARGE_REPAIR_MM3:
        yield "large-repair", f"One repair on the {side} changed {largest.mm3 / 1000:.1f} ml. See the review list."
    if built.near_share < _LEAST_NEAR_SHARE:
        yield (
            "surface-strays",
            f"{1 - built.near_share:.0%} of the {side} white matter's boundary is over {NEAR_MM:g} mm from its "
            "surface. Look for white matter that is cut off from the rest.",
        )
    if built.crossing_share > _MOST_CROSSING_SHARE or built.is_folded:
        yield "surface-folded", f"A surface on the {side} passes through itself. Please report this."
    areas = built.cortex.surfaces["white"].vertex_areas()
    if (stray_share := np.average(built.cortex.stray, weights=areas)) > _MOST_STRAY_SHARE:
        yield (
            "white-in-sulcus",
            f"{stray_share:.0%} of the {side} white surface lies inside a sulcus, where fluid was labelled as white "
            "matter. It is grey in the report, and measures leave it out.",
        )
    wall_share = np.average(built.cortex.wall & ~built.cortex.stray, weights=areas)
    if wall_share > _MOST_WALL_SHARE:
        yield (
            "little-cortex",
            f"No cortex covers {wall_share:.0%} of the {side} white surface, so measures lack it.",
        )
