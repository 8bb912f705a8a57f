"""A child's volumes over age, as a table and a chart."""

from typing import Any

from NeoSegLib.core.labels import group_ml

from ..charts import chart_over_age
from ..state import State

_PLOTTED = {
    "cortex": (0.8, 0.24, 0.3),
    "white matter": (0.75, 0.62, 0.1),
    "cerebellum": (0.9, 0.45, 0.1),
    "deep grey matter": (0.0, 0.55, 0.16),
    "ventricles": (0.59, 0.27, 0.78),
}


def chart_of(state: State, points: list[dict[str, Any]]) -> Any:
    lines = {
        name.capitalize(): ([group_ml(x["volumes_ml"], name) for x in points], colour)
        for name, colour in _PLOTTED.items()
    }
    title = points[0]["subject"] if points else ""
    return chart_over_age(state, title, "Volume (ml)", [point["pma_weeks"] for point in points], lines)
