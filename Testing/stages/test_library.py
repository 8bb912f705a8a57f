"""Keeping a library: adding, removing, damage and interruptions."""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest
from filelock import FileLock

import neoseg
from NeoSegLib.cli.main import main
from NeoSegLib.core.age import Age
from NeoSegLib.core.contrast import Weighting
from NeoSegLib.core.methods import METHODS
from NeoSegLib.io.images import read_scan
from NeoSegLib.io.nibabel_formats import write_nifti
from NeoSegLib.library.plan import plan_run
from support import TERM, change_json, contents, stroke_on, structures_of

NAMES = ["child2", "child3", "child4"]


@pytest.fixture
def own(library, tmp_path):
    return neoseg.Library(shutil.copytree(library, tmp_path / "lib"))


@pytest.fixture
def plan(own, t2):
    return lambda method=None, scans=None, age=TERM: plan_run(
        own.folder, method, scans or {Weighting.T2: t2.image}, age
    )


def names(library):
    return [entry.name for entry in library.entries() if entry.kind == "case"]


def correct(case):
    labels = structures_of(case)
    stroke = stroke_on(labels.data, 2)
    write_nifti(case.parent / "edited.nii", labels.with_data(np.where(stroke, 3, labels.data).astype(np.uint8)))
    neoseg.correct(case, edited=case.parent / "edited.nii")
    (case.parent / "edited.nii").unlink()
    return stroke


def test_a_corrected_case_replaces_its_earlier_entry(own, atlas_folders, tmp_path, plan):
    case = shutil.copytree(atlas_folders[0], tmp_path / "renamed")
    stroke = correct(case)
    (entry,) = own.add(case)
    assert (names(own), [warning.code for warning in entry.warnings]) == (NAMES, ["entry-replaced"])
    learnt = plan().candidates[0].load().structures
    np.testing.assert_array_equal(learnt.data, structures_of(case).trimmed(margin=1).data)
    assert (structures_of(case).data[stroke] == 3).all()


def test_remove_never_touches_the_original(own, atlas_folders, capsys):
    before = contents(atlas_folders[0].parent)
    assert main(["library", "remove", str(own.folder), "child2", str(atlas_folders[1])]) == 0
    assert names(own) == ["child4"]
    assert {path.name for path in own.folder.iterdir()} == {"child4", "library.json", ".lock"}
    for wrong in ("child2", "..", str(atlas_folders[0])):
        assert main(["library", "remove", str(own.folder), wrong]) == 2
    assert "Give one of child4" in capsys.readouterr().err
    assert contents(atlas_folders[0].parent) == before


def test_a_case_that_lives_in_the_library_folder_is_an_original_too(atlas_folders, tmp_path, t2):
    case = shutil.copytree(atlas_folders[0], tmp_path / "lib" / "mine")
    before, library = contents(case), neoseg.Library(tmp_path / "lib")
    with pytest.raises(neoseg.LibraryError, match=r"never added to it \(mine\)"):
        library.entries()
    library.add(atlas_folders[1])
    assert [x.code for x in plan_run(library.folder, None, {Weighting.T2: t2.image}, TERM).findings] == ["not-added"]
    assert [entry.name for entry in library.add(case)] == ["mine-2"]
    library.remove(case)
    assert (names(library), contents(case)) == (["child3"], before)


def test_the_only_copy_of_someones_work_is_set_aside_not_deleted(own, atlas_folders, tmp_path, plan):
    correct(own.folder / "child3")
    assert [finding.code for finding in plan().findings] == ["entry-changed"]
    own.add(own.folder / "child3")
    assert plan().findings == []
    assert neoseg.Case(own.remove("child3")).held_voxels > 0

    own.add(shutil.copytree(atlas_folders[1], tmp_path / "brief"))
    shutil.rmtree(tmp_path / "brief")
    assert neoseg.Case(own.remove("brief")).subject == "child3"
    assert names(own) == ["child2", "child4"]


