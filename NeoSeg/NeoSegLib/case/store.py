"""Writing to a case whole or not at all.

A stage writes its files to ``.writing``. Renaming that folder to ``.ready`` is the one step that commits them. They are
then moved into the case, each file that they replace going to ``history/N``. If that is interrupted, the next reader or
writer finishes it. Nothing is ever deleted but an uncommitted ``.writing``.
"""

import os
import shutil
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from filelock import FileLock, Timeout

from ..core.errors import CaseError
from . import manifest

HISTORY = "history"
_LOCK, _WRITING, _READY = ".lock", ".writing", ".ready"
_NOT_CONTENT = {_LOCK, _WRITING, ".DS_Store", "Thumbs.db", "desktop.ini"}


@contextmanager
def writing(folder: Path) -> Iterator[Path]:
    """Lock a case, new or old, and yield a folder whose files enter the case together if the block succeeds."""
    _check_usable(folder)
    created = [path for path in (folder, *folder.parents) if not path.exists()]
    with _locked(folder):
        _install(folder)
        scratch = folder / _WRITING
        shutil.rmtree(scratch, ignore_errors=True)
        try:
            scratch.mkdir()
            yield scratch
            _commit(folder)
        except BaseException:
            shutil.rmtree(scratch, ignore_errors=True)
            _remove_if_unused(folder, created)
            raise
        _install(folder)


def settle(folder: Path) -> None:
    """Finish a commit that was interrupted, or wait for one that is under way."""
    if (folder / _READY).is_dir():
        with _locked(folder, wait_seconds=10):
            _install(folder)


def _check_usable(folder: Path) -> None:
    if folder.is_dir():
        names = {path.name for path in folder.iterdir()} - _NOT_CONTENT
        if names and not names & {manifest.FILE, _READY}:
            raise CaseError(
                folder, f"it is not a case, and holds other files ({min(names)})", "Give a new or empty folder"
            )
        if manifest.FILE in names:
            manifest.read_manifest(folder / manifest.FILE)
    elif folder.exists():
        raise CaseError(folder, "it is a file, not a folder", "Give a new or empty folder")


@contextmanager
def _locked(folder: Path, wait_seconds: float = 0) -> Iterator[None]:
    """The operating system's lock, which ends with its process however that dies."""
    for name in (_LOCK, _WRITING, _READY, HISTORY):
        if (folder / name).is_symlink():
            raise CaseError(folder / name, "it is a link, and NeoSeg writes only inside a case", "Remove the link")
    lock = FileLock(folder / _LOCK)
    try:
        folder.mkdir(parents=True, exist_ok=True)
        lock.acquire(timeout=wait_seconds)
    except Timeout:
        raise CaseError(
            folder, "another NeoSeg is writing to it", "Wait for that to end, or give another folder"
        ) from None
    except OSError as error:
        raise CaseError(folder, f"it cannot be written to ({error.strerror})", "Give a folder that can") from None
    try:
        yield
    finally:
        lock.release()


def _commit(folder: Path) -> None:
    scratch = folder / _WRITING
    for file in scratch.iterdir():
        with file.open("rb+") as opened:
            os.fsync(opened.fileno())
    if (folder / manifest.FILE).exists():
        # Chosen now, so that an interrupted move carries on into the same folder.
        taken = [int(path.name) for path in (folder / HISTORY).glob("*") if path.name.isdecimal()]
        (scratch / HISTORY / str(max(taken, default=0) + 1)).mkdir(parents=True)
    scratch.rename(folder / _READY)


def _install(folder: Path) -> None:
    ready = folder / _READY
    if not ready.is_dir():
        return
    # All old files leave before any new one comes, so that no moment shows a mix of two results.
    files = sorted((path for path in ready.iterdir() if path.is_file()), key=lambda path: path.name == manifest.FILE)
    for marker in (ready / HISTORY).glob("*"):
        archive = folder / HISTORY / marker.name
        archive.mkdir(parents=True, exist_ok=True)
        for file in reversed(files):
            if (folder / file.name).exists():
                (folder / file.name).replace(archive / file.name)
    for file in files:
        file.replace(folder / file.name)
    shutil.rmtree(ready)


def _remove_if_unused(folder: Path, created: list[Path]) -> None:
    """A first run that fails leaves nothing behind."""
    with suppress(OSError):
        if {path.name for path in folder.iterdir()} <= {_LOCK}:
            (folder / _LOCK).unlink(missing_ok=True)
            for path in created:
                path.rmdir()
