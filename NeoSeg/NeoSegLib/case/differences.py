"""Earlier label maps, stored as their differences from later ones.

After its first few changes, a case no longer keeps whole label files for each correction. It keeps, in ``edits``, a
small file that leads from one label map to another. The file is named after the checksums of the two.
"""

from collections import defaultdict, deque
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

import numpy as np

from ..core.volume import Volume
from ..io.arrays import DAMAGE, read_arrays, write_arrays
from . import names
from .labels import digest_of

_WHOLE_CHANGES = 3
_DIGITS = 16  # of each checksum in a file's name


def keeps_whole(folder: Path) -> bool:
    """Return whether the case's history is still so short that the next correction keeps whole files."""
    return sum(path.name.isdecimal() for path in (folder / names.HISTORY).glob("*")) < _WHOLE_CHANGES


def write_difference(new: Path, known: Volume, other: Volume) -> None:
    """Write into ``new`` what leads from the ``known`` label map to an ``other`` on the same grid."""
    if (where := np.flatnonzero(known.data != other.data)).size:
        (new / names.EDITS).mkdir(exist_ok=True)
        file = new / names.EDITS / f"{digest_of(known)[:_DIGITS]}_{digest_of(other)[:_DIGITS]}.npz"
        write_arrays(file, {"steps": np.diff(where, prepend=0).astype(np.uint32), "codes": other.data.flat[where]})


def reachable(folder: Path, known: Volume, digest: str, seen: set[str]) -> Iterator[tuple[str, Volume]]:
    """Yield the checksum and the labels of each map that the stored differences lead to, the nearest first.

    ``known`` has the checksum ``digest``. Maps whose checksums are in ``seen`` are left out, and the others are added.
    A damaged difference leads nowhere.
    """
    files = defaultdict(list)
    for file in sorted((folder / names.EDITS).glob("*_*.npz")):
        files[file.stem.partition("_")[0]].append(file)
    waiting = deque([(digest, known)])
    while waiting:
        digest, known = waiting.popleft()
        for file in files.pop(digest[:_DIGITS], []):
            data = np.array(known.data, order="C")
            with suppress(*DAMAGE, IndexError):
                stored = read_arrays(file)
                data.flat[np.cumsum(stored["steps"], dtype=np.int64)] = stored["codes"]
            other = known.with_data(data)
            if (own := digest_of(other)) not in seen and file.stem.endswith(own[:_DIGITS]):
                seen.add(own)
                waiting.append((own, other))
                yield own, other
