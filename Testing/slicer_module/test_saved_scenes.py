import shutil

import numpy as np
import pytest

import neoseg
from support import contents, stroke_on, structures_of


@pytest.fixture
def saved(opened, tmp_path):
    """A scene with one applied edit, a mark, a moved slider, a preview that is on, and a stroke that is not applied."""
    applied, pending = (stroke_on(opened.labels.data, code) for code in (2, 41))
    opened.paint(applied, 3)
    opened.do("mark", opened.state.case.review[1].ras, "fixed")
    opened.paint(pending, 42)
    opened.logic.set_parameters({"smoothness": 1.5})
    opened.do("set_preview", True)
    assert opened.scene.WriteToMRB(str(tmp_path / "scène.mrb"))
    return tmp_path / "scène.mrb", applied, pending


@pytest.mark.parametrize("clear", [True, False], ids=["opened", "added to another scene"])
def test_a_scene_opens_on_another_machine_with_its_case_edits_and_settings(opened, saved, elsewhere, t2, clear):
    (file, applied, pending), case, labels = saved, opened.state.case, opened.labels.data
    shutil.rmtree(opened.folder)
    elsewhere.select("T2", t2.truth)
    assert elsewhere.scene.ReadFromMRB(str(file), clear)
    assert elsewhere.state.case == case
    assert (elsewhere.state.parameters["smoothness"], elsewhere.state.age) == (1.5, "40")
    assert elsewhere.state.node("T2") is elsewhere.state.node("scan")
    assert elsewhere.segmentation.GetDisplayNode().GetVisibility()
    assert elsewhere.state.node("labelmap").GetDisplayNode().GetColorNode().GetColorName(42) == "Right cortex"
    np.testing.assert_array_equal(elsewhere.labels.data, labels)
    assert not elsewhere.host.cases_folder().exists()  # merely to open a scene writes nothing

    assert "the scene's own copy" in elsewhere.do("apply_corrections")["warning"]
    assert elsewhere.folder.parent == elsewhere.host.cases_folder()
    assert [edit.voxels for edit in elsewhere.state.case.edits] == [applied.sum(), pending.sum()]
    assert elsewhere.state.case.review[1].mark == "fixed"
    if clear:
        folder = elsewhere.folder
        assert f"holds your {applied.sum() + pending.sum()} edited voxels" in elsewhere.do("segment")["info"]
        assert elsewhere.folder == folder


def test_a_scene_goes_on_in_its_own_folder_unless_that_has_moved_on(opened, saved):
    (file, _, pending), folder = saved, opened.folder
    opened.scene.ReadFromMRB(str(file), True)
    assert "warning" not in opened.do("apply_corrections")
    assert opened.folder == folder
    neoseg.correct(folder, undo=1)
    newer = contents(folder)

    opened.scene.ReadFromMRB(str(file), True)
    assert "has changed since the scene was saved" in opened.do("apply_corrections")["warning"]
    assert contents(folder) == newer
    assert (structures_of(opened.folder).data[pending] == 42).all()
    assert not any(edit.undone for edit in opened.state.case.edits)


def test_a_scene_from_a_later_release_is_refused_and_left_as_it_is(opened, elsewhere, tmp_path):
    opened.scene.GetSingletonNode("NeoSeg", "vtkMRMLScriptedModuleNode").SetParameter("format_version", "3")
    opened.scene.WriteToMRB(str(tmp_path / "later.mrb"))
    elsewhere.scene.ReadFromMRB(str(tmp_path / "later.mrb"), True)
    assert "Upgrade NeoSeg" in elsewhere.wait()["error"]
    assert "Upgrade NeoSeg" in elsewhere.do("load_sample")["error"]
    assert "copy" in elsewhere.scene.GetSingletonNode("NeoSeg", "vtkMRMLScriptedModuleNode").GetParameter("case")
