import numpy as np
import pytest
import SimpleITK as sitk

from NeoSegLib.core.errors import ImageError
from NeoSegLib.core.volume import Volume
from NeoSegLib.io.images import read_scan
from support import rigid

SCAN = Volume(
    np.random.default_rng(0).integers(1, 900, (10, 12, 14)).astype(np.int16),
    rigid((10, -5, 20), (30, -40, 50)) @ np.diag([0.8, 0.9, 1.5, 1]),
)


def write_series(folder, scan=SCAN, number=3, slices=range(14)):
    folder.mkdir(exist_ok=True)
    to_lps = np.diag([-1, -1, 1, 1]) @ scan.voxel_to_ras
    writer = sitk.ImageFileWriter()
    writer.KeepOriginalImageUIDOn()
    for n, k in enumerate(slices):
        image = sitk.GetImageFromArray(np.ascontiguousarray(scan.data[:, :, k].T))
        image.SetSpacing(scan.grid.spacing_mm[:2].tolist())
        tags = {
            "0008|0060": "MR",
            "0008|0016": "1.2.840.10008.5.1.4.1.1.4",
            "0008|103e": f"T2 number {number}",
            "0020|000d": "1.2.3",
            "0020|000e": f"1.2.3.{number}",
            "0020|0011": str(number),
            "0020|0032": "\\".join(f"{x:.5f}" for x in (to_lps @ [0, 0, k, 1])[:3]),
            "0020|0037": "\\".join(f"{x:.8f}" for x in (to_lps[:3, :2] / scan.grid.spacing_mm[:2]).T.ravel()),
        }
        for tag, value in tags.items():
            image.SetMetaData(tag, value)
        writer.SetFileName(str(folder / f"{number}-{n * 7 % 17}.dcm"))  # names in no useful order
        writer.Execute(image)


@pytest.mark.parametrize("lean", [0, 0.3])
def test_a_series_is_read_with_its_geometry(tmp_path, lean):
    scan = Volume(SCAN.data, SCAN.voxel_to_ras @ [[1, 0, 0, 0], [0, 1, lean, 0], [0, 0, 1, 0], [0, 0, 0, 1]])
    write_series(tmp_path / "inner", scan)
    volume = read_scan(tmp_path).volume
    np.testing.assert_array_equal(volume.data, scan.data)
    assert volume.grid.matches(scan.grid)


def test_several_series_are_listed_and_one_can_be_chosen(tmp_path):
    write_series(tmp_path)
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
    write_series(tmp_path, slices=slices)
    with pytest.raises(ImageError, match=cause):
        read_scan(tmp_path)
