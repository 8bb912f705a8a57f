"""Writing to a case whole or not at all.

A stage writes its files to ``.writing``. Renaming that folder to ``.ready`` is the one step that commits them. They are
then moved into the case, each file that they replace going to ``history/N``. If that is interrupted, the next reader or
writer finishes it. Only an uncommitted ``.writing`` is ever deleted, and old files that a stage declares derived.
"""

import os
import shutil
from collections.abc import Collection, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from ..core.errors import CaseError
from ..core.manifest import Manifest
from ..core.paths import move
from .lock import locked, refuse_links
from .manifest import read_manifest
from .names import HISTORY, LOCK, MANIFEST, READY, RETIRED, SUBFOLDERS, UNKEPT, WRITING

NOT_CONTENT = {LOCK, WRITING, ".DS_Store", "Thumbs.db", "desktop.ini"}
_COMMIT_WAIT_SECONDS = 10
"""How long a reader waits for another process that is moving its committed files into the case."""


@contextmanager
def writing(folder: Path, derived: Collection[str] = ()) -> Iterator[Path]:
    """Lock a case, new or old, and yield a folder whose files enter the case together if the block succeeds.

    A new manifest starts a folder in the history, which takes all that is replaced except the ``derived`` files.
    """
    _check_usable(folder)
    created = [path for path in (folder, *folder.parents) if not path.exists()]
    with _removing_if_empty(created), _locked(folder):
        _install(folder)
        scratch = folder / WRITING
        shutil.rmtree(scratch, ignore_errors=True)
        try:
            scratch.mkdir()
            yield scratch
            _commit(folder, derived)
        except BaseException:
            shutil.rmtree(scratch, ignore_errors=True)
            with suppress(OSError):  # on Windows, the lock's file goes with its release
                if {path.name for path in folder.iterdir()} == {LOCK}:
                    (folder / LOCK).unlink()
            raise
        _install(folder)


@contextmanager
def holding(folder: Path) -> Iterator[Manifest]:
    """Lock an existing case without changing it, and yield its manifest. All files read meanwhile are of one result."""
    open_manifest(folder)
    with writing(folder):
        yield read_manifest(folder / MANIFEST)


def retire(new: Path, *names: str) -> None:
    """Mark files of the case to be moved to the history at the commit, although no new file replaces them."""
    _list_in(new / RETIRED, names)


def leave_out_of_history(new: Path, *names: str) -> None:
    """Declare more of the files that a change replaces to be derived, so that the history does not keep them."""
    _list_in(new / UNKEPT, names)


def _list_in(folder: Path, names: Collection[str]) -> None:
    for name in names:
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).touch()


def open_manifest(folder: Path) -> Manifest:
    """Read a case's manifest, after finishing an interrupted commit or waiting for one that is under way."""
    if (folder / READY).is_dir():
        with _locked(folder, wait_seconds=_COMMIT_WAIT_SECONDS):
            _install(folder)
    return read_manifest(folder / MANIFEST)


def _check_usable(folder: Path) -> None:
    if folder.is_dir():
        names = {path.name for path in folder.iterdir()} - NOT_CONTENT
        if names and not names & {MANIFEST, READY}:
            raise CaseError(
                folder, f"it is not a case, and holds other files ({min(names)})", "Give a new or empty folder"
            )
        if MANIFEST in names:
            read_manifest(folder / MANIFEST)
    elif folder.exists():
        raise CaseError(folder, "it is a file, not a folder", "Give a new or empty folder")


@contextmanager
def _locked(folder: Path, wait_seconds: float = 0) -> Iterator[None]:
    refuse_links(folder / name for name in (WRITING, READY, HISTORY, *SUBFOLDERS))
    with locked(folder, wait_seconds=wait_seconds):
        yield


def _files(folder: Path) -> list[Path]:
    """List the files of a case or of a change, relative to ``folder``, with the manifest last."""
    files = [
        path.relative_to(folder) for part in ("", *SUBFOLDERS) for path in (folder / part).glob("*") if path.is_file()
    ]
    return sorted(files, key=lambda path: path == Path(MANIFEST))


def _commit(folder: Path, derived: Collection[str]) -> None:
    scratch = folder / WRITING
    for file in _files(scratch):
        with (scratch / file).open("rb+") as opened:
            os.fsync(opened.fileno())
    if (folder / MANIFEST).exists() and (scratch / MANIFEST).exists():
        # Chosen now, so that an interrupted move carries on into the same folder and leaves out the same files.
        taken = [int(path.name) for path in (folder / HISTORY).glob("*") if path.name.isdecimal()]
        marker = scratch / HISTORY / str(max(taken, default=0) + 1)
        marker.mkdir(parents=True)
        for name in (*map(Path, derived), *_files(scratch / UNKEPT)):
            (marker / name).parent.mkdir(exist_ok=True)
            (marker / name).touch()
    move(scratch, folder / READY)


def _install(folder: Path) -> None:
    ready = folder / READY
    if not ready.is_dir():
        return
    refuse_links(ready.rglob("*"))
    markers = list((ready / HISTORY).glob("*"))
    refuse_links(folder / HISTORY / marker.name / part for marker in markers for part in ("", *SUBFOLDERS))
    # All old files leave before any new one comes, so that no moment shows a mix of two results.
    files = _files(ready)
    for marker in markers:
        for file in (*reversed(files), *_files(ready / RETIRED)):
            if (marker / file).exists():
                (folder / file).unlink(missing_ok=True)
            elif (folder / file).exists():
                _move(folder / file, folder / HISTORY / marker.name / file)
    for file in files:
        _move(ready / file, folder / file)
    shutil.rmtree(ready)


def _move(source: Path, target: Path) -> None:
    target.parent.mkdir(parents=True, exist_ok=True)
    move(source, target)


@contextmanager
def _removing_if_empty(created: list[Path]) -> Iterator[None]:
    """Remove the ``created`` folders if the block fails, so that a failed first run leaves nothing behind."""
    try:
        yield
    except BaseException:
        with suppress(OSError):
            for path in created:
                path.rmdir()
        raise
