"""The logic on real MRML, with the real worker."""

import shutil

import numpy as np
import pytest
import slicer
import vtk

import neoseg
from NeoSegLib.algorithms.imaging.resample import resample
from NeoSegLib.core.labels import STRUCTURES
from NeoSegLib.core.volume import Volume, transform_points
from NeoSegLib.io.edited import read_edited
from NeoSegLib.io.images import read_scan
from NeoSegLib.io.nibabel_formats import write_nifti
from NeoSegSlicer import inputs, segments, views
from NeoSegSlicer.errors import Refusal
from NeoSegSlicer.volumes import add_volume, volume_of
from support import QUICK, contents, moved, rigid, stroke_on, structures_of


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
    driver.state.set("age", "40")
    driver.logic.set_parameters(QUICK)
    return node


def test_a_scan_under_a_transform_gets_the_commands_labels_in_the_right_place(driver, t2, case):
    pose = rigid((10, -20, 30), (40, 5, -60))
    scan = ready_to_segment(driver, t2)
    scan.SetAndObserveTransformNodeID(transform_node(driver.scene, pose).GetID())
    steps = []
    driver.logic.segment()
    assert list(driver.wait(lambda: steps.append(driver.tasks.step))) == ["info"]
    assert {"Fitting the atlas", "Evolving the surfaces"} <= set(steps)
    assert (driver.labels.data == structures_of(case.folder).data).mean() > 0.999
    assert driver.labels.grid.matches(t2.image.grid)
    for role in ("segmentation", "labelmap", "model"):
        assert driver.state.node(role).GetTransformNodeID() == scan.GetTransformNodeID()

    place = driver.state.case["review"][0]["ras"]
    driver.logic.go_to(place)
    np.testing.assert_allclose(views.looked_at(driver.scene), transform_points(pose, np.array(place)), atol=1e-3)
    driver.logic.set_preview(True)
    np.testing.assert_allclose(driver.logic.preview.corners_ras().mean(axis=0), place, atol=1e-3)
    driver.logic.set_preview(False)

    stroke, folder = stroke_on(driver.labels.data, 2), driver.folder
    driver.paint(stroke, 3)  # not applied, and more is painted while the next run is under way
    driver.logic.set_parameters({"cortex_bias": -2})
    driver.logic.segment()
    driver.wait(lambda: driver.tasks.step == "Fitting the atlas")
    late = stroke_on(driver.labels.data, 41)
    driver.paint(late, 42)
    assert "error" not in driver.wait()
    assert driver.folder == folder
    assert driver.state.case["held_voxels"] == stroke.sum() + late.sum()
    assert (driver.labels.data[stroke] == 3).all()
    assert (driver.labels.data[late] == 42).all()
    assert neoseg.Case(folder).volumes_ml["GM"] < case.volumes_ml["GM"] - 5


def test_another_scan_gets_a_case_of_its_own_and_the_first_keeps_its_strokes(opened, copy, t1):
    stroke = stroke_on(opened.labels.data, 2)
    opened.paint(stroke, 3)
    opened.logic.select("T2", None)
    opened.select("T1", t1.image)
    assert "The age is missing" in opened.do("segment")["error"]
    opened.state.set("age", "40")
    assert "new case" in opened.do("segment")["info"]
    assert (opened.folder.parent, opened.state.case["edits"]) == (opened.host.cases_folder(), [])
    assert opened.scene.GetNumberOfNodesByClass("vtkMRMLSegmentationNode") == 1
    assert (structures_of(copy).data[stroke] == 3).all()


def test_an_age_typed_for_the_next_child_stays_but_the_last_childs_subject_does_not(opened, t1):
    opened.select("T1", t1.image)
    assert opened.state.get("age") == "40"
    opened.state.set("age", "36")
    opened.select("T2", t1.image)
    assert (opened.state.get("age"), opened.state.get("subject")) == ("36", "")


