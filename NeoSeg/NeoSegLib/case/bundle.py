"""Packing a case, without its history, so that it can be saved inside a Slicer scene.

A case is packed as two zip archives: the run, which is large and changes only with a new run or refinement, and the
state (the present labels, edits and review), which changes often.
"""

import hashlib
import io
import re
import tempfile
import zipfile
from pathlib import Path

from ..core.errors import CaseError
from ..core.paths import file_stems, move
from . import names
from .outputs import Result, outputs_of

RUN, STATE = PARTS = (Result.RUN.value, Result.LABELS.value)
_PATTERNS = {part: [output.name for output in outputs_of(Result(part))] for part in PARTS}
_ALLOWED = re.compile(
    "|".join(re.escape(name).replace(r"\*", r"\w[\w.]*") for part in _PATTERNS.values() for name in part)
)


def state_stamp(folder: Path) -> str:
    """Return a checksum of ``case.json`` and ``review.json``. Every change that NeoSeg makes to a case alters it."""
    return hashlib.sha256(b"".join((folder / name).read_bytes() for name in (names.MANIFEST, names.REVIEW))).hexdigest()


def is_in_state(folder: Path, stamp: str) -> bool:
    """Return whether ``folder`` is a readable case whose ``state_stamp`` equals ``stamp``."""
    try:
        return state_stamp(folder) == stamp
    except OSError:
        return False


def pack(folder: Path, part: str) -> bytes:
    """Return the files of one ``part`` of the case, ``RUN`` or ``STATE``, as an uncompressed zip archive."""
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", strict_timestamps=False) as archive:
        for file in (file for pattern in _PATTERNS[part] for file in folder.glob(pattern)):
            if _ALLOWED.fullmatch(name := file.relative_to(folder).as_posix()):
                archive.write(file, name)
    return buffer.getvalue()


def unpack(parts: list[bytes], wanted: Path, stamp: str) -> Path:
    """Unpack the archives of a case, and return the folder that holds it.

    That folder is ``wanted``, or a numbered one beside it if ``wanted`` holds something else. If a folder already holds
    the case in the state ``stamp``, it is used as it is. Damaged archives raise ``CaseError``.
    """
    choices = map(wanted.with_name, file_stems(wanted.name))
    folder = next(folder for folder in choices if not folder.exists() or is_in_state(folder, stamp))
    if folder.exists():
        return folder
    folder.parent.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(prefix=".unpacking-", dir=folder.parent) as scratch:
        new = Path(scratch) / "case"
        try:
            for part in parts:
                _extract(part, new)
            if len(parts) != len(PARTS) or not is_in_state(new, stamp):
                raise zipfile.BadZipFile("a part is missing")
        except zipfile.BadZipFile as error:
            cause = f"its case folder is gone, and its own copy of the case is damaged ({error})"
            raise CaseError("The scene", cause, "Use 'Open case' to say where the folder is now") from None
        move(new, folder)
    return folder


def _extract(part: bytes, folder: Path) -> None:
    with zipfile.ZipFile(io.BytesIO(part)) as archive:
        for member in archive.infolist():
            if not _ALLOWED.fullmatch(member.filename) or member.compress_type != zipfile.ZIP_STORED:
                raise zipfile.BadZipFile(f"it holds {member.filename!r}")
        archive.extractall(folder)
