"""Names for the files and folders that NeoSeg makes."""

import re
from collections.abc import Iterator
from itertools import count


def file_stems(name: str) -> Iterator[str]:
    """A subject's or a node's name as it is safe on any system; then the same with -2, -3, ..., until one is free."""
    stem = re.sub(r"[^\w-]+", "_", name)[:60].strip("_") or "case"
    yield stem
    yield from (f"{stem}-{number}" for number in count(2))
