import json

import numpy as np
import pytest

import neoseg
from NeoSegLib.cli.main import main
from NeoSegLib.core.labels import GROUPS, LEFT_OF, RIGHT_OF, relabel, tissue_of
from NeoSegLib.io.images import read_labels
from NeoSegLib.io.nibabel_formats import write_nifti
from support import ROUGH, moved, overlap, rigid, stroke_on, structures_of


@pytest.fixture
def bring(t2, t2_file, tmp_path):
    def run(data, scheme="freesurfer", affine=None, **options):
        write_nifti(tmp_path / "labels.nii", moved(t2.truth.with_data(data), np.eye(4) if affine is None else affine))
        options = {"t2": t2_file, "pma": 40, "parameters": ROUGH, **options}
        return neoseg.import_labels(tmp_path / "case", labels=tmp_path / "labels.nii", scheme=scheme, **options)

    return run


def codes(case):
    return [warning.code for warning in case.warnings]


def test_labels_are_kept_and_unlabelled_outer_csf_is_not_background(bring, t2, tmp_path):
    truth = t2.truth.data
    write_nifti(
        tmp_path / "regions.nii", t2.truth.with_data(np.select([truth == 3, truth == 42], [7, 300]).astype("i2"))
    )
    (tmp_path / "names.tsv").write_text("7\t<script>\n")
    given = np.where(truth == 24, 0, relabel(truth, {10: 9}))
    regions = {"regions": tmp_path / "regions.nii", "region_names": tmp_path / "names.tsv"}
    case = bring(given, affine=rigid(shift_mm=(1e-4, 0, 0)), **regions)
    np.testing.assert_array_equal(structures_of(case.folder).data, truth)
    assert codes(case) == ["unnamed-regions"]
    assert json.loads((case.folder / "given_regions.json").read_text()) == {"7": "<script>", "300": "region 300"}
    assert "These labels were imported" in case.report.read_text("utf-8")

    stroke = stroke_on(truth, 2)
    write_nifti(tmp_path / "edited.nii", t2.truth.with_data(np.where(stroke, 3, truth).astype(np.uint8)))
    assert neoseg.correct(case.folder, edited=tmp_path / "edited.nii").edited_voxels == stroke.sum()
    again = neoseg.segment(case.folder, t2=case.folder / "T2w.nii.gz", pma=40, parameters=ROUGH | {"iterations": 0})
    assert (codes(again), again.held_voxels) == (["replaced-import"], stroke.sum())
    np.testing.assert_array_equal(structures_of(case.folder / "history" / "1").data, truth)


def test_a_tissue_map_keeps_its_tissues_and_gets_sides_and_structures(bring, t2):
    tissue = tissue_of(t2.truth.data)
    found = structures_of(bring(tissue, "ibeat").folder)
    cerebellum = np.isin(found.data, GROUPS["cerebellum"])  # its white matter counts as grey
    np.testing.assert_array_equal(tissue_of(found.data)[~cerebellum], tissue[~cerebellum])
    for group in ("ventricles", "deep grey matter", "cerebellum", "brainstem", (2,), (42,), (10,)):
        assert overlap(found, t2.truth, group) > 0.8, group


def test_an_adults_parcels_need_no_scan_and_are_kept_as_regions(bring, t2, tmp_path, capsys):
    truth = t2.truth.data.astype(np.int16)
    given = np.select([truth == 3, truth == 42, np.isin(truth, (2, 41))], [1028, 2035, truth]).astype(np.int16)
    case = bring(given, t2=None, pma=None, age="35y", affine=np.diag([1.4, 1.4, 1.4, 1]), parameters={"spacing_mm": 2})
    np.testing.assert_array_equal(structures_of(case.folder).data, truth * np.isin(truth, (2, 3, 41, 42)))
    names = json.loads((case.folder / "given_regions.json").read_text())
    assert names == {"1028": "ctx-lh-superiorfrontal", "2035": "ctx-rh-insula"}
    np.testing.assert_array_equal(read_labels(case.folder / "given_regions.nii.gz").volume.data, given * (given > 999))

    assert main(["library", "add", str(tmp_path / "lib"), str(case.folder)]) == 0
    assert main(["library", "list", str(tmp_path / "lib")]) == 0
    assert "| 35 years | -" in capsys.readouterr().out
    with pytest.raises(neoseg.CaseError, match="another scan"):
        bring(truth, t2=None)


def test_labels_of_the_cerebrum_do_not_make_the_cerebellum_fluid(bring, t2):
    hindbrain = np.isin(t2.truth.data, (*GROUPS["cerebellum"], 16, 15))
    found = structures_of(bring(t2.truth.data * ~(hindbrain | (t2.truth.data == 24))).folder).data
    assert (found[np.isin(t2.truth.data, GROUPS["cerebellum"])] > 0).mean() < 0.1


def test_swapped_sides_are_warned_of_and_unlabelled_nuclei_do_not_become_fluid(bring, t2):
    nuclei = np.isin(t2.truth.data, GROUPS["deep grey matter"])
    case = bring(relabel(t2.truth.data, RIGHT_OF | LEFT_OF) * ~nuclei)
    assert codes(case) == ["labels-mirrored", "labels-incomplete"]
    assert overlap(structures_of(case.folder), t2.truth, "deep grey matter") > 0.95


@pytest.mark.parametrize(
    ("change", "options", "cause"),
    [
        (lambda x: relabel(x, {10: 99, 11: 120}), {}, r"labels\.nii: .* freesurfer does not know \(99, 120\)"),
        (tissue_of, {"scheme": ""}, "none was given.*values: 1, 2, 3"),
        (tissue_of, {"scheme": "bids"}, r"labels\.nii: with this scheme"),
        (lambda x: x * (x != 3) * (x != 42), {}, "none of its values .* is cortex"),
        (np.zeros_like, {}, "holds no labels"),
        (np.copy, {"affine": rigid(shift_mm=(0, 4, 0))}, r"labels\.nii: the labels do not lie on the T2"),
        (np.copy, {"affine": rigid(shift_mm=(0, 30, 0))}, r"labels\.nii: the labels do not lie on the T2"),
        (np.copy, {"affine": rigid(shift_mm=(0, 300, 0))}, r"labels\.nii: the labels lie outside the T2"),
        (np.copy, {"regions": "regions.nii"}, "--region-names"),
    ],
)
def test_bad_labels_are_refused_and_leave_nothing(bring, t2, tmp_path, change, options, cause):
    with pytest.raises(neoseg.InputError, match=cause):
        bring(change(t2.truth.data), **options)
    assert not (tmp_path / "case").exists()
