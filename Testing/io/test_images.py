import gzip
import struct
from itertools import permutations, product

import nibabel
import numpy as np
import pytest
import SimpleITK as sitk

from NeoSegLib.algorithms.imaging.resample import canonical
from NeoSegLib.algorithms.imaging.sitk_bridge import to_sitk
from NeoSegLib.core.errors import ImageError
from NeoSegLib.core.volume import Volume
from NeoSegLib.io.images import read_labels, read_mask, read_scan
from NeoSegLib.io.nibabel_formats import write_nifti
from support import rigid

DATA = np.random.default_rng(0).integers(1, 250, (10, 12, 14)).astype(np.float32)
AFFINE = rigid((10, -5, 20), (30, -40, 50)) @ np.diag([0.8, 0.9, 1.5, 1])
SCAN = Volume(DATA, AFFINE)


def saved(path, data=DATA, affine=AFFINE, kind=nibabel.Nifti1Image):
    nibabel.save(kind(data, affine), path)
    return path


def assert_is_the_scan(image, warnings=()):
    volume = canonical(image.volume)
    np.testing.assert_allclose(volume.data, DATA, rtol=1e-5)
    assert volume.grid.matches(SCAN.grid)
    assert [found.code for found in image.findings] == list(warnings)


@pytest.mark.parametrize("upper", [False, True])
@pytest.mark.parametrize(
    ("name", "kind"),
    [("a.nii", nibabel.Nifti1Image), ("a.nii.gz", nibabel.Nifti2Image), ("a.hdr", nibabel.Nifti1Pair),
     ("a.img", nibabel.Nifti1Pair), ("a.mgz", nibabel.MGHImage), ("a.nrrd", None), ("a.nhdr", None), ("a.mha", None),
     ("a.mhd", None)],
)  # fmt: skip
def test_every_format_gives_the_same_scan(tmp_path, name, kind, upper):
    (folder := tmp_path / "plain").mkdir()
    if kind:
        saved(folder / name, kind=kind)
    else:
        sitk.WriteImage(to_sitk(SCAN), str(folder / name))
    folder = folder.rename(tmp_path / "l'été 皮质")
    if upper:
        for path in list(folder.iterdir()):
            if "raw" not in path.name:
                path.rename(folder / path.name.upper())
    assert_is_the_scan(read_scan(folder / (name.upper() if upper else name)))


def test_all_48_storage_orders_give_the_same_scan(tmp_path):
    for axes, signs in product(permutations(range(3)), product((1, -1), repeat=3)):
        nibabel.Nifti1Image(DATA, AFFINE).as_reoriented(np.column_stack([axes, signs])).to_filename(tmp_path / "a.nii")
        assert_is_the_scan(read_scan(tmp_path / "a.nii"))


@pytest.mark.parametrize("dtype", ["u1", "<i2", ">i2", ">f8"])
def test_any_data_type_slope_and_trailing_axis_give_the_same_scan(tmp_path, dtype):
    header = nibabel.Nifti1Header(endianness=np.dtype(dtype).byteorder.replace("|", "<"))
    image = nibabel.Nifti1Image((DATA + 2).astype(dtype)[..., None], AFFINE, header, dtype=dtype)
    image.header.set_slope_inter(1, -2)
    image.to_filename(tmp_path / "a.nii")
    assert_is_the_scan(read_scan(tmp_path / "a.nii"))


@pytest.mark.parametrize(("unit", "factor"), [("meter", 1e-3), ("micron", 1e3)])
def test_the_headers_unit_is_honoured(tmp_path, unit, factor):
    image = nibabel.Nifti1Image(DATA, np.diag([factor] * 3 + [1]) @ AFFINE)
    image.header.set_xyzt_units(unit, "sec")
    image.to_filename(tmp_path / "a.nii")
    assert_is_the_scan(read_scan(tmp_path / "a.nii"))


@pytest.mark.parametrize(
    ("qform", "sform", "warnings"),
    [
        (AFFINE, None, []),
        (None, AFFINE, []),
        (AFFINE, AFFINE, []),
        (np.diag([-1, 1, 1, 1]) @ AFFINE, AFFINE, ["qform-sform"]),
    ],
)
def test_the_sform_wins_and_a_disagreement_is_told(tmp_path, qform, sform, warnings):
    image = nibabel.Nifti1Image(DATA, None)
    image.set_qform(qform, code=int(qform is not None))
    image.set_sform(sform, code=int(sform is not None))
    image.to_filename(tmp_path / "a.nii")
    assert_is_the_scan(read_scan(tmp_path / "a.nii"), warnings)


def test_a_file_with_no_orientation_warns_that_sides_are_unknown(tmp_path):
    head = b"NRRD0004\ntype: float\ndimension: 3\nsizes: 14 12 10\nspacings: 1 1 1\nendian: little\nencoding: raw\n\n"
    (tmp_path / "a.nrrd").write_bytes(head + DATA.tobytes())
    for path in (
        saved(tmp_path / "a.nii", affine=None),
        saved(tmp_path / "a.hdr", kind=nibabel.AnalyzeImage),
        tmp_path / "a.nrrd",
    ):
        assert [found.code for found in read_scan(path).findings] == ["no-orientation"]


