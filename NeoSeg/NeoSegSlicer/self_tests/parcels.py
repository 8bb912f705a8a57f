"""The check for the desktop application: the panel, clicked through on a simulated child."""

from collections.abc import Callable
from typing import Any

import numpy as np
import slicer

from ..scene.parcels import outline
from .segmentation import trial


def run_self_test(widget: Any, say: Callable[[str], None]) -> None:
    ui, logic = widget.ui, widget.logic
    with trial(widget, say) as (folder, click):
        say("Segmenting a simulated child at two ages")
        click(ui.sampleButton)
        say("Building surfaces and parcels")
        ui.libraryPath.currentPath, library = "", ui.libraryPath.currentPath
        try:
            click(ui.parcellateButton)
        finally:
            ui.libraryPath.currentPath = library
        assert logic.parcels["consistency"] > 0.95
        click_through(ui, logic, click, say)
        assert slicer.mrmlScene.WriteToMRB(str(folder / "scene.mrb"))


def click_through(ui: Any, logic: Any, click: Callable[[Any], None], say: Callable[[str], None]) -> None:
    say("Relabelling")
    click(ui.togetherBox)
    hemisphere, rows = logic.display.layout.hemispheres[0], logic.parcels["rows"]
    place = hemisphere.points[np.argmax(hemisphere.points[:, 2])].tolist()
    ui.regionsTable.setCurrentCell([row["name"] for row in rows].index("insula"), 0)
    click(ui.outlineButton)
    logic.state.node(outline.OUTLINE).AddControlPointWorld(place)
    click(ui.relabelButton)
    assert "insula" in logic.display.describe(place, logic.readable)
    click(ui.undoButton)
    assert "insula" not in logic.display.describe(place, logic.readable)
    click(ui.plotButton)