@pytest.mark.parametrize("renames", [0, 1, 2])
def test_a_killed_add_leaves_the_library_whole(own, atlas_folders, monkeypatch, plan, renames):
    """What is on the disk is copied before each rename, since an exception would let the writer clear up."""
    states, rename = [], Path.replace

    def watched(path, target):
        if not path.is_dir():
            return rename(path, target)
        states.append(shutil.copytree(own.folder, own.folder.with_name(f"state{len(states)}")))
        result = rename(path, target)
        if len(states) == 2:
            states.append(shutil.copytree(own.folder, own.folder.with_name("last")))
        return result

    with monkeypatch.context() as patch:
        patch.setattr(Path, "replace", watched)
        own.add(atlas_folders[0])
    shutil.rmtree(own.folder)
    states[renames].rename(own.folder)
    assert names(own) == NAMES
    assert all(candidate.load().mask.any() for candidate in plan().candidates)
    own.remove("child4")
    assert {path.name for path in own.folder.iterdir()} == {"child2", "child3", "library.json", ".lock"}


@pytest.mark.parametrize("file", ["aligned.npz", "entry.json", "case.json", "structures.nii.gz", "T2w.nii.gz"])
@pytest.mark.parametrize("lost", [False, True])
def test_a_damaged_entry_is_named_and_can_be_removed(own, plan, file, lost):
    path = own.folder / "child3" / file
    path.unlink() if lost else path.write_bytes(path.read_bytes()[:100])
    with pytest.raises(neoseg.LibraryError, match="entry child3 is damaged"):
        plan()
    assert [entry.kind for entry in own.entries()] == ["case", "damaged", "case"]
    own.remove("child3")
    assert len(plan().candidates) == 2


def test_damage_inside_a_file_is_found_when_it_is_read(own, plan):
    with (own.folder / "child3" / "aligned.npz").open("rb+") as file:
        file.seek(200_000)
        file.write(bytes(64))
    with pytest.raises(neoseg.LibraryError, match="entry child3 is damaged"):
        plan().candidates[1].load()


def test_a_library_that_cannot_serve_is_refused_before_any_work(own, plan, t1, tmp_path):
    with pytest.raises(neoseg.LibraryError, match=r"none of its atlases has a T1 scan \(child2 has T2"):
        plan(scans={Weighting.T1: t1.image})
    for name in NAMES:
        own.remove(name)
    with pytest.raises(neoseg.LibraryError, match="is empty"):
        plan()
    (own.folder / "library.json").write_text(json.dumps({"format": "neoseg-library", "format_version": 3}))
    with pytest.raises(neoseg.LibraryError, match="Upgrade NeoSeg"):
        plan()
    with pytest.raises(neoseg.LibraryError, match="no such library"):
        neoseg.Library(tmp_path / "nowhere").entries()
    with pytest.raises(neoseg.ParameterError, match="--library"):
        plan_run(None, METHODS["joint"], {}, Age(40))


def test_a_scan_is_not_its_own_atlas_while_there_are_others(plan, atlas_folders):
    scan = read_scan(atlas_folders[1] / "T2w.nii.gz").volume
    turned = np.diag([-1.0, 1, 1, 1])
    turned[0, 3] = len(scan.data) - 1
    found = plan(scans={Weighting.T2: type(scan)(scan.data[::-1], scan.voxel_to_ras @ turned)})
    assert [candidate.name for candidate in found.candidates] == ["child2", "child4"]
    assert [finding.code for finding in found.findings] == ["own-atlas"]


def test_a_bad_add_changes_nothing(own, atlas_folders, copy, tmp_path):
    before = contents(own.folder)
    with pytest.raises(neoseg.CaseError, match="no such case"):
        own.add(copy, tmp_path / "missing")
    with pytest.raises(neoseg.LibraryError, match="it is a case"):
        neoseg.Library(atlas_folders[0]).add(own.folder / "child2")
    with FileLock(own.folder / ".lock"), pytest.raises(neoseg.LibraryError, match="another NeoSeg"):
        own.add(copy)
    shutil.copyfile(copy / "tissue.nii.gz", copy / "structures.nii.gz")
    with pytest.raises(neoseg.CaseError, match="copy: its label files"):
        own.add(copy)
    assert contents(own.folder) == before


def test_an_unchecked_result_is_added_with_a_warning(own, case):
    assert [warning.code for warning in own.add(case.folder)[0].warnings] == ["unreviewed-atlas"]


def test_an_entry_that_holds_the_only_edit_of_parcels_is_set_aside_not_deleted(frozen):
    library = neoseg.Library(frozen / "new")
    (entry,) = library.add(frozen / "case")
    change_json(frozen / "case/case.json", lambda manifest: manifest["parcel_edits"].clear())
    library.remove(entry.name)
    assert len(list(library.folder.glob("removed/*/edits/*.parcels.npz"))) == 1
