import shutil
import subprocess

import dcm2niix
import numpy as np
import pydicom
import pytest
import SimpleITK as sitk
from pydicom.uid import RLELossless

from dicom_support import frames_of, write_classic, write_enhanced
from NeoSegLib.algorithms.imaging.resample import canonical
from NeoSegLib.core.contrast import Weighting
from NeoSegLib.core.errors import ImageError
from NeoSegLib.core.volume import Volume
from NeoSegLib.io.images import read_scan
from support import rigid, write_series

SCAN = Volume(
    np.random.default_rng(0).integers(1, 900, (10, 12, 14)).astype(np.int16),
    rigid((10, -5, 20), (30, -40, 50)) @ np.diag([0.8, 0.9, 1.5, 1]),
)


@pytest.mark.parametrize("lean", [0, 0.3])
def test_a_series_is_read_with_its_geometry(tmp_path, lean):
    scan = Volume(SCAN.data, SCAN.voxel_to_ras @ [[1, 0, 0, 0], [0, 1, lean, 0], [0, 0, 1, 0], [0, 0, 0, 1]])
    write_series(tmp_path / "inner", scan)
    volume = read_scan(tmp_path).volume
    np.testing.assert_array_equal(volume.data, scan.data)
    assert volume.grid.matches(scan.grid)


def test_several_series_are_listed_and_one_can_be_chosen(tmp_path):
    write_series(tmp_path, SCAN)
    write_series(tmp_path, SCAN.with_data(SCAN.data + 1), number=5)
    with pytest.raises(ImageError, match=r"3 \(T2 number 3, 14 files\); 5 .*--t2-series"):
        read_scan(tmp_path, None, "--t2-series")
    with pytest.raises(ImageError, match="no series '4'"):
        read_scan(tmp_path, "4")
    np.testing.assert_array_equal(read_scan(tmp_path, "5").volume.data, SCAN.data + 1)


@pytest.mark.parametrize(
    ("slices", "cause"), [([*range(6), *range(7, 14)], "missing"), ([*range(8)] * 2, "one position"), ([0], "not a 3D")]
)
def test_a_series_that_is_not_one_even_stack_is_refused(tmp_path, slices, cause):
    write_series(tmp_path, SCAN, slices=slices)
    with pytest.raises(ImageError, match=cause):
        read_scan(tmp_path)


FRAMES = frames_of(SCAN)
OTHER = SCAN.with_data(SCAN.data[::-1] + 5)
SAGITTAL = {"ImageOrientationPatient": [0, 1, 0, 0, 0, -1]}
CORONAL = {"ImageOrientationPatient": [1, 0, 0, 0, 0, -1]}
PROJECTION = {"ImageType": ["DERIVED", "SECONDARY", "PROJECTION IMAGE"]}
both_kinds = pytest.mark.parametrize("write", [write_classic, write_enhanced])


def assert_reads(path, expected=SCAN, warnings=(), **options):
    image = read_scan(path, **options)
    found, expected = canonical(image.volume), canonical(expected)
    np.testing.assert_allclose(found.data, expected.data, rtol=1e-6)
    assert found.grid.matches(expected.grid)
    assert [finding.code for finding in image.findings] == list(warnings)


def shuffled(frames):
    return [frames[n] for n in np.random.default_rng(1).permutation(len(frames))]


@both_kinds
@pytest.mark.parametrize(
    "frames",
    [
        FRAMES[::-1],
        FRAMES[::2] + FRAMES[1::2],
        shuffled(FRAMES),
        [x | {"pixels": x["pixels"] * 2**(n % 3) + 8, "RescaleSlope": 0.5**(n % 3), "RescaleIntercept": -8 / 2**(n % 3)}
         for n, x in enumerate(FRAMES)],
        [FRAMES[3] | SAGITTAL | PROJECTION, *FRAMES],
        [*FRAMES, FRAMES[3] | SAGITTAL],
        [*FRAMES, frames_of(OTHER)[3] | PROJECTION],
        [*frames_of(OTHER, ImageType=["ORIGINAL", "PRIMARY", "P", "NONE"]), *FRAMES],
        [x | {"EchoTime": 120 + n / 10} for n, x in enumerate(FRAMES)],
    ],
    ids=["reversed", "interleaved", "shuffled", "rescaled", "reference", "scout", "projection", "phase", "drift"],
)  # fmt: skip
def test_the_tags_decide_and_what_is_not_of_the_stack_is_left_out(tmp_path, write, frames):
    write(tmp_path, frames)
    assert_reads(tmp_path)


@both_kinds
def test_two_echoes_give_the_one_of_the_weighting_and_say_so(tmp_path, write):
    write(tmp_path, shuffled(FRAMES + frames_of(OTHER, EchoTime=12)))
    assert_reads(tmp_path, warnings=["several-echoes"])
    assert_reads(tmp_path, OTHER, ["several-echoes"], weighting=Weighting.T1)


@both_kinds
@pytest.mark.parametrize("frames", [FRAMES, FRAMES[::-1], [x | {"RescaleSlope": 2.5} for x in FRAMES]])
def test_dcm2niix_reads_the_same(tmp_path, write, frames):
    write(tmp_path / "in", frames)
    subprocess.run([dcm2niix.bin, "-f", "oracle", "-o", tmp_path, tmp_path / "in"], check=True, capture_output=True)
    assert_reads(tmp_path / "in", read_scan(tmp_path / "oracle.nii").volume)


