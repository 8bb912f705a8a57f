"""The library's folder on disk. It has no index: each entry is a folder, which appears whole by a single rename."""

import json
import os
import shutil
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from ..case import names
from ..case.lock import locked, refuse_links
from ..case.store import NOT_CONTENT
from ..core.errors import LibraryError, Remedy
from ..core.limits import MOST_ENTRIES
from ..core.paths import file_stems, move, replacing
from ..core.version import version_fault
from .entry import ALIGNED, RECORD

FORMAT, FORMAT_VERSION = "neoseg-library", 2
"""Version 2 may hold cases of version 2. A library keeps version 1 until such a case is added."""
MARKER, REMOVED = "library.json", "removed"
_ADDING, _DELETING, _REPLACED = ".adding", ".deleting", ".replaced"
_START = Remedy("no-library")


def entry_folders(library: Path) -> list[Path]:
    """Return the folders of the library's entries, by name. Other folders are the user's own, and are never touched."""
    _check_marker(library)
    folders = [each for each in library.iterdir() if not each.name.startswith(".") and _is_entry(each)]
    # An entry whose replacement was interrupted between its two renames.
    folders += [each for each in (library / _REPLACED).glob("*") if not (library / each.name).exists()]
    return sorted(folders, key=lambda folder: folder.name)


def stray_cases(library: Path) -> list[Path]:
    """Return the cases that were put into the library's folder without being added."""
    cases = (file.parent for file in sorted(library.glob(f"[!.]*/{names.MANIFEST}")))
    return [folder for folder in cases if not _is_entry(folder)]


@contextmanager
def changing(library: Path, create: bool = False) -> Iterator[None]:
    """Lock the library against other writers, and clear up after one that was killed."""
    is_new = create and not (library / MARKER).exists()
    if is_new:
        _check_new(library)
    else:
        _check_marker(library)
    with locked(library, LibraryError):
        refuse_links([library / REMOVED], LibraryError)
        try:
            _clear_up(library)
            if is_new:
                write_marker(library, 1)
            yield
        finally:
            with suppress(OSError):
                _clear_up(library)


def write_marker(library: Path, version: int) -> None:
    """Write the file that makes a folder a library of this format version."""
    with replacing(library / MARKER) as marker:
        marker.write_text(json.dumps({"format": FORMAT, "format_version": version}) + "\n", "utf-8")


def check_room(library: Path, count: int) -> None:
    """Raise ``LibraryError`` if ``count`` entries are more than a library may hold."""
    if count > MOST_ENTRIES:
        raise LibraryError(library, f"{count} entries are more than the limit of {MOST_ENTRIES}", "Divide it by age")


def new_folder(library: Path) -> Path:
    """Create and return the empty, hidden folder in which the next entry is put together."""
    shutil.rmtree(library / _ADDING, ignore_errors=True)
    (library / _ADDING).mkdir()
    return library / _ADDING


def free_name(folder: Path, wanted: str) -> str:
    """Return a file name like ``wanted`` that is not yet used in ``folder``, ignoring upper and lower case."""
    taken = {each.name.casefold() for each in folder.glob("*")} | {REMOVED}
    return next(stem for stem in file_stems(wanted) if stem.casefold() not in taken)


def install(new: Path, target: Path) -> None:
    """Rename the finished folder ``new`` to the entry ``target``, replacing any entry of that name."""
    for file in (each for each in new.rglob("*") if each.is_file()):
        with file.open("rb+") as opened:
            os.fsync(opened.fileno())
    if target.exists():
        (target.parent / _REPLACED).mkdir(exist_ok=True)
        move(target, target.parent / _REPLACED / target.name)
    move(new, target)
    _clear_up(target.parent)


def delete(entry: Path) -> None:
    """Delete an entry. It is renamed first, so that an interruption leaves no half-deleted entry."""
    move(entry, entry.parent / _DELETING)
    _clear_up(entry.parent)


def set_aside(entry: Path) -> Path:
    """Move an entry to the folder ``removed``, and return its new path. It may be the only copy of someone's work."""
    folder = entry.parent / REMOVED
    folder.mkdir(exist_ok=True)
    return move(entry, folder / free_name(folder, entry.name))


def _is_entry(folder: Path) -> bool:
    return (folder / RECORD).exists() or (folder / ALIGNED).exists()


def _clear_up(library: Path) -> None:
    for old in (library / _REPLACED).glob("*") if not (library / _REPLACED).is_symlink() else ():
        if not (library / old.name).exists():
            move(old, library / old.name)
    for path in (library / name for name in (_ADDING, _DELETING, _REPLACED)):
        if path.is_symlink():
            path.unlink()
        elif path.exists():
            shutil.rmtree(path)


def _check_new(library: Path) -> None:
    """Raise ``LibraryError`` unless the folder can become a library: it must be new, empty, or hold only cases."""
    if library.exists() and not library.is_dir():
        raise LibraryError(library, "it is a file, not a folder", "Give a new or empty folder")
    if any((folder / names.MANIFEST).exists() for folder in (library, *library.resolve().parents)):
        raise LibraryError(library, "it is a case, or lies in one", "Give the library's folder first, then the cases")
    for each in sorted(library.glob("[!.]*")):
        if each.name not in (*NOT_CONTENT, REMOVED) and not (each / names.MANIFEST).exists() and not _is_entry(each):
            cause = f"it is not a library, and holds other files ({each.name})"
            raise LibraryError(library, cause, "Give a new or empty folder")


def _check_marker(library: Path) -> None:
    file = library / MARKER
    if not library.is_dir():
        raise LibraryError(library, "there is no such library", f"Check the path. {_START}")
    if not file.exists():
        if strays := ", ".join(folder.name for folder in stray_cases(library)[:12]):
            raise LibraryError(library, f"its cases were never added to it ({strays})", Remedy("not-added"))
        raise LibraryError(library, "the library is empty: nothing was ever added to this folder", _START)
    try:
        marker = json.loads(file.read_bytes())
        found = marker["format_version"] if marker["format"] == FORMAT else None
    except (OSError, ValueError, KeyError, TypeError) as error:
        remedy = "Delete this file, and add a case to the library again; the other entries stay"
        raise LibraryError(file, f"it cannot be read ({error})", remedy) from None
    if found not in (1, FORMAT_VERSION):
        raise LibraryError(file, *version_fault(found, FORMAT_VERSION))