def test_sheared_axes_survive_writing(tmp_path):
    sheared = AFFINE.copy()
    sheared[0, 2] += 0.3
    write_nifti(tmp_path / "a.nii.gz", Volume(DATA, sheared))
    image = read_scan(tmp_path / "a.nii.gz")
    np.testing.assert_allclose(image.volume.voxel_to_ras, sheared, atol=1e-5)
    assert image.findings == []


@pytest.mark.parametrize(
    ("data", "cause"),
    [(np.stack([DATA] * 3, -1), "series of volumes"), (DATA[..., 0], "not a 3D image"),
     (DATA[..., :3], "not a 3D image"),
     (np.zeros(DATA.shape, [("R", "u1"), ("G", "u1"), ("B", "u1")]), "colour"), (DATA.astype("c8"), "complex"),
     (DATA * 0, "empty"), (DATA * np.nan, "empty"), (DATA * 0 + 5, "constant"), (DATA // 100, "label map")],
)  # fmt: skip
def test_what_is_not_a_scan_is_refused(tmp_path, data, cause):
    with pytest.raises(ImageError, match=f"a.nii: .*{cause}"):
        read_scan(saved(tmp_path / "a.nii", data))


@pytest.mark.parametrize("name", ["a.nii", "a.nii.gz", "a.mgz", "a.nrrd", "a.mha"])
@pytest.mark.parametrize("kept", [0, 0.01, 0.7])
def test_a_truncated_file_is_refused(tmp_path, name, kept):
    path = tmp_path / name
    if name == "a.mgz":
        saved(path, kind=nibabel.MGHImage)
    else:
        sitk.WriteImage(to_sitk(SCAN), str(path))
    path.write_bytes(path.read_bytes()[: int(kept * path.stat().st_size)])
    with pytest.raises(ImageError, match=f"{name}: .*damaged"):
        read_scan(path)


def test_a_huge_header_is_refused_before_its_voxels_are_read(tmp_path):
    header = nibabel.Nifti1Header()
    header.set_data_shape((30000, 30000, 30000))
    header["vox_offset"] = 352
    (tmp_path / "a.nii").write_bytes(header.binaryblock + bytes(100))
    (tmp_path / "a.nrrd").write_text(
        "NRRD0004\ntype: uchar\ndimension: 3\nsizes: 30000 30000 30000\nencoding: raw\n\n0"
    )
    for name in ("a.nii", "a.nrrd"):
        with pytest.raises(ImageError, match="more than the limit"):
            read_scan(tmp_path / name)


def test_an_impossible_voxel_size_is_refused(tmp_path):
    with pytest.raises(ImageError, match="voxel size or its unit"):
        read_scan(saved(tmp_path / "a.nii", affine=np.diag([0.001, 0.001, 0.001, 1])))


def test_a_missing_or_foreign_file_is_refused(tmp_path):
    (tmp_path / "a.txt").write_text("notes")
    for name, cause in (("b.nii", "no such file"), ("a.txt", "known image format"), ("", "no DICOM images")):
        with pytest.raises(ImageError, match=cause):
            read_scan(tmp_path / name)


@pytest.mark.parametrize("values", [(0, 0, 1, 1), (0, 0, 255, 255), (0, 0, 2, 41), (0, 0.2, 0.8, 1), (np.nan, 0, 1, 1)])
def test_masks_may_be_binary_labelled_or_soft(tmp_path, values):
    which = DATA.astype(int) % 4
    np.testing.assert_array_equal(
        read_mask(saved(tmp_path / "a.nii", np.float32(values)[which])).volume.data, which >= 2
    )


def test_labels_may_be_floats_but_not_fractions(tmp_path):
    np.testing.assert_array_equal(read_labels(saved(tmp_path / "a.nii", DATA - 1e-4)).volume.data, DATA)
    with pytest.raises(ImageError, match="not a label map"):
        read_labels(saved(tmp_path / "a.nii", DATA + 0.3))


@pytest.mark.parametrize("name", ["a.nii", "a.nrrd", "a.mha"])
def test_axes_a_little_off_orthonormal_are_kept(tmp_path, name):
    skewed = Volume(DATA, AFFINE @ [[1, 0.004, 0, 0], [0, 1, -0.003, 0], [0, 0, 1, 0], [0, 0, 0, 1]])
    if name == "a.nii":
        saved(tmp_path / name, affine=skewed.voxel_to_ras)
    else:
        sitk.WriteImage(to_sitk(skewed), str(tmp_path / name))
    np.testing.assert_allclose(read_scan(tmp_path / name).volume.voxel_to_ras, skewed.voxel_to_ras, atol=1e-5)


@pytest.mark.parametrize("made", ["a.nii", "a.nii.gz", "a.mgz", "a.mgh", "a.nrrd", "a.mha"])
@pytest.mark.parametrize("name", ["b.nii", "b.nii.gz", "b.mgz", "b.nrrd", "b.img", "b.dcm", "b (1).gz", "b"])
def test_the_content_decides_not_the_name(tmp_path, made, name):
    if made.endswith((".nrrd", ".mha")):
        sitk.WriteImage(to_sitk(SCAN), str(tmp_path / made))
    else:
        saved(tmp_path / made, kind=nibabel.MGHImage if ".mg" in made else nibabel.Nifti1Image)
    assert_is_the_scan(read_scan((tmp_path / made).rename(tmp_path / name)))


def patched(tmp_path, *changes, image=None):
    raw = bytearray((image or nibabel.Nifti1Image(DATA, AFFINE)).to_bytes())
    for offset, layout, *values in changes:
        struct.pack_into(layout, raw, offset, *values)
    (tmp_path / "a").write_bytes(gzip.compress(raw))
    return tmp_path / "a"


@pytest.mark.parametrize(
    ("changes", "warnings"),
    [
        ([(108, "<f", 0)], []),  # vox_offset
        ([(348, "b", 1)], []),  # an extension is announced, and there is none
        ([(72, "<h", 8)], []),  # bitpix
        ([(40, "<h", 5), (48, "<2h", 0, 0)], []),  # two more axes, of length 0
        ([(112, "<2f", 1, np.nan)], []),  # scl_inter
        ([(112, "<2f", 0, 7)], []),  # no slope, so no intercept
        ([(254, "<h", 7)], []),  # sform_code
        ([(252, "<h", 1), (76, "<4f", 0, -0.8, 0.9, 1.5)], []),  # qfac and a negative voxel size
        ([(252, "<h", 1), (256, "<3f", np.nan, 0, 0)], []),
        ([(252, "<h", 1), (256, "<3f", 0, 0.7072, 0.7072)], ["qform-sform"]),
        ([(252, "<h", 1), (280, "<12f", *[0] * 12)], ["qform-sform"]),  # an sform of zeros
    ],
)
def test_a_harmless_flaw_in_a_nifti_header_changes_nothing(tmp_path, changes, warnings):
    assert_is_the_scan(read_scan(patched(tmp_path, *changes)), warnings)


@pytest.mark.parametrize("sform_code", [0, 1])
def test_a_rounded_quaternion_of_a_half_turn_is_the_half_turn(tmp_path, sform_code):
    turned = rigid(np.array([0, 1, 1]) * 180 / np.sqrt(2)) @ np.diag([0.8, 0.9, 1.5, 1])
    changes = (252, "<2h", 1, sform_code), (256, "<3f", 0, 0.7072, 0.7072)
    image = read_scan(patched(tmp_path, *changes, image=nibabel.Nifti1Image(DATA, turned)))
    np.testing.assert_allclose(image.volume.voxel_to_ras, turned, atol=1e-5)
    assert image.findings == []


def test_an_mgz_may_carry_an_intent_in_its_version_and_may_lack_its_orientation(tmp_path):
    image = nibabel.MGHImage(DATA, AFFINE)
    assert_is_the_scan(read_scan(patched(tmp_path, (0, ">i", 257), image=image)))
    assert [x.code for x in read_scan(patched(tmp_path, (28, ">h", 0), image=image)).findings] == ["no-orientation"]


def test_compression_may_be_doubled_or_padded_but_not_corrupt(tmp_path):
    packed = gzip.compress(nibabel.Nifti1Image(DATA, AFFINE).to_bytes(), compresslevel=0)
    for harmless in (gzip.compress(packed), packed + b"more"):
        (tmp_path / "a.nii.gz").write_bytes(harmless)
        assert_is_the_scan(read_scan(tmp_path / "a.nii.gz"))
    (tmp_path / "a.nii.gz").write_bytes(packed[:2000] + bytes([packed[2000] ^ 1]) + packed[2001:])
    with pytest.raises(ImageError, match=r"damaged.*CRC"):
        read_scan(tmp_path / "a.nii.gz")


@pytest.mark.parametrize(("dtype", "top"), [("u1", 60), ("u1", 172), ("i2", 2035), ("i2", 12175)])
def test_labels_that_were_saved_with_a_scale_slope_are_the_same_labels(tmp_path, dtype, top):
    labels = np.float64([0, 2, 3, 41, 42, top])[DATA.astype(int) % 6]
    nibabel.Nifti1Image(labels, AFFINE, dtype=dtype).to_filename(tmp_path / "a.nii")
    assert (nibabel.load(tmp_path / "a.nii").get_fdata() != labels).any()
    np.testing.assert_array_equal(read_labels(tmp_path / "a.nii").volume.data, labels)


@pytest.mark.parametrize("data", [DATA / 250, np.float32([0, 2, 41, 2035])[DATA.astype(int) % 4]])
def test_a_scale_slope_makes_no_labels_of_probabilities_or_of_codes_that_it_lost(tmp_path, data):
    nibabel.Nifti1Image(data, AFFINE, dtype="u1").to_filename(tmp_path / "a.nii")
    with pytest.raises(ImageError, match="not a label map"):
        read_labels(tmp_path / "a.nii")
