"""What a scan does not hold is no number, in any table, chart or statistic."""

import math
import re
import shutil

import numpy as np
import pytest

import neoseg
from NeoSegLib.algorithms.imaging.morphology import close, dilate
from NeoSegLib.case.manifest import read_manifest
from NeoSegLib.case.volumes import measured
from NeoSegLib.cli.main import main
from NeoSegLib.core.labels import GROUPS, group_ml
from NeoSegLib.core.volume import bounding_box
from NeoSegLib.io.nibabel_formats import write_nifti
from NeoSegLib.io.sheets import read_sheet
from NeoSegLib.io.tables import read_volumes
from support import QUICK, change_json, structures_of

TOTALS = {"Brain tissue", "CSF", "GM", "WM"}
OF_A_CEREBRUM = TOTALS | {"Left cerebellum", "Right cerebellum", "Brainstem", "Fourth ventricle", "Outer CSF"}


def unmeasured(volumes_ml):
    return {name for name, ml in volumes_ml.items() if math.isnan(ml)}


def test_a_cerebrum_alone_has_no_hindbrain_and_no_totals(t2, tmp_path, capsys):
    cerebrum = np.isin(t2.truth.data, [x for name in list(GROUPS)[:4] for x in GROUPS[name]])
    write_nifti(tmp_path / "scan.nii", t2.image.with_data(t2.image.data * dilate(close(cerebrum, 4, 1.3), 1.4, 1.3)))
    settings = [f"--set={name}={value}" for name, value in QUICK.items()]
    assert (
        main(["segment", "--t2", str(tmp_path / "scan.nii"), "--pma", "39w6d", "-o", str(tmp_path / "a"), *settings])
        == 0
    )
    case = neoseg.Case(tmp_path / "a")
    assert case.pma_weeks == 39 + 6 / 7
    assert unmeasured(case.volumes_ml) == unmeasured(read_volumes(case.folder / "volumes.csv")) == OF_A_CEREBRUM
    assert "Brain tissue: n/a, but 3" in capsys.readouterr().out
    assert re.search(r'>Brainstem</td>\s*<td class="number">n/a<', case.report.read_text("utf-8"))


def test_what_the_field_of_view_cuts_and_what_imported_labels_lack_is_not_measured(case, atlas_folders):
    labels, manifest = structures_of(case.folder), read_manifest(case.folder / "case.json")

    def lacking(structures):
        return unmeasured({row.name: row.ml for row in measured(structures, manifest)})

    box = bounding_box(labels.data > 0)
    assert lacking(labels.cropped(box)) == set()
    top_cut = lacking(labels.cropped((*box[:2], slice(0, box[2].stop - 15))))
    assert top_cut == TOTALS | {"Left cortex", "Right cortex", "Left white matter", "Right white matter", "Outer CSF"}
    manifest = read_manifest(atlas_folders[0] / "case.json")
    assert lacking(labels.with_data(labels.data * (labels.data != 16))) == {"Brainstem", "WM", "Brain tissue"}


def test_the_groups_table_chart_and_statistics_leave_it_out_also_of_cases_of_the_first_release(cohort, tmp_path):
    for name in ("sub-7_ses-1", "sub-7_ses-2"):  # their totals would be outliers
        manifest = cohort / "cases" / name / "case.json"
        shutil.move(shutil.copy(manifest, tmp_path / "own.json"), manifest)  # the fixture's is a link
        change_json(manifest, lambda content: content["stages"]["segment"].update(extent="cerebrum only"))
    page = neoseg.summarise_cohort(tmp_path / "in", cohort).read_text("utf-8")
    assert ("outlier in brain tissue" in page, "in 2 sessions: sub-7_ses-1, sub-7_ses-2" in page) == (False, True)
    rows = [x for x in read_sheet(cohort / "group/measures.tsv", ["participant_id"]) if "value" not in x]
    assert {(x["participant_id"], x["region"]) for x in rows} == {("sub-7", name) for name in OF_A_CEREBRUM}
    table = neoseg.stats(cohort, tmp_path / "stats", permutations=0).table
    scans = {x["region"]: x["scans"] for x in read_sheet(table, ["region"]) if x["kind"] in ("total", "structure")}
    assert {name for name, count in scans.items() if count != "24"} == OF_A_CEREBRUM
    assert group_ml(neoseg.Case(cohort / "cases/sub-7_ses-1").volumes_ml, "cortex") == pytest.approx(140, rel=0.3)
