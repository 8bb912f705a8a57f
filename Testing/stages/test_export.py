import pytest

import neoseg
from support import contents


def test_each_kind_of_export_copies_its_files_and_overwrites_nothing(frozen, tmp_path):
    case, before = frozen / "case", contents(frozen / "case")
    first, second = (neoseg.export_files(case, tmp_path / "out") for _ in range(2))
    assert {file.name.rpartition("_")[2] for file in first} == {
        *("structures.nii.gz", "tissue.nii.gz", "segmentation.seg.nrrd", "volumes.csv")
    }
    assert not {*first} & {*second}
    assert all(file.read_bytes() == (case / file.name.rpartition("_")[2]).read_bytes() for file in first + second)
    (surfaces,) = neoseg.export_files(case, tmp_path / "out", what="surfaces")
    assert {file.name for file in case.glob("lh.*")} | {"regions.csv"} <= {file.name for file in surfaces.iterdir()}
    (whole,) = neoseg.export_files(case, tmp_path / "out", what="case")
    assert contents(whole) == contents(case) == before


@pytest.mark.parametrize(
    ("where", "what", "cause"), [("case/in", "report", "inside the case"), ("out", "all", "not known")]
)
def test_a_wrong_export_is_refused(frozen, where, what, cause):
    with pytest.raises(neoseg.InputError, match=cause):
        neoseg.export_files(frozen / "case", frozen / where, what=what)
