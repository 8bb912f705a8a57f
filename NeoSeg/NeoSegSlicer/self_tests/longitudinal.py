"""The self-test of NeoSegLongitudinal: it clicks through the panel on a simulated child."""

from collections.abc import Callable
from typing import Any

import slicer

from ..logic.longitudinal import LongitudinalLogic
from ..panels.longitudinal import OVERLAYS
from ..scene.roles import Role
from ..scene.volumes import volume_of
from .harness import self_test


def run_self_test(widget: Any, say: Callable[[str], None]) -> None:
    ui = widget.ui
    logic: LongitudinalLogic = widget.logic
    with self_test(widget, say) as (folder, click):
        say("Segmenting a simulated child at two ages")
        click(ui.sampleButton)
        later_view = slicer.mrmlScene.GetSingletonNode("Yellow", "vtkMRMLSliceCompositeNode")
        assert later_view.GetBackgroundVolumeID() == logic.state.node(Role.LATER_SCAN).GetID()
        assert not volume_of(logic.state.node(Role.CHANGES_LABELMAP)).data.any()

        say("Guiding")
        click(ui.guideButton)
        assert logic.is_guided
        assert volume_of(logic.state.node(Role.CHANGES_LABELMAP)).data.any()

        say("Previewing")
        ui.overlayBox.currentIndex = list(OVERLAYS).index("white")
        click(ui.previewBox)
        assert logic.preview.summary.startswith("In the box"), logic.preview.summary
        click(ui.previewBox)
        click(ui.plotButton)
        assert logic.chart().GetNumberOfPlotSeriesNodes() == 5
        assert slicer.mrmlScene.WriteToMRB(str(folder / "scene.mrb"))
