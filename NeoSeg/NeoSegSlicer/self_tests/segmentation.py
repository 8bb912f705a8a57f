"""The check for the desktop application, which the project's own tests cannot run: the panel, clicked through."""

import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import slicer

from NeoSegLib.core.labels import CORTEX, STRUCTURES, WHITE_MATTER

from ..panels.application import CASES_FOLDER, set_setting, setting
from ..scene import results, views
from ..scene.volumes import fill_image, volume_of

_QUICK = {"spacing_mm": 1.3, "atlas_iterations": 6, "iterations": 16}


@contextmanager
def trial(widget: Any, say: Callable[[str], None]) -> Iterator[tuple[Path, Callable[[Any], None]]]:
    """A temporary folder for cases, and a function that clicks a button and waits for the work to end."""
    users_folder, tasks = setting(CASES_FOLDER), widget.logic.tasks

    def click(button: Any) -> None:
        assert button.enabled, f"'{button.text}' is disabled"
        button.click()
        while tasks.busy:
            slicer.app.processEvents()
            time.sleep(0.005)
        errors = [message.text for message in tasks.messages if message.level == "error"]
        assert not errors, errors

    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder:
        set_setting(CASES_FOLDER, folder)
        try:
            widget.logic.set_parameters(_QUICK)
            yield Path(folder), click
        finally:
            set_setting(CASES_FOLDER, users_folder)
            slicer.mrmlScene.Clear(0)
    say("Test passed")


def run_self_test(widget: Any, say: Callable[[str], None]) -> None:
    with trial(widget, say) as (folder, click):
        _click_through(widget.ui, widget.logic, folder, click, say)


def _click_through(ui: Any, logic: Any, folder: Path, click: Callable[[Any], None], say: Callable[[str], None]) -> None:
    def labels() -> np.ndarray:
        return volume_of(logic.state.node(results.LABELMAP)).data.copy()

    say("Segmenting a simulated newborn")
    click(ui.sampleButton)
    click(ui.segmentButton)
    assert 300 < logic.state.case["volumes_ml"]["Brain tissue"] < 550
    assert logic.state.node(results.MODEL).GetPolyData().GetNumberOfPoints() > 10_000

    say("Reviewing")
    ui.reviewSection.collapsed = ui.correctSection.collapsed = False
    click(ui.nextButton)
    crossing = views.looked_at(slicer.mrmlScene)
    assert crossing is not None and np.allclose(crossing, logic.state.case["review"][0]["ras"], atol=1)
    click(ui.fineButton)
    assert logic.state.case["review"][0]["mark"] == "fine"

    say("Correcting")
    before = labels()
    stroke = before == WHITE_MATTER
    stroke[..., np.arange(stroke.shape[2]) != np.flatnonzero(stroke.any(axis=(0, 1)))[-8]] = False
    assert ui.segmentEditor.segmentationNode() is logic.state.node(results.SEGMENTATION)
    _paint(logic, stroke)
    click(ui.applyButton)
    assert (labels()[stroke] == CORTEX).all()
    click(ui.undoButton)
    assert (labels() == before).all()

    say("Previewing")
    ui.tuneSection.collapsed = False
    click(ui.previewBox)
    assert logic.preview.summary.startswith("In the box"), logic.preview.summary
    click(ui.previewBox)
    assert slicer.mrmlScene.WriteToMRB(str(folder / "scene.mrb"))


def _paint(logic: Any, stroke: np.ndarray) -> None:
    brush, labelmap = slicer.vtkOrientedImageData(), volume_of(logic.state.node(results.LABELMAP))
    fill_image(brush, stroke.astype(np.uint8))
    brush.SetImageToWorldMatrix(slicer.util.vtkMatrixFromArray(labelmap.voxel_to_ras))
    node, segmentations = logic.state.node(results.SEGMENTATION), slicer.vtkSlicerSegmentationsModuleLogic
    assert segmentations.SetBinaryLabelmapToSegment(
        brush, node, STRUCTURES[CORTEX].segment_id, segmentations.MODE_MERGE_MASK
    )
