"""Cases and libraries from someone else, and what a case tells of the patient."""

import gzip
import pickle
import subprocess
import zipfile
from pathlib import Path

import numpy as np
import pytest

import neoseg
import offline
from NeoSegLib.core.pages import is_sealed
from NeoSegLib.io.images import read_scan
from NeoSegLib.io.nibabel_formats import write_nifti
from NeoSegSlicer.errors import Refusal
from NeoSegSlicer.logic.reports import checked_report
from support import NEOSEG, PATIENT, change_json, contents, overlap, structures_of, write_series


@pytest.fixture
def outside(tmp_path):
    """A folder of the user's own, which must stay as it is."""
    (folder := tmp_path / "outside").mkdir()
    (folder / "thesis.doc").write_text("mine")
    yield folder
    assert contents(folder) == {Path("thesis.doc"): b"mine"}


@pytest.mark.parametrize(
    "link",
    [".lock", ".writing", ".ready", ".ready/automatic", ".ready/history", "history", "history/7", "history/7/edits"],
)
def test_no_link_leads_a_writer_out_of_a_case(frozen, outside, link):
    case = frozen / "case"
    if link.startswith("history/"):  # as if a commit had been cut short
        for folder in ("history/7", "edits"):
            (case / ".ready" / folder).mkdir(parents=True)
        (case / ".ready/edits/1.nii.gz").touch()
    (case / link).parent.mkdir(parents=True, exist_ok=True)
    (case / link).symlink_to(outside)
    with pytest.raises(neoseg.CaseError, match="it is a link"):
        neoseg.correct(case, undo=1)


def test_a_linked_file_is_replaced_and_not_written_through(frozen, outside):
    for name in ("report.html", "volumes.csv"):
        (frozen / "case" / name).unlink(missing_ok=True)
        (frozen / "case" / name).symlink_to(outside / "thesis.doc")
    assert neoseg.correct(frozen / "case", undo=1).case.volumes_ml["Brain tissue"] > 100


def test_no_link_leads_a_writer_out_of_a_library(frozen, outside):
    (frozen / "library/removed").symlink_to(outside)
    with pytest.raises(neoseg.LibraryError, match="it is a link"):
        neoseg.Library(frozen / "library").remove("case")


def test_a_pickled_array_is_never_unpickled(frozen, monkeypatch):
    np.savez(frozen / "case/automatic/working.npz", structures=np.array([{}]))
    monkeypatch.setattr(pickle, "load", pytest.fail)
    with pytest.raises(neoseg.CaseError, match="damaged"):
        neoseg.correct(frozen / "case", undo=1)


@pytest.mark.parametrize(
    "change", [lambda page: f"<script></script>{page}", lambda page: f'{page}<META http-equiv="refresh" content="0">']
)
def test_a_report_that_could_run_or_fetch_something_is_not_opened_until_it_is_drawn_again(frozen, change):
    neoseg.correct(frozen / "case", undo=2)  # the archive has no report
    report = checked_report(frozen / "case")
    report.write_text(change(report.read_text("utf-8")), "utf-8")
    change_json(frozen / "case/case.json", lambda manifest: manifest.update(subject='<meta http-equiv="refresh">'))
    with pytest.raises(Refusal, match="not as NeoSeg wrote it"):
        checked_report(frozen / "case")
    assert is_sealed(neoseg.correct(frozen / "case", undo=1).case.report.read_text("utf-8"))


def test_a_dicom_series_gives_the_same_labels_and_nothing_of_the_patient(frozen, tmp_path):
    scan, folder = read_scan(frozen / "case/T2w.nii.gz").volume, tmp_path / PATIENT["0010|0010"]
    write_series(folder, scan := scan.with_data(scan.data.astype(np.int16)), slices=range(scan.data.shape[2]))
    write_nifti(tmp_path / "same.nii", scan)
    neoseg.segment(
        tmp_path / "same", t2=tmp_path / "same.nii", pma=40, parameters=neoseg.read_parameters(frozen / "preset.json")
    )
    given = contents(folder)
    assert all(text.encode() in next(iter(given.values())) for text in PATIENT.values())
    command = ["segment", "--t2", folder, "--pma", "40", "--params", frozen / "preset.json", "-o", tmp_path / "new"]
    subprocess.run([*NEOSEG, *command], check=True, capture_output=True)
    assert overlap(structures_of(tmp_path / "new"), structures_of(tmp_path / "same"), "cortex") > 0.99
    assert contents(folder) == given
    for name, data in contents(tmp_path / "new").items():
        if name.suffix == ".npz":
            with zipfile.ZipFile(tmp_path / "new" / name) as archive:
                data = b"".join(map(archive.read, archive.namelist()))
        plain = gzip.decompress(data) if name.suffix == ".gz" else data
        assert not [text for text in PATIENT.values() if text.encode() in plain], name


def test_the_guard_of_the_commands_that_the_tests_run_notices_a_socket():
    program = "import offline, socket, sys; sys.addaudithook(offline.forbid); socket.socket()"
    done = subprocess.run([NEOSEG[0], "-c", program], cwd=NEOSEG[1].parent, capture_output=True, check=False)
    assert done.returncode == offline.NETWORK
