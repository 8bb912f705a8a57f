"""What Windows, macOS and locked-down machines do differently, imitated."""

import locale
import os
import subprocess
import sys
from itertools import count
from pathlib import Path

import pytest
from filelock import FileLock

import neoseg
from NeoSegLib.core.paths import file_stems
from NeoSegLib.io import itk_formats
from support import NEOSEG, change_json


def test_a_file_that_a_virus_scanner_holds_for_a_moment_stops_nothing(frozen, monkeypatch):
    calls, real = count(), Path.replace

    def replace(source, target):
        if next(calls) in (0, 5, 6):
            raise PermissionError(13, "The process cannot access the file")
        return real(source, target)

    monkeypatch.setattr(Path, "replace", replace)
    assert neoseg.correct(frozen / "case", undo=1).case.held_voxels == 0


def test_a_file_system_without_locks_is_named(frozen, monkeypatch):
    def acquire(*_, **__):
        raise NotImplementedError

    monkeypatch.setattr(FileLock, "acquire", acquire)
    with pytest.raises(neoseg.CaseError, match="has no locks"):
        neoseg.correct(frozen / "case", undo=1)


@pytest.mark.parametrize(("name", "stem"), [("Con", "Con-2"), ("COM1", "COM1-2"), ("a:b?/..", "a_b"), ("Zoë", "Zoë")])
def test_a_name_becomes_one_that_every_system_allows(name, stem):
    assert next(file_stems(name)) == stem


def test_on_windows_itk_gets_names_as_utf_8_and_the_callers_locale_comes_back(monkeypatch):
    chosen = ["English_United States.1252"]
    monkeypatch.setattr(itk_formats, "_IS_WINDOWS", True)
    monkeypatch.setattr(locale, "setlocale", lambda _, name=None: chosen.append(name) if name else chosen[-1])
    with itk_formats.itk_files():
        assert chosen[-1].endswith("UTF-8")
    assert chosen[-1] == chosen[0]


def test_a_pipe_with_an_old_code_page_takes_any_name(frozen):
    change_json(frozen / "case/case.json", lambda manifest: manifest["edits"][0].update(was="皮质"))
    environment = os.environ | {"PYTHONIOENCODING": "cp1252"}
    assert rb"\u76ae" in subprocess.check_output([*NEOSEG, "correct", frozen / "case", "--list"], env=environment)


@pytest.mark.skipif(os.name == "nt", reason="Windows does not find the home folder by the environment")
def test_kernels_run_where_no_folder_can_hold_their_cache(tmp_path):
    (tmp_path / "__pycache__").touch()  # a file in its place, since a test may run as root
    (tmp_path / "own.py").write_text(
        "from NeoSegLib.algorithms.imaging.jit import serial\n@serial\ndef f(x): return 2 * x"
    )
    homeless = dict.fromkeys(("HOME", "XDG_CACHE_HOME", "LOCALAPPDATA", "NUMBA_CACHE_DIR"), str(tmp_path / "own.py"))
    command = [sys.executable, "-c", "import own; print(own.f(21), own.f.stats.cache_path)"]
    assert subprocess.check_output(command, cwd=tmp_path, env=os.environ | homeless).split() == [b"42", b"None"]
