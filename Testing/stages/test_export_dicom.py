"""The DICOM export, read back by real programs."""

import io
import shutil

import highdicom
import numpy as np
import pydicom
import pytest
from pydicom.sr.codedict import codes
from pypdf import PdfReader

import neoseg
from archive_support import SCANNER, errors_in, read_by_dcmqi, running_orthanc
from dicom_support import frames_of, write_classic, write_enhanced
from NeoSegLib.algorithms.imaging.resample import resample
from NeoSegLib.cli.main import main
from NeoSegLib.core.contrast import Weighting
from NeoSegLib.core.labels import LABELS
from NeoSegLib.core.volume import Volume, transform_points
from NeoSegLib.io.dicom_out.segmentation import segmentation_of
from NeoSegLib.io.dicom_out.source import find_source
from NeoSegLib.io.images import read_scan
from support import contents, middle_of, rigid, structures_of

SIGNER, COMMENT = "Dr Żółć 山田 Иванова", "Ventricles ≤ last time \\ 脳室 <b>"
SAGITTAL = np.array([[0, 0, -1, 0], [-1, 0, 0, 0], [0, -1, 0, 0], [0, 0, 0, 1]])
OBLIQUE = rigid((17, -9, 31), (4, -20, 7))


def as_scanned(scan):
    return scan.with_data(np.rint(scan.data * (3000 / scan.data.max())))


@pytest.fixture(scope="module")
def source(t2, tmp_path_factory):
    folder = tmp_path_factory.mktemp("source")
    write_classic(folder, frames_of(as_scanned(t2.image), **SCANNER))
    return folder


@pytest.fixture(scope="module")
def filed(case, source, tmp_path_factory):
    """A signed case with a cyst, and its three objects."""
    top = tmp_path_factory.mktemp("filed")
    folder, labels = shutil.copytree(case.folder, top / "case"), structures_of(case.folder)
    neoseg.mark(folder, at=middle_of(labels.with_data(labels.data == 4)), label="cyst")
    neoseg.sign(folder, by=SIGNER, comment=COMMENT)
    before = contents(folder)
    assert main(["export", str(folder), "--dicom", str(top / "out"), "--source", str(source)]) == 0
    assert contents(folder) == before
    return folder, {pydicom.dcmread(file).Modality: file for file in (top / "out").iterdir()}


def with_first_echo(frames):
    return [frame | {"EchoTime": 10, "pixels": frame["pixels"][::-1]} for frame in frames] + frames


def assert_each_frame_refers_to_its_image(segmentation, folder):
    images = {each.SOPInstanceUID: each for each in map(pydicom.dcmread, folder.iterdir())}
    for groups in segmentation.PerFrameFunctionalGroupsSequence:
        (reference,) = groups.DerivationImageSequence[0].SourceImageSequence
        image = images[reference.ReferencedSOPInstanceUID]
        if number := reference.get("ReferencedFrameNumber"):
            own = image.PerFrameFunctionalGroupsSequence[number - 1]
            image, echo_ms = own.PlanePositionSequence[0], own.MREchoSequence[0].EffectiveEchoTime
        else:
            echo_ms = image.EchoTime
        assert (image.ImagePositionPatient, echo_ms) == (groups.PlanePositionSequence[0].ImagePositionPatient, 120)


def points_of(mask):
    points = transform_points(mask.voxel_to_ras, np.argwhere(mask.data))
    return points[np.argsort(points @ [1, np.pi, np.e**3])]


def test_the_validator_finds_no_error(filed):
    assert {kind: errors_in(file) for kind, file in filed[1].items()} == {"SEG": [], "SR": [], "DOC": []}


def test_the_objects_join_the_source_and_say_that_they_are_for_research(filed, source):
    images = {pydicom.dcmread(file).SOPInstanceUID for file in source.iterdir()}
    for file in filed[1].values():
        made = pydicom.dcmread(file)
        assert (made.PatientName, made.PatientID, made.StudyInstanceUID) == ("Müller^Zoë", "ID-4711", "1.2.3")
        assert "research use only" in made.SeriesDescription
        assert images <= {x.value for x in made.iterall() if x.keyword == "ReferencedSOPInstanceUID"}
    assert pydicom.dcmread(filed[1]["SEG"]).FrameOfReferenceUID == "1.2.3.9"
    assert not any(b"ID-4711" in content for content in contents(filed[0]).values())


def test_an_archive_files_them_under_the_sources_study(filed, source):
    with running_orthanc() as archive:
        archive.store([*sorted(source.iterdir())[:3], *filed[1].values()])
        (study,) = archive.find("STUDY", "StudyInstanceUID", "PatientID")
        series = archive.find("SERIES", "StudyInstanceUID=1.2.3", "Modality")
    assert (study.StudyInstanceUID, study.PatientID) == ("1.2.3", "ID-4711")
    assert sorted(each.Modality for each in series) == ["DOC", "MR", "SEG", "SR"]


