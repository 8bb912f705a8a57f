"""Scans, masks and ages, good and bad."""

import numpy as np
import pytest

from NeoSegLib.algorithms.imaging.resample import resample
from NeoSegLib.io.images import read_scan
from NeoSegSlicer.errors import Refusal
from NeoSegSlicer.scene import inputs
from slicer_support import ready_to_segment, transform_node
from support import moved, rigid, stroke_on


def test_an_age_typed_for_the_next_child_stays_but_the_last_childs_subject_does_not(opened, t1):
    opened.select("T1", t1.image)
    assert opened.state.age == "40"
    opened.state.age = "36"
    opened.select("T2", t1.image)
    assert (opened.state.age, opened.state.subject) == ("36", "")


def no_scan(driver, t2):
    driver.logic.select("T2", None)


def labelmap_as_scan(driver, t2):
    driver.select("T2", t2.truth, "vtkMRMLLabelMapVolumeNode")


def labels_in_a_scalar_volume(driver, t2):
    driver.select("T2", t2.truth.with_data((t2.truth.data > 0).astype(np.uint8)))


def empty_node(driver, t2):
    driver.logic.select("T2", driver.scene.AddNewNodeByClass("vtkMRMLScalarVolumeNode", "blank"))


def twice(driver, t2):
    driver.logic.select("T1", driver.state.node("T2"))


def as_t1(driver, t2):
    driver.logic.select("T1", driver.state.node("T2"))
    driver.logic.select("T2", None)


def mask_far_away(driver, t2):
    driver.select("mask", moved(t2.truth, rigid(shift_mm=(900, 0, 0))), "vtkMRMLLabelMapVolumeNode")


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (no_scan, "No scan is selected."),
        (labelmap_as_scan, "is a labelmap, not a scan."),
        (labels_in_a_scalar_volume, "The T2 scan 'my T2_1': it is constant, or a mask or label map"),
        (empty_node, "'blank' holds no image."),
        (twice, "The same volume"),
        (as_t1, "Select it as the T2 scan"),
        (mask_far_away, "The mask 'my mask': it misses the brain"),
    ],
)
def test_bad_input_gets_a_message_in_the_panels_own_words(driver, t2, spoil, message):
    ready_to_segment(driver, t2)
    cases = set(driver.host.cases_folder().glob("*"))
    spoil(driver, t2)
    error = driver.do("segment")["error"]
    assert message in error
    assert "--" not in error
    assert ".nrrd" not in error
    assert set(driver.host.cases_folder().glob("*")) == cases


def test_a_folder_that_is_no_case_leaves_the_open_one_as_it_is(opened, tmp_path):
    folder = opened.folder
    assert "it is not a case" in opened.do("open_case", tmp_path)["error"]
    assert opened.folder == folder


@pytest.mark.parametrize(
    ("text", "unit", "weeks"), [("38+4", "pma", 38.571), (" 2,5", "w", 42.5), ("0", "d", 40), ("6", "m", 66.089)]
)
def test_ages_are_read_as_clinicians_write_them(text, unit, weeks):
    assert inputs.pma_weeks(text, unit) == pytest.approx(weeks, abs=1e-3)


@pytest.mark.parametrize(
    ("text", "unit"), [("", "pma"), ("two", "w"), ("6", "pma"), ("40", "m"), ("3+2", "m"), ("38+9", "pma")]
)
def test_an_impossible_age_is_refused(text, unit):
    with pytest.raises(Refusal, match="age"):
        inputs.pma_weeks(text, unit)


def test_a_second_scan_and_a_mask_keep_their_place_against_the_first(opened, t1, tmp_path):
    first, scan_pose, other_pose = opened.state.node("T2"), rigid((5, 0, 20), (9, 0, 0)), rigid((0, 15, 0), (0, 0, 7))
    second = opened.select("T1", t1.image)
    first.SetAndObserveTransformNodeID(transform_node(opened.scene, scan_pose).GetID())
    for node in (second, opened.segmentation):
        node.SetAndObserveTransformNodeID(transform_node(opened.scene, other_pose).GetID())
    between = np.linalg.inv(scan_pose) @ other_pose
    inputs.write_input("T1", second, first, tmp_path / "t1.nrrd")
    written = read_scan(tmp_path / "t1.nrrd").volume
    np.testing.assert_array_equal(written.data, t1.image.data)
    assert written.grid.matches(moved(t1.image, between).grid)

    opened.paint(stroke_on(opened.labels.data, 2), 3)  # which crops the segmentation's image
    inputs.write_input("mask", opened.segmentation, first, tmp_path / "mask.nrrd")
    mask = resample(read_scan(tmp_path / "mask.nrrd").volume, moved(opened.labels, between).grid, nearest=True)
    np.testing.assert_array_equal(mask.data > 0, opened.labels.data > 0)
    opened.segmentation.GetSegmentation().GetSegment("NeoSeg_24").SetName("Skull")
    inputs.write_input("mask", opened.segmentation, first, tmp_path / "mask.nrrd")
    mask = resample(read_scan(tmp_path / "mask.nrrd").volume, moved(opened.labels, between).grid, nearest=True)
    np.testing.assert_array_equal(mask.data > 0, ~np.isin(opened.labels.data, (0, 24)))

    assert not inputs.is_reshaped(first)
    first.SetAndObserveTransformNodeID(transform_node(opened.scene, np.diag([-1.0, 1, 1, 1])).GetID())
    assert inputs.is_reshaped(first)