def test_a_case_shows_as_named_segments_a_labelmap_a_model_and_a_table(opened, case, t2, tmp_path):
    stored = structures_of(case.folder).data
    np.testing.assert_array_equal(opened.labels.data, stored)
    np.testing.assert_array_equal(painted_labels(opened, tmp_path), stored)
    np.testing.assert_array_equal(volume_of(opened.state.node("T2")).data, t2.image.data)
    assert opened.state.node("labelmap").GetDisplayNode().GetColorNode().GetColorName(42) == "Right cortex"

    from_file = opened.world.logics["Segmentations"].LoadSegmentationFromFile(
        str(case.folder / "segmentation.seg.nrrd")
    )
    for structure in STRUCTURES.values():
        shown, read = (
            node.GetSegmentation().GetSegment(structure.segment_id) for node in (opened.segmentation, from_file)
        )
        assert (shown.GetName(), shown.GetTerminology()) == (read.GetName(), read.GetTerminology())
        assert shown.GetColor() == pytest.approx(read.GetColor(), abs=1e-3)
    assert (
        "40146001^Cerebral cortex~SCT^24028007^Right"
        in opened.segmentation.GetSegmentation().GetSegment("NeoSeg_42").GetTerminology()
    )

    table = opened.state.node("table").GetTable()
    assert {
        table.GetValue(n, 0).ToString(): table.GetValue(n, 1).ToDouble() for n in range(table.GetNumberOfRows())
    } == case.volumes_ml
    mass = vtk.vtkMassProperties()
    mass.SetInputData(opened.state.node("model").GetPolyData())
    assert mass.GetVolume() / 1000 == pytest.approx(case.volumes_ml["Brain tissue"], rel=0.05)


def test_the_views_show_the_result(opened):
    red, green, blue = np.moveaxis(opened.world.picture("3D").astype(int), -1, 0)
    assert 0.15 < ((red > 2 * green) & (red > 2 * blue)).mean() < 0.7  # cortex
    with_outlines = opened.world.picture("Red")
    opened.segmentation.SetDisplayVisibility(False)
    plain = opened.world.picture("Red")
    assert np.ptp(plain, axis=2).max() == 0 < plain.std()
    assert (np.ptp(with_outlines, axis=2) > 0)[plain[..., 0] > 60].mean() > 0.9


def test_an_open_view_follows_a_correction_and_its_undo(opened):
    stroke = stroke_on(opened.labels.data, 2)
    views.centre_on(opened.scene, transform_points(opened.labels.voxel_to_ras, np.argwhere(stroke).mean(axis=0)))
    pictures = [opened.world.picture("Green")]
    opened.paint(stroke, 3)
    for action in ((), ("apply_corrections",), ("set_undone", 1, True)):
        if action:
            opened.do(*action)
        pictures.append(opened.world.picture("Green"))
    _, painted, applied, undone = ((picture != pictures[0]).any(axis=2).sum() for picture in pictures)
    assert applied > painted > undone == 0


def test_a_brush_stroke_is_held_pulls_and_can_be_undone(opened, tmp_path):
    before = opened.labels.data
    stroke = stroke_on(before, 2)
    opened.segmentation.GetDisplayNode().SetSegmentVisibility("NeoSeg_24", False)
    opened.paint(stroke, 3)
    assert opened.do("apply_corrections")["info"].startswith(f"{stroke.sum()} edited voxels are held")
    after = opened.labels.data
    assert (after[stroke] == 3).all()
    assert (after != before)[~stroke].any()
    np.testing.assert_array_equal(painted_labels(opened, tmp_path), after)
    np.testing.assert_array_equal(structures_of(opened.folder).data, after)
    assert not opened.segmentation.GetDisplayNode().GetSegmentVisibility("NeoSeg_24")
    assert opened.do("apply_corrections") == {"info": "There are no new strokes to apply."}
    opened.do("set_undone", 1, True)
    np.testing.assert_array_equal(painted_labels(opened, tmp_path), before)


def test_a_stroke_painted_while_another_is_applied_is_not_lost(opened):
    first, second = (stroke_on(opened.labels.data, code) for code in (2, 41))
    opened.paint(first, 3)
    opened.logic.apply_corrections()
    opened.paint(second, 42)
    opened.wait()
    assert [edit["voxels"] for edit in opened.state.case["edits"]] == [first.sum(), second.sum()]
    assert (opened.labels.data[second] == 42).all()


