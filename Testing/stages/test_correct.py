import json
import shutil

import nibabel
import nrrd
import numpy as np
import pytest
import slicerio
from scipy import ndimage

import neoseg
from NeoSegLib.algorithms.imaging.resample import resample
from NeoSegLib.case import stored_case
from NeoSegLib.case.labels import read_codes
from NeoSegLib.cli.main import main
from NeoSegLib.core.labels import tissue_of
from NeoSegLib.core.volume import Volume, bounding_box
from NeoSegLib.io.nibabel_formats import write_nifti
from NeoSegLib.stages.review import set_reviewed_as_seen
from support import QUICK, contents, moved, rigid, stroke_on, structures_of

SEGMENTATION = "segmentation.seg.nrrd"


@pytest.fixture(scope="module")
def first(case):
    return structures_of(case.folder)


@pytest.fixture(scope="module")
def stroke(first):
    return stroke_on(first.data, 2, place=0.1)


@pytest.fixture(scope="module")
def edited(first, stroke):
    return first.with_data(np.where(stroke, np.uint8(3), first.data))


@pytest.fixture(scope="module")
def corrected(case, edited, tmp_path_factory):
    """The labels that the stroke leads to, whichever way it comes."""
    folder = shutil.copytree(case.folder, tmp_path_factory.mktemp("corrected") / "case")
    apply(folder, edited)
    return structures_of(folder).data


def apply(folder, labels, **options):
    write_nifti(folder.parent / "edited.nii.gz", labels)
    return neoseg.correct(folder, edited=folder.parent / "edited.nii.gz", **options)


def apply_segmentation(folder, labels, change):
    stored = slicerio.read_segmentation(str(folder / SEGMENTATION))
    stored["voxels"] = labels.data.copy()
    change(stored)
    slicerio.write_segmentation(str(folder.parent / "edited.seg.nrrd"), stored, compression_level=1)
    return neoseg.correct(folder, edited=folder.parent / "edited.seg.nrrd")


def codes(done):
    return [warning.code for warning in done.warnings]


def segment_of(stored, code):
    return next(segment for segment in stored["segments"] if segment["id"] == f"NeoSeg_{code}")


def test_an_edit_is_held_pulls_nearby_and_shows_in_every_file(copy, first, stroke, edited):
    done = apply(copy, edited)
    after = structures_of(copy).data
    pulled = (after != first.data) & ~stroke
    assert (after[stroke] == 3).all()
    assert (done.edit, done.edited_voxels, done.pulled_voxels, done.warnings) == (1, stroke.sum(), pulled.sum(), [])
    assert pulled.any()
    assert ndimage.distance_transform_edt(~stroke, 1.3)[pulled].max() <= 8
    assert done.case.held_voxels == stroke.sum()

    p = nibabel.load(copy / "probabilities.nii.gz").get_fdata()
    np.testing.assert_array_equal(read_codes(copy / "tissue.nii.gz").data, tissue_of(after))
    np.testing.assert_array_equal(slicerio.read_segmentation(str(copy / SEGMENTATION))["voxels"], after)
    np.testing.assert_array_equal(p.argmax(axis=-1)[after > 0] + 1, tissue_of(after)[after > 0])
    np.testing.assert_allclose(p[stroke][:, 1], 1, atol=1e-6)
    assert done.case.volumes_ml["Left cortex"] == pytest.approx((after == 3).sum() * 1.3**3 / 1000, abs=0.001)
    assert f"{stroke.sum()} edited voxels are held" in done.case.report.read_text("utf-8")
    assert neoseg.compare(copy, copy / "history/1")["cortex"].dice < 1


def reordered(labels):
    order = np.array([[0, -1, 0, labels.data.shape[0] - 1], [0, 0, 1, 0], [1, 0, 0, 0], [0, 0, 0, 1.0]])
    return Volume(labels.data[::-1].transpose(2, 0, 1), labels.voxel_to_ras @ order)


@pytest.mark.parametrize(
    ("form", "warnings"),
    [
        (lambda labels: labels.with_data(tissue_of(labels.data)), []),
        (lambda labels: labels.with_data(labels.data.astype(np.float32)), []),
        (lambda labels: moved(labels, rigid(shift_mm=(1e-4, 0, 0))), []),
        (reordered, []),
        (lambda labels: labels.trimmed(), []),
        (lambda labels: labels.cropped(bounding_box(labels.data == 2)), ["partial-copy"]),
        (lambda labels: resample(labels, labels.grid.with_spacing(0.65), nearest=True), ["other-grid"]),
    ],
    ids=["tissues", "floats", "origin off", "storage order", "trimmed", "one hemisphere", "finer grid"],
)
def test_the_form_of_a_label_map_makes_no_difference(copy, edited, corrected, form, warnings):
    assert codes(apply(copy, form(edited))) == warnings
    np.testing.assert_array_equal(structures_of(copy).data, corrected)