def test_every_label_is_read_back_as_the_case_has_it(filed):
    labels, stored = structures_of(filed[0]), highdicom.seg.segread(filed[1]["SEG"])
    code_of = {label.name: code for code, label in LABELS.items()}
    numbered = np.array([0, *(code_of[segment.SegmentLabel] for segment in stored.SegmentSequence)])
    volume = stored.get_volume(combine_segments=True)
    found = Volume(numbered[volume.array], np.diag([-1, -1, 1, 1]) @ volume.affine)
    assert code_of["Cyst"] in numbered
    assert np.array_equal(resample(found, labels.grid, nearest=True).data, labels.data)


def test_the_measurement_report_and_the_pdf_hold_the_cases_figures_and_its_signature(filed):
    case, report = neoseg.Case(filed[0]), highdicom.sr.srread(filed[1]["SR"])
    groups = *report.content.get_volumetric_roi_measurement_groups(), *report.content.get_image_measurement_groups()
    values = {group.tracking_identifier: [x.value for x in group.get_measurements()] for group in groups}
    for name in ("Left thalamus", "Cyst"):
        assert values[name] == [pytest.approx(case.volumes_ml[name], abs=0.001)]
    assert values["Biparietal width"] == [case.lengths["biparietal_width"].value]
    assert values["Cerebellum, in all"][0] == case.centiles["Cerebellum"].volume_ml
    remarks = [x.value for x in highdicom.sr.utils.find_content_items(report, codes.DCM.Comment, recursive=True)]
    assert SIGNER in remarks[1]
    assert (remarks[2], report.PreliminaryFlag) == (COMMENT, "FINAL")
    pdf = PdfReader(io.BytesIO(pydicom.dcmread(filed[1]["DOC"]).EncapsulatedDocument))
    assert SIGNER in pdf.metadata.subject


@pytest.mark.parametrize(
    ("to_ras", "tags", "write"),
    [
        (OBLIQUE, {}, write_classic),
        (SAGITTAL, {}, write_classic),
        (OBLIQUE @ np.diag([1, 1, -1, 1]), {"SliceThickness": "2"}, write_classic),
        (OBLIQUE @ SAGITTAL, {}, lambda folder, frames: write_enhanced(folder, frames[1::2] + frames[::2], **SCANNER)),
        (OBLIQUE, {}, lambda folder, frames: write_enhanced(folder, with_first_echo(frames), **SCANNER)),
        (OBLIQUE, {}, lambda folder, frames: write_classic(folder, with_first_echo(frames))),
    ],
    ids=["oblique", "sagittal", "gapped", "enhanced", "enhanced with two echoes", "two echoes"],
)
def test_dcmqi_reads_the_same_voxels_in_the_same_place(to_ras, tags, write, tmp_path):
    rng = np.random.default_rng(0)
    scanned = Volume(rng.integers(1, 999, (21, 26, 19)), to_ras @ np.diag([0.7, 0.9, 3, 1]))
    write(tmp_path / "source", frames_of(scanned, **SCANNER, **tags))
    scan = read_scan(tmp_path / "source", weighting=Weighting.T2).volume
    labels = scan.with_data(np.array([0, 0, 2, 43, 168], np.uint8)[scan.data.astype(int) % 5])
    labels.data[:, :, [0, 1, 7]] = 0
    series = find_source(tmp_path / "source", scan, Weighting.T2)
    segmentation_of(labels, list(LABELS.values()), series, False)[0].save_as(tmp_path / "seg.dcm")
    assert errors_in(tmp_path / "seg.dcm") == []
    assert_each_frame_refers_to_its_image(pydicom.dcmread(tmp_path / "seg.dcm"), tmp_path / "source")
    found = read_by_dcmqi(tmp_path / "seg.dcm", tmp_path / "read")
    assert set(found) == {LABELS[code].name for code in (2, 43, 168)}
    for code in (2, 43, 168):
        wanted = points_of(labels.with_data(labels.data == code))
        assert points_of(found[LABELS[code].name]) == pytest.approx(wanted, abs=0.01)


@pytest.mark.parametrize(
    "other",
    [
        lambda scan: scan.with_data(scan.data[::-1]),
        lambda scan: Volume(scan.data, rigid(shift_mm=(0, 2, 0)) @ scan.voxel_to_ras),
        lambda scan: scan.with_data(scan.data[:, :, :-1]),
    ],
    ids=["other voxels", "elsewhere", "a slice short"],
)
def test_a_source_that_is_not_the_cases_scan_is_refused(case, t2, other, tmp_path):
    write_classic(tmp_path / "other", frames_of(other(as_scanned(t2.image)), **SCANNER))
    with pytest.raises(neoseg.ImageError, match="not this case's scan"):
        neoseg.export_dicom(case.folder, tmp_path / "out", source=tmp_path / "other")
    assert not (tmp_path / "out").exists()


def test_patient_data_is_not_written_into_the_case(case, source):
    with pytest.raises(neoseg.CaseError, match="inside the case"):
        neoseg.export_dicom(case.folder, case.folder / "dicom", source=source)
