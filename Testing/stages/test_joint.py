import shutil

import numpy as np
import pytest
import SimpleITK as sitk

import neoseg
from NeoSegLib.algorithms.imaging.resample import positions_ras
from NeoSegLib.algorithms.imaging.sitk_bridge import from_sitk, to_sitk
from NeoSegLib.algorithms.simulate.growth import grow
from NeoSegLib.case.labels import read_codes
from NeoSegLib.cli.main import main
from NeoSegLib.io.arrays import read_arrays
from NeoSegLib.io.nibabel_formats import write_nifti
from NeoSegLib.library.entry import Stored
from NeoSegLib.library.growth import growth_of, plan_growth_atlases
from support import TERM, YEAR, change_json, contents, least_jacobian, overlap, stroke_on, structures_of


@pytest.fixture
def library(growth_library, tmp_path):
    return shutil.copytree(growth_library, tmp_path / "library")


def pair_in(library):
    return [Stored.read(library / name) for name in ("child2", "child2_later")]


def test_the_library_keeps_the_growth_that_was_simulated(library, atlas_folders):
    before, truth = contents(library), grow(structures_of(atlas_folders[0]), TERM, YEAR, 0, spacing_mm=1.1)
    _, correspondence = growth_of(*pair_in(library))
    found, brain = correspondence.reversed().warp(truth.anatomy.grid), np.isin(truth.anatomy.data, (2, 3, 41, 42))
    assert np.linalg.norm(found.data - truth.to_first.data, axis=0)[brain].mean() < 0.5
    assert least_jacobian(found) > 0
    assert contents(library) == before  # it was worked out when the cases were added


def test_a_trajectory_is_renewed_when_a_case_changes(library, common, tmp_path):
    later = shutil.copytree(common / "child2_later", tmp_path / "child2_later")
    labels, file = structures_of(later), library / "child2" / ".growth.npz"
    before = read_arrays(file)["half"]
    write_nifti(tmp_path / "edit.nii", labels.with_data(np.where(stroke_on(labels.data, 2), 3, labels.data)))
    neoseg.correct(later, edited=tmp_path / "edit.nii")
    neoseg.Library(library).add(later)
    assert not np.array_equal(read_arrays(file)["half"], before)


def test_the_child_under_test_never_sits_in_its_own_library(library):
    for subject, scans in (("child2", ()), (None, pair_in(library)[0].scans)):
        growth_plan = plan_growth_atlases(library, subject, scans, ["T2"], TERM, YEAR)
        assert ([entry.name for entry in growth_plan.entries], list(growth_plan.later)) == (
            ["child3", "child4"],
            ["child3"],
        )
        assert [finding.code for finding in growth_plan.findings] == ["own-atlas"]


def test_joint_betters_the_labels_holds_edits_and_registers(copy, t2, demo, library, tmp_path):
    first, patch = structures_of(copy), stroke_on(structures_of(copy).data, 2)
    write_nifti(tmp_path / "edit.nii", first.with_data(np.where(patch, 3, first.data)))
    neoseg.correct(copy, edited=tmp_path / "edit.nii")
    given = ["--template", str(demo / "later"), "--library", str(library), "--set=mirror=0", "--set=joint_rounds=1"]
    assert main(["joint", str(copy), *given]) == 0
    labels = structures_of(copy)
    assert (labels.data[patch] == 3).all()
    np.testing.assert_array_equal(read_codes(copy / "unguided_structures.nii.gz").data, first.data)
    for group, least in (("white matter", 0.961), ("cortex", 0.902)):  # fusion alone reaches 0.959 and 0.893
        assert overlap(labels, t2.truth, group) > least
    assert "Joint segmentation" in (copy / "report.html").read_text("utf-8")

    transform, converter = sitk.ReadTransform(copy / "template.h5"), sitk.TransformToDisplacementFieldFilter()
    warped = sitk.Resample(to_sitk(structures_of(demo / "later")), to_sitk(labels), transform, sitk.sitkNearestNeighbor)
    assert overlap(from_sitk(warped), t2.truth, "white matter") > 0.91  # its affine part alone gives 0.70
    converter.SetReferenceImage(to_sitk(labels))
    field = from_sitk(converter.Execute(transform))
    assert (
        least_jacobian(
            field.with_data(field.data * np.reshape([-1, -1, 1], (3, 1, 1, 1)) + positions_ras(field.grid).data)
        )
        > 0
    )

    before = contents(copy)
    done = neoseg.register(library / "child3_later", copy, tmp_path / "out", template=demo / "later", library=library)
    assert (done.dice["white matter"] > 0.85, done.warnings, contents(copy) == before) == (True, [], True)


def no_series(library, template):
    for name in ("child2_later", "child3_later"):
        shutil.rmtree(library / name)
    return "it has no series"


def too_short(library, template):
    for name in ("child2_later", "child3_later"):
        change_json(library / name / "entry.json", lambda entry: entry.update(pma_weeks=50))
    return "none of its series reaches the template's age of 12 months"


def too_late(library, template):
    for name in ("child2", "child3"):
        change_json(library / name / "entry.json", lambda entry: entry.update(pma_weeks=66))
    return "has a scan near 40 postmenstrual weeks"


def other_weighting(library, template):
    for name in ("child2", "child3"):
        change_json(library / name / "entry.json", lambda entry: entry.update(weightings=["T1"]))
    return "none of its series has a T2 scan (child2 has T1, child3 has T1)"


def young_template(library, template):
    change_json(template / "case.json", lambda manifest: manifest["age"].update(pma_weeks=36))
    return "the template must be older"


@pytest.mark.parametrize("fault", [no_series, too_short, too_late, other_weighting, young_template])
def test_what_is_missing_is_named_and_nothing_changes(copy, guided, library, fault, capsys):
    cause, before = fault(library, guided[1]), contents(copy)
    assert main(["joint", str(copy), "--template", str(guided[1]), "--library", str(library)]) == 2
    assert (cause in capsys.readouterr().err, contents(copy) == before) == (True, True)


def test_a_template_needs_a_library(guided, tmp_path):
    with pytest.raises(neoseg.ParameterError, match="go together"):
        neoseg.register(*guided, tmp_path / "out", template=guided[1])
