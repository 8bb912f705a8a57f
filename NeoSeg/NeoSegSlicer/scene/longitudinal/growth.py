"""A child's volumes over age, as a table and a chart."""

from typing import Any

from NeoSegLib.core.labels import group_ml
from NeoSegLib.worker.protocol.summaries import TimePointSummary

from ..charts import Series, chart_over_age
from ..roles import Role
from ..storage import State

_PLOTTED = {
    "cortex": (Role.CORTEX_SERIES, (0.8, 0.24, 0.3)),
    "white matter": (Role.WHITE_MATTER_SERIES, (0.75, 0.62, 0.1)),
    "cerebellum": (Role.CEREBELLUM_SERIES, (0.9, 0.45, 0.1)),
    "deep grey matter": (Role.DEEP_GREY_MATTER_SERIES, (0.0, 0.55, 0.16)),
    "ventricles": (Role.VENTRICLES_SERIES, (0.59, 0.27, 0.78)),
}


def chart_of(state: State, points: list[TimePointSummary]) -> Any:
    lines = [
        Series(role, name.capitalize(), [group_ml(point.volumes_ml, name) for point in points], colour)
        for name, (role, colour) in _PLOTTED.items()
    ]
    title = points[0].subject if points else ""
    return chart_over_age(state, title, "Volume (ml)", [point.pma_weeks for point in points], lines)