def cropped(stored):
    box = bounding_box(stored["voxels"] > 0)
    stored["ijkToLPS"] = Volume(stored["voxels"], stored["ijkToLPS"]).cropped(box).voxel_to_ras
    stored["voxels"] = stored["voxels"][box]


def renumbered(stored):
    stored["segments"].reverse()
    table = np.zeros(256, np.uint8)
    for value, segment in enumerate(stored["segments"], 1):
        table[segment["labelValue"]] = value
        segment["labelValue"] = value
    stored["voxels"] = table[stored["voxels"]]


def known_by_name(stored):
    for number, segment in enumerate(stored["segments"]):
        segment |= {"id": f"Segment_{number}", "name": segment["name"].upper()}


def known_by_value(stored):
    for segment in stored["segments"]:
        segment["id"] = segment["name"] = f"Segment_{segment['labelValue']}"


@pytest.mark.parametrize("change", [lambda stored: None, cropped, renumbered, known_by_name, known_by_value])
def test_the_form_of_a_segmentation_makes_no_difference(copy, edited, corrected, change):
    assert codes(apply_segmentation(copy, edited, change)) == []
    np.testing.assert_array_equal(structures_of(copy).data, corrected)


def test_a_segment_painted_over_another_in_a_layer_of_its_own_wins(copy, first, edited, corrected):
    def layered(stored):
        stored["voxels"] = np.stack([first.data * (first.data != 3), edited.data == 3]).astype(np.uint8)
        segment_of(stored, 3).update(layer=1, labelValue=1)

    assert codes(apply_segmentation(copy, edited, layered)) == []
    np.testing.assert_array_equal(structures_of(copy).data, corrected)


def deleted(stored):
    stored["segments"].remove(segment_of(stored, 10))
    stored["voxels"][stored["voxels"] == 10] = 0


def renamed(stored):
    segment_of(stored, 3)["name"] = "grey stuff"


@pytest.mark.parametrize(("change", "warning"), [(deleted, "segment-deleted"), (renamed, "segment-renamed")])
def test_a_deleted_or_renamed_segment_is_reported_and_costs_no_voxel(copy, edited, corrected, change, warning):
    assert codes(apply_segmentation(copy, edited, change)) == [warning]
    np.testing.assert_array_equal(structures_of(copy).data, corrected)


def test_what_was_erased_stays_erased_when_the_segmentation_is_cropped_to_the_rest(copy, first):
    top = np.indices(first.data.shape)[2] >= bounding_box(first.data > 0)[2].stop - 3
    apply_segmentation(copy, first.with_data(first.data * ~top), cropped)
    assert not structures_of(copy).data[top].any()
    assert not read_codes(copy / "mask.nii.gz").data[top].any()


def test_erasing_inside_the_brain_is_held_with_a_warning(copy, first, stroke):
    assert codes(apply(copy, first.with_data(first.data * ~stroke))) == ["hole"]
    assert not structures_of(copy).data[stroke].any()
    later = structures_of(copy)
    assert codes(apply(copy, later.with_data(np.where(later.data == 41, np.uint8(42), later.data)))) == ["large-edit"]
    assert codes(neoseg.Case(copy)) == ["hole", "large-edit"]
    assert codes(neoseg.correct(copy, undo=1).case) == ["large-edit"]


def test_going_on_in_an_old_copy_neither_repeats_nor_reverts_anything(copy, first, edited, corrected):
    apply(copy, edited)
    before = contents(copy)
    assert apply(copy, edited).edit is None
    assert contents(copy) == before

    second, third = stroke_on(first.data, 41), stroke_on(first.data, 41, place=0.1)
    done = apply(copy, edited.with_data(np.where(second, np.uint8(42), edited.data)))
    assert (done.edited_voxels, codes(done)) == (second.sum(), [])
    shutil.rmtree(copy / "history")
    done = apply(copy, first.with_data(np.where(third, np.uint8(42), first.data)))
    assert (done.edited_voxels, codes(done)) == (third.sum(), ["older-copy"])
    after, left = structures_of(copy).data, np.isin(first.data, (2, 3))
    np.testing.assert_array_equal(after[left], corrected[left])
    assert (after[second | third] == 42).all()


def test_pulled_voxels_can_be_painted_back_and_are_then_held(copy, first, stroke, edited, corrected):
    apply(copy, edited)
    voxel = tuple(np.argwhere((corrected != first.data) & ~stroke)[0])
    back = corrected.copy()
    back[voxel] = 2
    assert apply(copy, first.with_data(back)).edited_voxels == 1
    assert structures_of(copy).data[voxel] == 2


