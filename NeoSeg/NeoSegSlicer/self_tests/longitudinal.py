"""The check for the desktop application: the panel, clicked through on a simulated child."""

from collections.abc import Callable
from typing import Any

import slicer

from ..scene.longitudinal import pair
from ..scene.volumes import volume_of
from .segmentation import trial


def run_self_test(widget: Any, say: Callable[[str], None]) -> None:
    ui, logic = widget.ui, widget.logic
    with trial(widget, say) as (folder, click):
        say("Segmenting a simulated child at two ages")
        click(ui.sampleButton)
        later_view = slicer.mrmlScene.GetSingletonNode("Yellow", "vtkMRMLSliceCompositeNode")
        assert later_view.GetBackgroundVolumeID() == logic.state.node(pair.LATER_SCAN).GetID()
        assert not volume_of(logic.state.node(pair.CHANGES)).data.any()

        say("Guiding")
        click(ui.guideButton)
        assert logic.is_guided
        assert volume_of(logic.state.node(pair.CHANGES)).data.any()

        say("Previewing")
        ui.overlayBox.currentIndex = list(pair.OVERLAYS).index("white")
        click(ui.previewBox)
        assert logic.preview.summary.startswith("In the box"), logic.preview.summary
        click(ui.previewBox)
        click(ui.plotButton)
        assert logic.chart().GetNumberOfPlotSeriesNodes() == 5
        assert slicer.mrmlScene.WriteToMRB(str(folder / "scene.mrb"))