def test_an_edit_from_the_command_line_and_a_stroke_in_the_scene_both_count(opened, tmp_path):
    labels = opened.labels
    theirs, mine = (stroke_on(labels.data, code) for code in (2, 41))
    opened.paint(mine, 42)
    write_nifti(tmp_path / "theirs.nii", labels.with_data(np.where(theirs, np.uint8(3), labels.data)))
    neoseg.correct(opened.folder, edited=tmp_path / "theirs.nii")
    opened.do("apply_corrections")
    assert (opened.labels.data[theirs] == 3).all()
    assert opened.state.case["held_voxels"] == theirs.sum() + mine.sum()


def test_marking_a_place_fine_leaves_strokes_alone_and_marking_it_fixed_applies_them(opened):
    places = [item["ras"] for item in opened.state.case["review"]]
    opened.paint(stroke_on(opened.labels.data, 2), 3)
    opened.do("mark", places[0], "fine")
    assert (opened.logic.link.has_strokes, opened.state.case["edits"]) == (True, [])
    opened.do("mark", places[1], "fixed")
    opened.do("set_reviewed", True)
    folder = opened.folder
    opened.scene.Clear(0)
    opened.do("open_case", folder)
    assert [item["mark"] for item in opened.state.case["review"][:3]] == ["fine", "fixed", "open"]
    assert (len(opened.state.case["edits"]), opened.state.case["reviewed"]) == (1, True)


def delete_segment(driver):
    driver.segmentation.GetSegmentation().RemoveSegment("NeoSeg_10")


def rename_segment(driver):
    driver.segmentation.GetSegmentation().GetSegment("NeoSeg_3").SetName("grey stuff")


def refine_grid(driver):
    fine = driver.labels.grid.with_spacing(0.65)
    scan = add_volume(
        driver.scene, "vtkMRMLScalarVolumeNode", "fine", Volume(np.zeros(fine.shape, np.uint8), fine.voxel_to_ras)
    )
    geometry = slicer.vtkSlicerSegmentationGeometryLogic()
    geometry.SetInputSegmentationNode(driver.segmentation)
    geometry.SetSourceGeometryNode(scan)
    geometry.CalculateOutputGeometry()
    geometry.SetReferenceImageGeometryInSegmentationNode()
    geometry.ResampleLabelmapsInSegmentationNode()


def harden_on_scan(driver):
    driver.state.node("scan").ApplyTransformMatrix(slicer.util.vtkMatrixFromArray(rigid(shift_mm=(1.3, 0, 0))))


def delete_scan(driver):
    driver.scene.RemoveNode(driver.state.node("scan"))


def lose_case(driver):
    shutil.rmtree(driver.folder)


@pytest.mark.parametrize(
    ("mishap", "message"),
    [
        (delete_segment, "Left thalamus was deleted"),
        (rename_segment, "'grey stuff' was renamed"),
        (refine_grid, "another grid"),
        (harden_on_scan, "its own copy is shown"),
        (delete_scan, "its own copy is shown"),
        (lose_case, "is not there"),
    ],
)
def test_a_mishap_gets_a_plain_message_and_costs_no_edit(opened, tmp_path, mishap, message):
    labels = opened.labels.data
    earlier, stroke = (stroke_on(labels, code, place=0.1) for code in (41, 2))
    opened.paint(earlier, 42)
    opened.do("apply_corrections")
    opened.paint(stroke, 3)
    mishap(opened)
    assert message in opened.do("apply_corrections")["warning"]
    assert opened.state.case["held_voxels"] == earlier.sum() + stroke.sum()
    after = structures_of(opened.folder).data
    assert (after[earlier] == 42).all()
    assert (after[stroke] == 3).all()
    assert (after[labels == 10] == 10).all()
    assert volume_of(opened.state.node("scan")).grid.matches(opened.labels.grid)
    np.testing.assert_array_equal(painted_labels(opened, tmp_path), after)
    assert opened.segmentation.GetSegmentation().GetSegment("NeoSeg_3").GetName() == "Left cortex"


