"""Names for the files and folders that NeoSeg makes, their checksums, and putting them in place."""

import hashlib
import re
import time
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from itertools import count
from os import PathLike
from pathlib import Path

_DEVICE = re.compile(r"con|prn|aux|nul|(com|lpt)\d", re.IGNORECASE)  # Windows has no file of such a name
_PAUSES_SECONDS = (0.05, 0.2, 0.5, 1.0)

PathArgument = str | PathLike[str]


def file_stems(name: str) -> Iterator[str]:
    """Yield file names for ``name`` that are safe on any system: the plain one, then with -2, -3 and so on for ever."""
    stem = re.sub(r"[^\w-]+", "_", name)[:60].strip("_") or "case"
    if not _DEVICE.fullmatch(stem):
        yield stem
    yield from (f"{stem}-{number}" for number in count(2))


def file_digest(file: Path) -> str:
    """Return the SHA-256 checksum of a file's bytes."""
    with file.open("rb") as opened:
        return hashlib.file_digest(opened, "sha256").hexdigest()


def move(source: Path, target: Path) -> Path:
    """Rename ``source`` to ``target``, replacing any file there, and return ``target``.

    It tries several times, because Windows refuses while a file is open, and a virus scanner opens each new file.
    """
    for seconds in _PAUSES_SECONDS:
        with suppress(PermissionError):
            return source.replace(target)
        time.sleep(seconds)
    return source.replace(target)


@contextmanager
def replacing(file: Path) -> Iterator[Path]:
    """Yield a temporary path that replaces ``file`` if the block succeeds. A link at ``file`` is not followed."""
    part = file.with_name(f".{uuid.uuid4().hex[:12]}{''.join(file.suffixes[-2:])}")
    try:
        yield part
        move(part, file)
    finally:
        part.unlink(missing_ok=True)
