"""Charts, as the numbers from which a page draws them in SVG."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from ..core.age import TERM_WEEKS, WEEKS_PER

WIDTH, HEIGHT = 150, 44
COLOURS = ("#2f6db5", "#d9731a", "#2e8b57", "#9b4fc0", "#7a5c3a", "#c23b6e")
_NEWBORN_MONTHS = 3  # until then, ages are drawn in weeks


def sparkline(x: Sequence[float], y: Sequence[float]) -> list[list[float]]:
    """Return the pixel positions of a small line chart, leaving out missing values. The axis of ``y`` begins at 0."""
    points = np.array([x, y], float).T
    points = points[np.isfinite(points[:, 1])]
    across = (points[:, 0] - min(x)) / max(max(x) - min(x), 1e-9)
    up = points[:, 1] / max(points[:, 1].max(initial=0), 1e-9)
    return np.stack([4 + (WIDTH - 8) * across, HEIGHT - 2 - (HEIGHT - 6) * up], axis=1).round(1).tolist()


@dataclass(frozen=True, eq=False)
class Chart:
    """A chart of 300 by 200 pixels, with axes: a dot for each scan, a line through each child's dots, and curves."""

    title: str
    x_title: str
    x_ticks: list[tuple[float, str]]
    y_ticks: list[tuple[float, str]]
    children: list[tuple[str, str]]
    """The lines that join each child's scans, as an SVG path and its colour for each group."""
    dots: list[tuple[str, str]]
    curves: list[tuple[str, str]]
    limits: list[str]
    marked: list[tuple[float, float, str]]


def scatter(
    title: str,
    months: np.ndarray,
    values: np.ndarray,
    children: np.ndarray,
    curves: Sequence[tuple[np.ndarray, np.ndarray, int]],
    groups: np.ndarray | None = None,
    marked: Mapping[int, str] | None = None,
    limits: Sequence[tuple[np.ndarray, np.ndarray]] = (),
) -> Chart:
    """Chart the scans' ``values`` over their ages in ``months`` after term.

    ``children`` and ``groups`` give each scan's child and group as an index. Each curve is (months, values, group), and
    each of the ``limits`` is (months, values), drawn dashed. The ``marked`` scans get a ring and a name.
    """
    known, groups = np.isfinite(values), np.zeros(len(values), int) if groups is None else groups
    spanned = np.hstack([months, *(line[0] for line in curves)])
    in_weeks = spanned.max() < _NEWBORN_MONTHS
    shown = TERM_WEEKS + WEEKS_PER["m"] * spanned if in_weeks else spanned
    across, x_ticks = _axis(shown, 46, 292)
    to_y, y_ticks = _axis(np.hstack([values[known], *(line[1] for line in (*curves, *limits))]), 168, 8)

    def to_x(own: np.ndarray) -> np.ndarray:
        return across(TERM_WEEKS + WEEKS_PER["m"] * own if in_weeks else own)

    def path(x: np.ndarray, y: np.ndarray, join: str = " ") -> str:
        return "M" + join.join(f"{a:.1f} {b:.1f}" for a, b in zip(to_x(x), to_y(y), strict=True))

    lines, dots = [], []
    for group in np.unique(groups[known]):
        own, colour = np.flatnonzero(known & (groups == group)), COLOURS[group % len(COLOURS)]
        own = own[np.lexsort((months[own], children[own]))]
        series = np.split(own, np.flatnonzero(np.diff(children[own])) + 1)
        lines.append(("".join(path(months[each], values[each]) for each in series if len(each) > 1), colour))
        dots.append((path(months[own], values[own], "h0M") + "h0", colour))
    return Chart(
        title,
        "postmenstrual weeks" if in_weeks else "months after term",
        x_ticks,
        y_ticks,
        lines,
        dots,
        [(path(x, y), COLOURS[group % len(COLOURS)]) for x, y, group in curves],
        [path(x, y) for x, y in limits],
        [(float(to_x(months[n])), float(to_y(values[n])), name) for n, name in (marked or {}).items()],
    )


def _axis(
    values: np.ndarray, first: float, last: float
) -> tuple[Callable[[np.ndarray], np.ndarray], list[tuple[float, str]]]:
    margin = 0.06 * (np.ptp(values) or abs(values[0]) or 1.0)
    low, high = values.min() - margin, values.max() + margin
    power = 10 ** np.floor(np.log10((high - low) / 5))
    step = next(power * factor for factor in (1, 2, 5, 10) if power * factor >= (high - low) / 5)

    def to_pixel(own: np.ndarray) -> np.ndarray:
        return first + (last - first) * (own - low) / (high - low)

    ticks = np.arange(np.ceil(low / step), np.floor(high / step) + 1) * step + 0.0
    return to_pixel, [(round(float(to_pixel(tick)), 1), f"{tick:g}") for tick in ticks]
