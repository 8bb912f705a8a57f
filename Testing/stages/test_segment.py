import json

import nibabel
import numpy as np
import pytest
import SimpleITK as sitk
import slicerio

import neoseg
from NeoSegLib.algorithms.imaging.morphology import erode
from NeoSegLib.algorithms.imaging.sitk_bridge import from_sitk
from NeoSegLib.core.labels import tissue_of
from NeoSegLib.io.nibabel_formats import write_nifti
from support import QUICK, contents, moved, rigid


def voxels(case, name):
    return np.asanyarray(nibabel.load(case.folder / name).dataobj)


@pytest.mark.parametrize(
    "name", ["tissue.nii.gz", "structures.nii.gz", "mask.nii.gz", "T2w.nii.gz", "segmentation.seg.nrrd"]
)
def test_results_lie_on_the_scans_grid_for_itk_too(case, t2, name):
    assert from_sitk(sitk.ReadImage(str(case.folder / name))).grid.matches(t2.image.grid)


def test_the_files_agree_with_each_other(case, t2):
    structures, tissue, p = (voxels(case, f"{name}.nii.gz") for name in ("structures", "tissue", "probabilities"))
    brain = voxels(case, "mask.nii.gz") == 1
    np.testing.assert_array_equal(tissue, tissue_of(structures))
    np.testing.assert_array_equal(brain, tissue > 0)
    np.testing.assert_array_equal(p.argmax(axis=-1)[brain] + 1, tissue[brain])
    np.testing.assert_allclose(p.sum(axis=-1), brain, atol=0.01)
    np.testing.assert_array_equal(voxels(case, "T2w.nii.gz"), t2.image.data)
    assert case.volumes_ml["Left cortex"] == pytest.approx((structures == 3).sum() * 1.3**3 / 1000, abs=0.001)


def test_the_segmentation_carries_names_and_terms(case):
    stored = slicerio.read_segmentation(str(case.folder / "segmentation.seg.nrrd"))
    np.testing.assert_array_equal(stored["voxels"], voxels(case, "structures.nii.gz"))
    cortex = slicerio.segment_from_name(stored, "Right cortex")
    assert (cortex["labelValue"], cortex["terminology"]["type"][1], cortex["terminology"]["typeModifier"][1]) == (
        42,
        "40146001",
        "24028007",
    )


def test_the_manifest_records_the_run_and_no_path(case, t2_file):
    text = (case.folder / "case.json").read_text("utf-8")
    manifest = json.loads(text)
    assert (manifest["format_version"], manifest["age"]) == (2, {"pma_weeks": 40})
    assert manifest["stages"]["segment"]["parameters"].items() >= QUICK.items()
    assert "atlas_offsets" not in manifest["stages"]["segment"]["parameters"]  # the first release would refuse it
    assert t2_file.parent.name not in text


def test_a_moved_case_runs_again_from_its_own_scan_to_the_same_labels(case, copy):
    seen = []
    again = neoseg.segment(
        copy, t2=copy / "T2w.nii.gz", pma=40, parameters=QUICK, progress=lambda done, _: seen.append(done)
    )
    np.testing.assert_array_equal(voxels(again, "structures.nii.gz"), voxels(case, "structures.nii.gz"))
    assert again.subject == case.subject
    assert contents(copy / "history" / "1") == contents(case.folder)
    assert np.diff(seen).min() > -1e-9
    assert (seen[0], seen[-1]) == (0, 1)


def test_cancelling_at_the_last_moment_stores_nothing(case, copy, t2_file):
    def cancel(done, _):
        if done > 0.9:
            raise neoseg.Cancelled

    with pytest.raises(neoseg.Cancelled):
        neoseg.segment(copy, t2=t2_file, pma=40, parameters=QUICK, progress=cancel)
    assert contents(copy) == contents(case.folder)


def test_another_scans_case_is_not_overwritten(case, copy, t1, tmp_path):
    write_nifti(tmp_path / "other.nii", t1.image)
    with pytest.raises(neoseg.CaseError, match="another scan"):
        neoseg.segment(copy, t2=tmp_path / "other.nii", pma=40)
    assert contents(copy) == contents(case.folder)


def test_a_given_mask_is_held_exactly_and_said_to_be_used(t2, t2_file, tmp_path):
    mask = erode(t2.truth.data > 0, 1.4, 1.3)
    write_nifti(tmp_path / "mask.nii", moved(t2.truth.with_data(mask.astype(np.float32)), rigid(shift_mm=(1e-4, 0, 0))))
    result = neoseg.segment(tmp_path / "case", t2=t2_file, pma=40, mask=tmp_path / "mask.nii", parameters=QUICK)
    np.testing.assert_array_equal(voxels(result, "mask.nii.gz"), mask)
    assert "The mask that you supplied was used" in result.report.read_text("utf-8")


@pytest.mark.parametrize("shift_mm", [70, 900])
def test_a_mask_that_misses_the_brain_is_refused_by_name(t2, t2_file, tmp_path, shift_mm):
    write_nifti(tmp_path / "away.nii", moved(t2.truth, rigid(shift_mm=(shift_mm, 0, 0))))
    with pytest.raises(neoseg.ImageError, match=r"away\.nii: it misses the brain"):
        neoseg.segment(tmp_path / "case", t2=t2_file, pma=40, mask=tmp_path / "away.nii")
    assert not (tmp_path / "case").exists()