def test_a_segment_of_the_users_own_stays_in_the_scene_until_it_is_named(opened, case, tmp_path):
    stroke = stroke_on(opened.labels.data, 2)
    lesion = opened.segmentation.GetSegmentation().AddEmptySegment("", "Lesion")
    opened.paint(stroke, lesion)
    for action in (("apply_corrections",), ("segment_again",), ("export", "labelmaps", tmp_path / "out")):
        assert opened.do(*action)["error"].startswith("The segmentation: its segment 'Lesion' is not one of")
    assert contents(opened.folder) == contents(case.folder)
    opened.segmentation.GetSegmentation().GetSegment(lesion).SetName("left caudate")
    opened.do("apply_corrections")
    assert (opened.labels.data[stroke] == 11).all()
    assert opened.segmentation.GetSegmentation().GetNumberOfSegments() == len(STRUCTURES)


def test_strokes_that_cannot_be_applied_outlive_the_opening_of_another_case(opened, case, tmp_path):
    node = opened.segmentation
    opened.paint(stroke_on(opened.labels.data, 2), node.GetSegmentation().AddEmptySegment("", "Lesion"))
    assert (
        "The strokes are kept as" in opened.do("open_case", shutil.copytree(case.folder, tmp_path / "other"))["warning"]
    )
    assert opened.scene.IsNodePresent(node)
    assert opened.segmentation is not node


def test_deleted_nodes_and_discarded_strokes_give_way_to_the_case(opened, tmp_path):
    labels = opened.labels.data
    opened.paint(stroke_on(labels, 2), 3)
    opened.do("discard_strokes")
    np.testing.assert_array_equal(painted_labels(opened, tmp_path), labels)
    for role in ("segmentation", "labelmap", "model", "table"):
        opened.scene.RemoveNode(opened.state.node(role))
    assert "was deleted from the scene" in opened.do("apply_corrections")["warning"]
    np.testing.assert_array_equal(painted_labels(opened, tmp_path), labels)


def test_the_preview_follows_the_box_and_the_last_slider_and_then_leaves(opened, case):
    logic, before = opened.logic, opened.labels.data
    logic.set_preview(True)
    for bias in (0, 0.5, 1, 1.5, 2):
        logic.set_parameters({"cortex_bias": bias})
    centre = transform_points(opened.labels.voxel_to_ras, np.argwhere(stroke_on(before, 3)).mean(axis=0))
    logic.preview.region.SetCenter(centre.tolist())
    assert opened.wait() == {}

    def shown():
        return volume_of(
            opened.scene.GetNodeByID(opened.world.slices["Red"].GetSliceCompositeNode().GetLabelVolumeID())
        ).data

    changed = np.argwhere(shown() != before)
    assert len(changed) > 1000
    assert np.abs(transform_points(opened.labels.voxel_to_ras, changed) - centre).max() < 22
    assert "cortex +" in logic.preview.summary
    logic.preview.show("before")
    np.testing.assert_array_equal(shown(), before)

    logic.set_parameters({"min_thickness_mm": 4, "max_thickness_mm": 3})
    opened.wait()
    assert logic.preview.summary.startswith("No preview. min_thickness_mm")
    assert opened.world.slices["Red"].GetSliceCompositeNode().GetLabelVolumeID() is None
    assert opened.segmentation.GetDisplayNode().GetVisibility()
    assert contents(opened.folder) == contents(case.folder)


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

    assert not inputs.is_reshaped(first)
    first.SetAndObserveTransformNodeID(transform_node(opened.scene, np.diag([-1.0, 1, 1, 1])).GetID())
    assert inputs.is_reshaped(first)


def test_exports_never_overwrite_and_hold_the_last_strokes(opened, tmp_path):
    stroke, out = stroke_on(opened.labels.data, 2), tmp_path / "out"
    opened.paint(stroke, 3)
    for what in ("labelmaps", "case", "report", "report"):
        assert list(opened.do("export", what, out)) == ["info"]
    stem = "script_alert_1_script"
    ends = (
        "",
        "_structures.nii.gz",
        "_tissue.nii.gz",
        "_segmentation.seg.nrrd",
        "_volumes.csv",
        "_report.html",
        "-2_report.html",
    )
    assert {path.name for path in out.iterdir()} == {stem + end for end in ends}
    assert contents(out / stem) == contents(opened.folder)
    assert (out / f"{stem}_structures.nii.gz").read_bytes() == (opened.folder / "structures.nii.gz").read_bytes()
    assert neoseg.Case(out / stem).held_voxels == stroke.sum()
    assert "inside the case" in opened.do("export", "case", opened.folder / "edits")["error"]
