"""Optional: real scans, which cannot ship with the project. See docs/results.md for the folder."""

import os
from pathlib import Path

import pytest

import neoseg
from NeoSegLib.case.store import open_manifest

FOLDER = os.environ.get("NEOSEG_NEONATES")
pytestmark = pytest.mark.skipif(not FOLDER, reason="set NEOSEG_NEONATES to the folder of labelled neonates")


@pytest.mark.parametrize("name", ["T2w", "T2w_loose"])
def test_a_real_neonate_is_segmented_well_and_without_warnings(tmp_path, name):
    subject = Path(FOLDER) / "sub-13"
    case = neoseg.segment(tmp_path, t2=subject / f"{name}.nii.gz", pma=43)
    found = neoseg.compare(case.folder, subject / "labels.nii.gz")
    assert case.warnings == []
    assert min(found["cortex"].dice, found["white matter"].dice) > 0.87
    assert min(found["ventricles"].dice, found["deep grey matter"].dice, found["cerebellum"].dice) > 0.82


def test_scraps_of_bright_scalp_do_not_make_a_stripped_t1_a_whole_head(tmp_path):
    subject = Path(FOLDER) / "sub-09"
    case = neoseg.segment(tmp_path, t1=subject / "T1w.nii.gz", pma=39)
    assert neoseg.compare(case.folder, subject / "labels.nii.gz")["cortex"].dice > 0.79
    run = open_manifest(case.folder).run
    assert (run.extent, run.mask) == ("tightly stripped", "kept")


def test_the_t1_of_a_child_who_looks_much_alike_is_warned_of(tmp_path):
    case = neoseg.segment(
        tmp_path, t2=Path(FOLDER) / "sub-17/T2w.nii.gz", t1=Path(FOLDER) / "sub-18/T1w.nii.gz", pma=41
    )
    assert "pair-mismatch" in [warning.code for warning in case.warnings]
