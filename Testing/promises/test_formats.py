"""What a release has stored opens whole. Never change an archive here: add a migration, or a new archive."""

import json

import pytest

import neoseg
from NeoSegLib.case.labels import digest_of
from NeoSegLib.case.review import read_review
from NeoSegLib.case.stored_case import StoredCase
from NeoSegLib.io.surface_labels import read_surface_labels
from NeoSegLib.stages.common.refinement import parameters_of
from stand_in.driver import Driver
from support import change_json, contents, overlap, structures_of


@pytest.fixture
def facts(frozen):
    return json.loads((frozen / "facts.json").read_bytes())


def test_the_case_opens_and_its_edits_can_be_undone_and_redone(frozen, facts):
    case = neoseg.Case(folder := frozen / "case")
    for name in ("subject", "held_voxels", "held_vertices", "volumes_ml"):
        assert getattr(case, name) == facts[name]
    assert read_review(folder)[0].mark == "fixed"

    parcels = read_surface_labels(folder / "lh.parcels.label.gii").values
    assert neoseg.correct(folder, undo=2).case.held_vertices == 0
    assert neoseg.correct(folder, redo=2).case.held_vertices == facts["held_vertices"]
    assert (read_surface_labels(folder / "lh.parcels.label.gii").values == parcels).mean() > 0.999
    neoseg.correct(folder, undo=1)
    assert digest_of(structures_of(folder)) == facts["automatic"]
    neoseg.correct(folder, redo=1)
    assert digest_of(structures_of(folder)) == facts["labels"]


def test_the_case_has_the_atlas_as_its_prior_and_stays_in_its_format(frozen):
    folder = frozen / "case"
    assert parameters_of(StoredCase.open(folder), None)[0].atlas.prior == "atlas"
    assert neoseg.correct(folder, undo=1).case.expected_dice is None
    content = json.loads((folder / "case.json").read_bytes())
    assert (content["format_version"], "prior" in content["stages"]["segment"]["parameters"]) == (1, False)


def test_the_preset_and_the_library_serve_a_new_run(frozen, facts):
    settings, (entry,) = neoseg.read_parameters(frozen / "preset.json"), neoseg.Library(frozen / "library").entries()
    assert facts["settings"].items() <= settings.items()
    assert (entry.kind, entry.subject, entry.weightings, entry.warnings) == ("case", facts["subject"], ("T2",), ())
    neoseg.segment(
        frozen / "new", t2=frozen / "case/T2w.nii.gz", pma=40, library=frozen / "library", parameters=settings
    )
    assert overlap(structures_of(frozen / "new"), structures_of(frozen / "case"), "white matter") > 0.95


def test_the_scene_opens_with_its_case(frozen, facts, tmp_path):
    driver = Driver(tmp_path)
    try:
        assert driver.scene.ReadFromMRB(str(frozen / "scene.mrb"), True)
        assert digest_of(driver.labels) == facts["labels"]
        assert "error" not in driver.do("mark", driver.state.case.review[1].ras, "fine")
        assert [item.mark for item in read_review(driver.folder)[:2]] == ["fixed", "fine"]
        assert neoseg.Case(driver.folder).held_voxels == facts["held_voxels"]
    finally:
        driver.close()


@pytest.mark.parametrize(
    ("file", "use"),
    [
        ("case/case.json", lambda top: neoseg.correct(top / "case", undo=1)),
        ("library/library.json", lambda top: neoseg.Library(top / "library").add(top / "case")),
        ("preset.json", lambda top: neoseg.read_parameters(top / "preset.json")),
    ],
)
def test_a_newer_format_is_refused_and_left_as_it_is(frozen, file, use):
    change_json(frozen / file, lambda content: content.update(format_version=99))
    before = contents(frozen)
    with pytest.raises(neoseg.InputError, match=r"format version is 99.*Upgrade NeoSeg"):
        use(frozen)
    assert contents(frozen) == before
