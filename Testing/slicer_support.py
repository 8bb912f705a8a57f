"""What the tests of the Slicer module share."""

import slicer
from PySide6.QtCore import Qt
from PySide6.QtTest import QTest
from PySide6.QtWidgets import QWidget

from NeoSegLib.algorithms.imaging.resample import resample
from NeoSegLib.io.edited import read_edited
from NeoSegSlicer.scene import segments
from stand_in.pythonqt import Wrapped
from support import QUICK


def transform_node(scene, affine):
    node = scene.AddNewNodeByClass("vtkMRMLLinearTransformNode")
    node.SetMatrixTransformToParent(slicer.util.vtkMatrixFromArray(affine))
    return node


def painted_labels(driver, tmp_path):
    segments.write(driver.segmentation, tmp_path / "seen.seg.nrrd")
    layers = read_edited(tmp_path / "seen.seg.nrrd")[0].layers
    return resample(layers, driver.labels.grid, nearest=True).data.max(axis=0)


def ready_to_segment(driver, t2):
    node = driver.select("T2", t2.image)
    driver.state.age = "40"
    driver.logic.set_parameters(QUICK)
    return node


def click(desktop, widget, *answers):
    assert widget.enabled
    assert widget.visible
    desktop.answers += answers
    widget.click()
    desktop.wait()
    assert desktop.answers == []


def press(desktop, key, modifier=Qt.NoModifier):
    QTest.keyClick(desktop.window, key, modifier)
    desktop.wait()


def named(desktop, name):
    return Wrapped(desktop.window.findChild(QWidget, name))


def column(table, number):
    return [table.qt.item(row, number).text() for row in range(table.rowCount)]
