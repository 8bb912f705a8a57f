from itertools import count
from pathlib import Path

import pytest

from NeoSegLib.core.errors import CaseError
from NeoSegLib.stages.common.output_folder import output_folder

NAMES = ("a.txt", "record", "z.txt")


def store(folder, text):
    with output_folder(folder, "record", ("*.txt",)) as new:
        for name in NAMES:
            (new / name).write_text(text)


def texts(folder):
    return {(folder / name).read_text() for name in NAMES}


def test_an_interruption_at_any_rename_loses_no_result(tmp_path, monkeypatch):
    for moment in range(2 * len(NAMES)):
        store(folder := tmp_path / str(moment), "old")

        def replace(source, target, calls=count(), moment=moment, real=Path.replace):  # noqa: B008
            if next(calls) == moment:
                raise KeyboardInterrupt
            return real(source, target)

        with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
            patch.setattr(Path, "replace", replace)
            store(folder, "new")
        assert not (folder / "record").exists() or texts(folder) == {"old"}
        with pytest.raises(TypeError):
            store(folder, None)
        assert texts(folder) == {"old"}
        store(folder, "new")
        assert (texts(folder), {path.name for path in folder.iterdir()} - {".lock"}) == ({"new"}, set(NAMES))


def test_a_second_writer_is_refused(tmp_path):
    with output_folder(tmp_path, "record", ()), pytest.raises(CaseError, match="another NeoSeg"):
        store(tmp_path, "second")