def test_the_cases_own_file_may_be_edited_in_place(copy, edited, corrected):
    write_nifti(copy / "structures.nii.gz", edited)
    assert neoseg.correct(copy, edited=copy / "structures.nii.gz").warnings == []
    np.testing.assert_array_equal(structures_of(copy).data, corrected)


def test_an_edit_in_place_that_was_never_applied_is_kept_and_reported(copy, first, stroke, edited):
    write_nifti(copy / "structures.nii.gz", edited)
    other = first.with_data(np.where(stroke_on(first.data, 41), np.uint8(42), first.data))
    assert codes(apply(copy, other)) == ["edited-in-place"]
    assert neoseg.correct(copy, edited=copy / "history/1/structures.nii.gz").edited_voxels == stroke.sum()


def test_undo_leaves_no_trace_and_redo_brings_all_back(case, copy, first, edited, corrected):
    apply(copy, edited)
    assert neoseg.correct(copy, undo=1).case.held_voxels == 0
    for name in ("structures.nii.gz", "probabilities.nii.gz", "volumes.csv"):
        assert (copy / name).read_bytes() == (case.folder / name).read_bytes()
    with pytest.raises(neoseg.ParameterError, match="nothing to undo"):
        neoseg.correct(copy, undo=1)
    neoseg.correct(copy, redo=1)
    np.testing.assert_array_equal(structures_of(copy).data, corrected)


def test_an_edit_whose_file_is_damaged_stops_the_work_until_it_is_given_up(copy, first, edited):
    apply(copy, edited)
    (copy / "edits/1.nii.gz").write_bytes(b"spoilt")
    with pytest.raises(neoseg.CaseError, match="--undo 1"):
        apply(copy, first)
    neoseg.correct(copy, undo=1)
    np.testing.assert_array_equal(structures_of(copy).data, first.data)


def test_edits_and_marks_survive_later_runs(copy, t2, first, stroke, edited, corrected):
    apply(copy, edited)
    neoseg.mark_review_item(copy, neoseg.Case(copy).review_items[2].ras, "fine")
    neoseg.segment(copy, t2=copy / "T2w.nii.gz", pma=40, parameters=QUICK)
    np.testing.assert_array_equal(structures_of(copy).data, corrected)
    assert [item.mark for item in neoseg.Case(copy).review_items[:3]] == ["open", "open", "fine"]

    write_nifti(copy.parent / "scan.nii", reordered(t2.image))
    again = neoseg.segment(copy, t2=copy.parent / "scan.nii", pma=40, parameters=QUICK | {"cortex_bias": -3})
    after = resample(structures_of(copy), first.grid, nearest=True).data
    assert (after != corrected).sum() > 5000
    assert (after[stroke] == 3).all()
    assert again.held_voxels == stroke.sum()

    late = stroke_on(corrected, 41)  # in a copy from before that run
    assert apply(copy, first.with_data(np.where(late, np.uint8(42), corrected))).edited_voxels == late.sum()


def test_an_edit_on_the_t1_follows_the_child_to_a_t2_that_is_added(t1, t2_file, tmp_path):
    motion, folder = rigid((0, 0, 6), (5, -4, 2)), tmp_path / "case"
    write_nifti(tmp_path / "t1.nii", moved(t1.image, motion))
    neoseg.segment(folder, t1=tmp_path / "t1.nii", pma=40, parameters=QUICK)
    labels = structures_of(folder)
    core = ndimage.binary_erosion(labels.data == 10, iterations=2)
    apply(folder, labels.with_data(np.where(core, np.uint8(4), labels.data)), parameters={"pull_mm": 0})
    neoseg.segment(folder, t1=tmp_path / "t1.nii", t2=t2_file, pma=40, parameters=QUICK)
    assert structures_of(folder).grid.matches(t1.image.grid)
    assert (structures_of(folder).data[core] == 4).mean() > 0.9  # the two were simulated on one grid


def test_what_rested_on_the_old_labels_is_out_of_date(copy, edited):
    manifest = json.loads((copy / "case.json").read_text("utf-8"))
    manifest["stages"]["of a later release"] = {"its own": [1], "warnings": [], "out_of_date": False}
    (copy / "case.json").write_text(json.dumps(manifest))
    set_reviewed_as_seen(copy, True, manifest["labels"]["sha256"])
    assert neoseg.Case(copy).reviewed
    assert "Segmentation.Status:completed" in nrrd.read_header(str(copy / SEGMENTATION))["Segment0_Tags"]
    assert not apply(copy, edited).case.reviewed
    stages = json.loads((copy / "case.json").read_text("utf-8"))["stages"]
    assert {name: stage["out_of_date"] for name, stage in stages.items()} == {
        "segment": False,
        "correct": False,
        "of a later release": True,
    }
    assert stages["of a later release"]["its own"] == [1]
    with pytest.raises(neoseg.ParameterError, match="changed since they were shown"):
        set_reviewed_as_seen(copy, True, manifest["labels"]["sha256"])


