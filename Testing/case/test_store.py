import os
import subprocess
import sys
from itertools import count
from pathlib import Path

import pytest

from NeoSegLib.case.case import Case
from NeoSegLib.case.manifest import write_manifest
from NeoSegLib.case.store import retire, writing
from NeoSegLib.core.errors import CaseError
from NeoSegLib.core.manifest import Manifest
from NeoSegLib.core.records import ImportRecord
from support import contents

NAMES = ("a.txt", "b.txt")


def store(folder, text):
    with writing(folder) as new:
        for name in NAMES:
            (new / name).write_text(text)
        manifest = Manifest.empty(text)
        manifest.stages.put(ImportRecord(scheme="", seconds=0, atlas="", parameters={}, filled_ml=0, regions=False,
                                         inputs=[], extent="", sha256=""))  # fmt: skip
        write_manifest(new / "case.json", manifest)


def texts(folder):
    return {Case(folder).subject, *((folder / name).read_text() for name in NAMES)}


def test_earlier_results_move_to_the_history_and_the_users_files_stay(tmp_path):
    store(tmp_path, "first")
    (tmp_path / "notes.txt").write_text("mine")
    store(tmp_path, "second")
    store(tmp_path, "third")
    assert [texts(tmp_path / part) for part in ("history/1", "history/2", "")] == [{"first"}, {"second"}, {"third"}]
    assert (tmp_path / "notes.txt").read_text() == "mine"


def test_a_retired_file_goes_to_the_history(tmp_path):
    store(tmp_path, "first")
    with writing(tmp_path) as new:
        (new / "case.json").write_bytes((tmp_path / "case.json").read_bytes())
        retire(new, "a.txt", "never there.txt")
    assert {path.as_posix() for path in contents(tmp_path)} == {
        "case.json",
        "b.txt",
        "history/1/case.json",
        "history/1/a.txt",
    }


def test_a_failure_leaves_nothing_new_and_all_that_was_there(tmp_path):
    store(tmp_path / "old", "first")
    before = contents(tmp_path)
    for folder in (tmp_path / "old", tmp_path / "new" / "case"):
        with pytest.raises(OSError, match="full"), writing(folder) as new:
            (new / "a.txt").write_text("half")
            raise OSError("disk full")
    assert contents(tmp_path) == before
    assert not (tmp_path / "new").exists()


def test_an_interruption_at_any_rename_leaves_one_whole_result(tmp_path, monkeypatch):
    for moment in count():
        folder, calls = tmp_path / str(moment), count()
        store(folder, "old")

        def rename(source, target, calls=calls, moment=moment):
            if next(calls) == moment:
                raise KeyboardInterrupt
            os.replace(source, target)  # noqa: PTH105

        with monkeypatch.context() as patch:
            patch.setattr(Path, "replace", rename)
            patch.setattr(Path, "rename", rename)
            try:
                store(folder, "new")
                break
            except KeyboardInterrupt:
                pass
        assert len({path.read_text() for path in folder.glob("*.txt")}) <= 1
        assert texts(folder) == {"new" if moment else "old"}
        assert moment == 0 or texts(folder / "history/1") == {"old"}
    assert moment == 7


def test_a_second_writer_is_refused_until_the_first_is_killed(tmp_path):
    program = (
        "import sys, pathlib; from NeoSegLib.case.store import writing\n"
        "with writing(pathlib.Path(sys.argv[1])) as new: (new / 'half').touch(); print(flush=True); input()"
    )
    with subprocess.Popen(
        [sys.executable, "-c", program, tmp_path], stdin=subprocess.PIPE, stdout=subprocess.PIPE
    ) as first:
        first.stdout.readline()
        with pytest.raises(CaseError, match="another NeoSeg"):
            store(tmp_path, "second")
        first.kill()
    store(tmp_path, "third")
    assert texts(tmp_path) == {"third"}
    assert not list(tmp_path.rglob("half"))


@pytest.mark.parametrize(
    ("name", "text", "cause"),
    [("thesis.doc", "", "holds other files"), ("case.json", "{}", "not a NeoSeg case"),
     ("case.json", "{", "cannot be read"),
     ("case.json", '{"format": "neoseg-case", "format_version": 3}', "Upgrade"),
     ("case.json", '{"format": "neoseg-case", "format_version": 1}', "damaged")],
)  # fmt: skip
def test_a_folder_that_holds_something_else_is_refused_untouched(tmp_path, name, text, cause):
    (tmp_path / name).write_text(text)
    with pytest.raises(CaseError, match=cause):
        store(tmp_path, "new")
    assert [path.name for path in tmp_path.iterdir()] == [name]
