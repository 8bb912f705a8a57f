import io
import zipfile

import pytest

from NeoSegLib.case import bundle
from NeoSegLib.core.errors import CaseError
from support import contents


def packed(folder):
    return [bundle.pack(folder, part) for part in bundle.PARTS]


def test_a_case_comes_back_whole_and_never_over_another(case, tmp_path):
    (tmp_path / "child").mkdir()
    (tmp_path / "child" / "notes.txt").write_text("mine")
    folders = [
        bundle.unpack(packed(case.folder), tmp_path / "child", bundle.state_stamp(case.folder)) for _ in range(2)
    ]
    assert folders == [tmp_path / "child-2"] * 2
    assert contents(folders[0]) == contents(case.folder)
    assert (tmp_path / "child" / "notes.txt").read_text() == "mine"


@pytest.mark.parametrize("name", ["../outside.txt", "/outside.txt", "edits/../../outside.txt", "run.py", None])
def test_a_bundle_with_a_foreign_file_or_without_a_part_leaves_nothing(case, tmp_path, name):
    parts = packed(case.folder)
    if name is None:
        parts.pop(0)
    else:
        buffer = io.BytesIO(parts[0])
        with zipfile.ZipFile(buffer, "a") as archive:
            archive.writestr(name, "x")
        parts[0] = buffer.getvalue()
    with pytest.raises(CaseError, match="damaged"):
        bundle.unpack(parts, tmp_path / "cases" / "child", bundle.state_stamp(case.folder))
    assert contents(tmp_path) == {}
