"""A child's volumes over age, as a table and a chart."""

from typing import Any

import vtk

from NeoSegLib.core.age import Age
from NeoSegLib.core.labels import GROUPS, STRUCTURES

from ..state import State

_AGE = "Months after term"
_PLOTTED = {
    "cortex": (0.8, 0.24, 0.3),
    "white matter": (0.75, 0.62, 0.1),
    "cerebellum": (0.9, 0.45, 0.1),
    "deep grey matter": (0.0, 0.55, 0.16),
    "ventricles": (0.59, 0.27, 0.78),
}


def group_ml(point: dict[str, Any], group: str) -> float:
    return sum(point["volumes_ml"][STRUCTURES[code].name] for code in GROUPS[group] if code in STRUCTURES)


def chart_of(state: State, points: list[dict[str, Any]]) -> Any:
    columns = {_AGE: [Age(point["pma_weeks"]).months for point in points]}
    columns |= {group.capitalize(): [group_ml(point, group) for point in points] for group in _PLOTTED}
    table = vtk.vtkTable()
    for name, values in columns.items():
        column = vtk.vtkDoubleArray()
        column.SetName(name)
        for value in values:
            column.InsertNextValue(round(value, 2))
        table.AddColumn(column)
    node, _ = state.own_node("growth_table", "vtkMRMLTableNode", "Volumes over age")
    node.SetAndObserveTable(table)
    node.SetUseColumnTitleAsColumnHeader(True)
    node.SetLocked(True)

    chart, _ = state.own_node("growth_chart", "vtkMRMLPlotChartNode", "Growth")
    chart.SetTitle(points[0]["subject"] if points else "")
    chart.SetXAxisTitle(_AGE)
    chart.SetYAxisTitle("Volume (ml)")
    chart.RemoveAllPlotSeriesNodeIDs()
    for group, colour in _PLOTTED.items():
        series, _ = state.own_node(f"growth_{group.replace(' ', '_')}", "vtkMRMLPlotSeriesNode", group.capitalize())
        series.SetPlotType(series.PlotTypeScatter)
        series.SetAndObserveTableNodeID(node.GetID())
        series.SetXColumnName(_AGE)
        series.SetYColumnName(group.capitalize())
        series.SetColor(*colour)
        chart.AddAndObservePlotSeriesNodeID(series.GetID())
    return chart