def test_a_report_that_was_redrawn_in_part_is_that_drawn_afresh(copy, first, edited):
    def pictures():
        return [part for part in (copy / "report.html").read_text("utf-8").split('"') if part.startswith("data:")]

    apply(copy, edited)
    before = pictures()
    cube = np.zeros(first.data.shape, bool)
    cube[bounding_box(first.data == 49, margin=3)] = True
    apply(copy, first.with_data(np.where(cube, np.uint8(0), structures_of(copy).data)))
    in_part = pictures()
    stored_case._automatic.cache_clear()
    neoseg.set_reviewed(copy, False)
    assert before != in_part == pictures()


def with_value(labels, value):
    return labels.with_data(np.where(stroke_on(labels.data, 2), value, labels.data).astype(np.float32))


@pytest.mark.parametrize(
    ("spoil", "cause"),
    [
        (lambda labels: with_value(labels, 99), r"does not know \(99\)"),
        (lambda labels: with_value(labels.with_data(tissue_of(labels.data)), 7), r"\(7\). Paint only with 1 CSF"),
        (lambda labels: with_value(labels, 2.5), "not a label map"),
        (lambda labels: labels.with_data(labels.data * 0), "holds no labels"),
        (lambda labels: labels.with_data(np.array([0, 3, 1, 2], np.uint8)[tissue_of(labels.data)]), "tissues differ"),
        (lambda labels: moved(labels, rigid((0, 0, 3), (0.9, 0, 0))), "another grid"),
        (lambda labels: moved(labels, rigid(shift_mm=(900, 0, 0))), "does not lie on the case's brain"),
    ],
)
def test_a_file_that_is_no_copy_of_the_labels_is_refused_and_changes_nothing(case, copy, first, spoil, cause):
    with pytest.raises(neoseg.ImageError, match=rf"edited\.nii\.gz: .*{cause}"):
        apply(copy, spoil(first))
    assert contents(copy) == contents(case.folder)


def unnamed(stored):
    stored["segments"].append({"id": "Segment_1", "name": "Segment_1", "labelValue": 99})
    stored["voxels"][stored["voxels"] == 10] = 99


def swapped_name(stored):
    segment_of(stored, 3)["name"] = "Right cortex"


def painted_twice(stored):
    voxels = stored["voxels"]
    stored["voxels"] = np.stack([voxels, stroke_on(voxels, 41)]).astype(np.uint8)
    stored["voxels"][0][stroke_on(voxels, 41)] = 42
    stored["voxels"][1][voxels == 15] = 1
    segment_of(stored, 15).update(layer=1, labelValue=1)


@pytest.mark.parametrize(
    ("change", "cause"),
    [(unnamed, "'Segment_1' is not one of"), (swapped_name, "could mean either"), (painted_twice, "two segments")],
)
def test_an_ambiguous_segmentation_is_refused_and_changes_nothing(case, copy, edited, change, cause):
    with pytest.raises(neoseg.ImageError, match=cause):
        apply_segmentation(copy, edited, change)
    assert contents(copy) == contents(case.folder)


def test_the_command_says_what_it_used_held_and_undid(copy, stroke, edited, tmp_path, capsys):
    def run(*arguments):
        status = main(["correct", *map(str, arguments)])
        return status, "".join(capsys.readouterr())

    write_nifti(tmp_path / "mine.nii", edited)
    (tmp_path / "cut.seg.nrrd").write_bytes((copy / SEGMENTATION).read_bytes()[:-5000])
    status, text = run(copy, "--edited", tmp_path / "mine.nii", "--set", "pull_mm=0", "--set", "smoothness=2")
    assert status == 0
    assert f"mine.nii as edit 1: {stroke.sum()} voxels were edited, and 0 beside" in text
    assert f"Held {stroke.sum()} edited voxels" in text
    assert "does not use smoothness" in text
    assert "Undid edit 1" in run(copy, "--undo", 1)[1]
    assert "undone | Left white matter -> Left cortex" in run(copy, "--list")[1]
    for arguments, cause in (
        ((tmp_path / "gone", "--edited", tmp_path / "mine.nii"), "no such case"),
        ((copy, "--edited", tmp_path / "gone.nii"), "no such file"),
        ((copy, "--edited", tmp_path / "cut.seg.nrrd"), "damaged"),
        ((copy, "--redo", 7), "Give one of 1"),
    ):
        status, text = run(*arguments)
        assert (status, cause in text) == (2, True)
    assert not (tmp_path / "gone").exists()
