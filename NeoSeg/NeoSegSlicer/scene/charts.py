"""Values over age, as a table and a chart in the scene."""

from collections.abc import Mapping, Sequence
from typing import Any

import vtk

from NeoSegLib.core.age import Age

from .state import State

_AGE = "Months after term"
Line = tuple[Sequence[float], tuple[float, float, float]]
"""A value for each age, and a colour."""


def chart_over_age(state: State, title: str, unit: str, pma_weeks: Sequence[float], lines: Mapping[str, Line]) -> Any:
    table = vtk.vtkTable()
    for name, values in {_AGE: [Age(x).months for x in pma_weeks], **{name: x[0] for name, x in lines.items()}}.items():
        column = vtk.vtkDoubleArray()
        column.SetName(name)
        for value in values:
            column.InsertNextValue(round(value, 2))
        table.AddColumn(column)
    node, _ = state.own_node("growth_table", "vtkMRMLTableNode", "Values over age")
    node.SetAndObserveTable(table)
    node.SetUseColumnTitleAsColumnHeader(True)
    node.SetLocked(True)

    chart, _ = state.own_node("growth_chart", "vtkMRMLPlotChartNode", "Growth")
    chart.SetTitle(title)
    chart.SetXAxisTitle(_AGE)
    chart.SetYAxisTitle(unit)
    chart.RemoveAllPlotSeriesNodeIDs()
    for name, (_, colour) in lines.items():
        series, _ = state.own_node(f"growth_{name.lower().replace(' ', '_')}", "vtkMRMLPlotSeriesNode", name)
        series.SetPlotType(series.PlotTypeScatter)
        series.SetAndObserveTableNodeID(node.GetID())
        series.SetXColumnName(_AGE)
        series.SetYColumnName(name)
        series.SetColor(*colour)
        chart.AddAndObservePlotSeriesNodeID(series.GetID())
    return chart
