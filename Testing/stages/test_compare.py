import numpy as np
import pytest

import neoseg
from NeoSegLib.algorithms.imaging.resample import resample
from NeoSegLib.core.volume import Grid, Volume
from NeoSegLib.io.images import read_labels
from NeoSegLib.io.nibabel_formats import write_nifti
from support import moved, rigid


def test_a_case_agrees_with_its_own_files_in_the_way_that_suits_each(case):
    by_group = neoseg.compare(case.folder, case.folder / "segmentation.seg.nrrd")
    by_tissue = neoseg.compare(case.folder / "tissue.nii.gz", case.folder)
    assert list(by_group)[:2] == ["cortex", "white matter"]
    assert list(by_tissue) == ["CSF", "GM", "WM"]
    assert {*by_group.values(), *by_tissue.values()} == {neoseg.Agreement(1, 0, 0, 0)}


def test_labels_are_compared_in_the_world_not_in_the_array(case, tmp_path):
    own = read_labels(case.folder / "structures.nii.gz").volume
    flip = np.diag([-1.0, 1, 1, 1])
    flip[0, 3] = own.grid.shape[0] - 1
    write_nifti(tmp_path / "a.nii", resample(own, Grid(own.grid.shape, own.voxel_to_ras @ flip), nearest=True))
    assert neoseg.compare(case.folder, tmp_path / "a.nii", by="label")["2"].dice == 1


def test_unknown_labels_are_compared_value_by_value_including_what_lies_outside_the_first(tmp_path):
    data = np.zeros((20, 10, 10), np.int16)
    data[:10], data[10:] = 7, 1000
    write_nifti(tmp_path / "a.nii", Volume(data[:15], np.eye(4)))
    write_nifti(tmp_path / "b.nii", Volume(data, np.eye(4)))
    found = neoseg.compare(tmp_path / "a.nii", tmp_path / "b.nii")
    assert {name: row.dice for name, row in found.items()} == {"7": 1, "1000": pytest.approx(2 / 3)}


def test_unlike_or_distant_maps_are_refused(case, t2, tmp_path):
    write_nifti(tmp_path / "far.nii", moved(t2.truth, rigid(shift_mm=(500, 0, 0))))
    with pytest.raises(neoseg.ImageError, match="lie outside"):
        neoseg.compare(case.folder, tmp_path / "far.nii")
    with pytest.raises(neoseg.ImageError, match="FreeSurfer codes"):
        neoseg.compare(case.folder, case.folder / "mask.nii.gz")
    with pytest.raises(neoseg.CaseError, match="not a case"):
        neoseg.compare(case.folder, tmp_path)
