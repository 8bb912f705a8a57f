"""Draw the pictures of the manual: the real panels on the tests' stand-in, and real views, of a simulated scan."""

import sys
import tempfile
from pathlib import Path
from typing import Any

import numpy as np
import slicer
from PIL import Image
from scipy import ndimage

from NeoSegLib.core.volume import transform_points
from NeoSegLib.stages.demo import simulated_newborn
from NeoSegSlicer.scene.volumes import volume_of

ROOT = Path(__file__).parent.parent
sys.path.append(str(ROOT / "Testing"))
from stand_in.desktop import Desktop  # noqa: E402
from stand_in.scene import World, brush  # noqa: E402

VIEW_PIXELS = 416


def plant_bright_patch(scan: Any) -> np.ndarray:
    """White matter beside a ventricle, as bright as a preterm child's can be, so that there is an error to correct."""
    truth, image = simulated_newborn().truth.data, volume_of(scan).data
    depth = ndimage.distance_transform_edt(truth == 41) * (ndimage.distance_transform_edt(truth != 43) < 4.5)
    offsets = np.indices(truth.shape) - np.reshape(np.unravel_index(depth.argmax(), depth.shape), (3, 1, 1, 1))
    patch = (np.linalg.norm(offsets, axis=0) < 5) & (truth == 41)
    image += (
        0.92 * (np.median(image[truth == 43]) - np.median(image[patch])) * ndimage.gaussian_filter(1.0 * patch, 0.7)
    )
    slicer.util.arrayFromVolumeModified(scan)
    return patch


def main(home: Path) -> None:
    world = World(home, size=(VIEW_PIXELS, VIEW_PIXELS))
    desktop = Desktop(world, home, setattr)
    ui, logic = desktop.widget.ui, desktop.widget.logic

    def click(button: Any) -> None:
        button.click()
        desktop.wait()

    def save(name: str, rows: list[list[np.ndarray]], with_panel: bool = True) -> None:
        picture = np.vstack([np.hstack(row) for row in rows])
        if with_panel:
            desktop.window.resize(500, 900)
            desktop.wait()
            desktop.window.grab().save(str(home / "panel.png"))
            picture = np.hstack([np.asarray(Image.open(home / "panel.png").convert("RGB"))[: len(picture)], picture])
        Image.fromarray(picture).save(ROOT / "docs/guide" / f"{name}.jpg", quality=85, subsampling=0)

    def four_up() -> list[list[np.ndarray]]:
        return [[world.picture(name) for name in row] for row in (("Red", "3D"), ("Green", "Yellow"))]

    click(ui.sampleButton)
    patch = plant_bright_patch(logic.state.node("T2"))
    click(ui.segmentButton)
    logic.tasks.messages.clear()  # it names this machine's folder
    logic.tasks.notify()
    save("segment", four_up())

    ui.reviewSection.collapsed = ui.correctSection.collapsed = False
    labels = volume_of(logic.state.node("labelmap"))
    places = [item.ras for item in logic.state.case.review]
    centre = transform_points(labels.voxel_to_ras, np.argwhere(patch).mean(axis=0))
    row = int(np.linalg.norm(places - centre, axis=1).argmin())
    ui.reviewTable.setCurrentCell(row, 0)
    save("review", four_up())

    logic.go_to(centre.tolist())
    logic.hide_pointer()
    for view in world.slices.values():
        view.GetSliceNode().SetFieldOfView(40, 40, 1)
    steps = [[world.picture(name) for name in ("Red", "Green")]]
    one_slice = np.arange(patch.shape[2]) == round(np.argwhere(patch)[:, 2].mean())
    brush(ui.segmentEditor.qt.logic, "NeoSeg_41", labels.with_data(patch & one_slice))
    steps.append([world.picture(name) for name in ("Red", "Green")])
    click(ui.applyButton)
    steps.append([world.picture(name) for name in ("Red", "Green")])
    save("correct", [list(row) for row in zip(*steps, strict=True)], with_panel=False)

    cortex = np.argwhere(labels.data == 3)
    logic.go_to(transform_points(labels.voxel_to_ras, cortex[len(cortex) // 2]).tolist())
    ui.tuneSection.collapsed = False
    logic.tasks.messages.clear()
    click(ui.previewBox)
    logic.set_parameters({"cortex_bias": 2.25})
    click(ui.changesButton)
    save("tune", four_up())

    logic.set_parameters({"cortex_bias": 0})
    ui.measureSection.collapsed = False
    desktop.wait()
    ui.lengthsTable.setCurrentCell(0, 0)
    save("measure", four_up())

    world.scene.Clear(0)
    desktop.select("NeoSegLongitudinal")
    ui, logic = desktop.widget.ui, desktop.widget.logic
    click(ui.sampleButton)
    click(ui.guideButton)
    steps = []
    for overlay in (0, 2, 3):
        ui.overlayBox.currentIndex = overlay
        steps.append([world.picture(name) for name in ("Red", "Yellow")])
    save("longitudinal", [list(row) for row in zip(*steps, strict=True)])

    folders = [Path(point.folder) for point in logic.points]
    world.scene.Clear(0)
    desktop.select("NeoSurfaceParcel")
    ui, logic = desktop.widget.ui, desktop.widget.logic
    for folder in folders:
        logic.add(folder)
    desktop.wait()
    world.close_views()
    world.size = (900, 900)
    world.picture("3D")
    click(ui.parcellateButton)
    click(ui.togetherBox)
    save("parcels", [[world.picture("3D")]])
    desktop.close()
    world.close()


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        main(Path(folder))