def test_dcm2niix_gives_the_same_second_echo(tmp_path):
    write_classic(tmp_path / "in", frames_of(OTHER, EchoTime=12, EchoNumbers=1) + frames_of(SCAN, EchoNumbers=2))
    subprocess.run([dcm2niix.bin, "-f", "oracle", "-o", tmp_path, tmp_path / "in"], check=True, capture_output=True)
    assert_reads(tmp_path / "in", read_scan(tmp_path / "oracle_e2.nii").volume, ["several-echoes"])


def test_a_series_may_lie_in_any_folders_with_copies_and_other_files(tmp_path):
    write_classic(tmp_path / "a", FRAMES, name=lambda n: f"{n % 3}/{n}/IM.img")
    shutil.copytree(tmp_path / "a/1", tmp_path / "copy")
    (tmp_path / "README.txt").write_text("Exported for review")
    assert_reads(tmp_path)


def test_enhanced_frames_may_be_one_file_by_any_name_or_several(tmp_path):
    write_enhanced(tmp_path, FRAMES, "scan.nii")
    assert_reads(tmp_path / "scan.nii")
    write_enhanced(tmp_path / "parts", FRAMES[5:], "a")
    write_enhanced(tmp_path / "parts", FRAMES[:5], "b")
    assert_reads(tmp_path / "parts")


def test_positions_that_were_rounded_still_make_an_even_stack(tmp_path):
    rounded = [x | {"ImagePositionPatient": [f"{float(mm):.1f}" for mm in x["ImagePositionPatient"]]} for x in FRAMES]
    write_enhanced(tmp_path, rounded)
    assert read_scan(tmp_path).volume.grid.matches(SCAN.grid, tolerance_mm=0.15)


def test_compressed_frames_keep_their_own_rescale(tmp_path):
    write_enhanced(tmp_path, [x | {"pixels": x["pixels"] * (n + 1), "RescaleSlope": round(1 / (n + 1), 9)}
                              for n, x in enumerate(FRAMES)])  # fmt: skip
    dataset = pydicom.dcmread(tmp_path / "all.dcm")
    dataset.compress(RLELossless, encoding_plugin="pydicom")
    dataset.save_as(tmp_path / "all.dcm")
    assert_reads(tmp_path)


def test_lossless_jpeg_is_decoded(tmp_path):
    write_classic(tmp_path, FRAMES)
    for file in list(tmp_path.iterdir()):
        writer = sitk.ImageFileWriter()
        writer.KeepOriginalImageUIDOn()
        writer.SetImageIO("GDCMImageIO")
        writer.SetCompressor("JPEG")
        writer.Execute(sitk.ReadImage(file), f"{file}.dcm", True, 9)
        packed, dataset = pydicom.dcmread(f"{file}.dcm"), pydicom.dcmread(file)
        assert "JPEG" in packed.file_meta.TransferSyntaxUID.name
        dataset["PixelData"], dataset.file_meta = packed["PixelData"], packed.file_meta
        dataset.save_as(f"{file}.dcm")
        file.unlink()
    assert_reads(tmp_path)


@both_kinds
def test_every_second_slice_missing_is_warned_of(tmp_path, write):
    write(tmp_path, frames_of(SCAN, SliceThickness="0.75"))
    assert_reads(tmp_path, warnings=["slice-gaps"])


def stretched(frames):
    more = frames_of(Volume(SCAN.data, SCAN.voxel_to_ras @ np.diag([1, 1, 1.3, 1])))
    return frames[:1] + more[1:7] + frames[9:]


@both_kinds
@pytest.mark.parametrize(
    ("frames", "cause"),
    [
        (FRAMES[:5] + FRAMES[8:], r"(slices|frames) are missing \(3 of 14\)"),
        (stretched(FRAMES), r"unevenly spaced \(1.5 to 1.95 mm\)"),
        (FRAMES[:-1] + frames_of(OTHER, EchoTime=12), "echo of 120 ms is not at every position"),
        (FRAMES + frames_of(OTHER), "several images at one position"),
        (frames_of(SCAN, ImageType=["ORIGINAL", "PRIMARY", "P"]), "only the phase"),
        ([x | plane for x in FRAMES[:3] for plane in ({}, SAGITTAL, CORONAL)], "localiser.* 3 planes.*anatomical"),
        ([x | plane for x in FRAMES[:9] for plane in ({}, SAGITTAL, CORONAL)], "localiser.* 3 planes.*anatomical"),
        ([x | {"ImagePositionPatient": None} for x in FRAMES], "do not say where they lie"),
    ],
)
def test_what_is_no_whole_stack_is_refused_with_its_cause(tmp_path, write, frames, cause):
    write(tmp_path, frames)
    with pytest.raises(ImageError, match=cause):
        read_scan(tmp_path)


def test_a_file_that_lacks_frames_or_pixels_is_named(tmp_path):
    write_enhanced(tmp_path, FRAMES, NumberOfFrames=15)
    with pytest.raises(ImageError, match=r"all\.dcm: .*frames are missing"):
        read_scan(tmp_path)
    write_classic(tmp_path / "cut", FRAMES, name=str)
    last = tmp_path / "cut/13"
    for kept in (-100, 400):
        last.write_bytes(last.read_bytes()[:kept])
        with pytest.raises(ImageError, match="13: it is damaged"):
            read_scan(tmp_path / "cut")
