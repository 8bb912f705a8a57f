import numpy as np
import pytest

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
