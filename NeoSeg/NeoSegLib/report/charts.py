"""Small line charts, as the numbers from which a page draws them in SVG."""

from collections.abc import Sequence

import numpy as np

WIDTH, HEIGHT = 150, 44


def sparkline(x: Sequence[float], y: Sequence[float]) -> list[list[float]]:
    """The pixels of the points that have a value. The axis of ``y`` begins at 0."""
    points = np.array([x, y], float).T
    points = points[np.isfinite(points[:, 1])]
    across = (points[:, 0] - min(x)) / max(max(x) - min(x), 1e-9)
    up = points[:, 1] / max(points[:, 1].max(initial=0), 1e-9)
    return np.stack([4 + (WIDTH - 8) * across, HEIGHT - 2 - (HEIGHT - 6) * up], axis=1).round(1).tolist()
