"""Names for the files and folders that NeoSeg makes, and their checksums."""

import hashlib
import re
from collections.abc import Iterator
from itertools import count
from pathlib import Path


def file_stems(name: str) -> Iterator[str]:
    """A subject's or a node's name as it is safe on any system; then the same with -2, -3, ..., until one is free."""
    stem = re.sub(r"[^\w-]+", "_", name)[:60].strip("_") or "case"
    yield stem
    yield from (f"{stem}-{number}" for number in count(2))


def file_digest(file: Path) -> str:
    with file.open("rb") as opened:
        return hashlib.file_digest(opened, "sha256").hexdigest()
