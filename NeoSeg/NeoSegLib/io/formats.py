"""Which format an image file has. Its first bytes decide, since names are often wrong."""

import bz2
import gzip
import re
import struct
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from enum import Enum
from pathlib import Path
from typing import Any

ENDINGS = (".nii", ".hdr", ".img", ".mgz", ".mgh", ".nrrd", ".nhdr", ".mha", ".mhd")
_UNPACKERS: dict[bytes, Any] = {b"\x1f\x8b\x08": gzip.open, b"BZh": bz2.open}
_METAIMAGE = re.compile(rb"^\s*NDims\s*=", re.MULTILINE)


class Format(Enum):
    """The file formats that NeoSeg can recognise."""

    NIFTI = "NIfTI"
    """This includes Analyze, whose header NIfTI-1 extends."""
    MGH = "MGH"
    NRRD = "NRRD"
    METAIMAGE = "MetaImage"
    DICOM = "DICOM"
    ARCHIVE = "archive"


@contextmanager
def unpacked(path: Path) -> Iterator[Any]:
    """Open a file as a binary stream, undoing gzip or bzip2 up to twice, since a download may compress it again."""
    with ExitStack() as stack:
        stream: Any = stack.enter_context(path.open("rb"))
        for _ in range(2):
            if unpack := _UNPACKERS.get(stream.peek(3)[:3]):
                stream = stack.enter_context(unpack(stream))
        yield stream


def is_compressed(path: Path) -> bool:
    return _start(path)[:3] in _UNPACKERS


def format_of(path: Path) -> Format | None:
    """Return the file's format, judged by its content, or None if it is not a known one."""
    if path.name.lower().removesuffix(".gz").endswith(".img") and partner_of(path, ".hdr"):
        return Format.NIFTI  # it holds bare voxels, which may look like anything
    with unpacked(path) as stream:
        start = stream.read(4096)
    if start.startswith(b"NRRD000"):
        return Format.NRRD
    if start[128:132] == b"DICM":
        return Format.DICOM
    if len(start) >= 348 and {*struct.unpack_from("<i", start), *struct.unpack_from(">i", start)} & {348, 540}:
        return Format.NIFTI
    if _is_mgh(start):
        return Format.MGH
    if _METAIMAGE.search(start):
        return Format.METAIMAGE
    if start.startswith(b"PK\x03\x04") or start[257:262] == b"ustar":
        return Format.ARCHIVE
    return Format.DICOM if _is_bare_dicom(start) else None


def is_dicom(path: Path) -> bool:
    start = _start(path)
    return start[128:132] == b"DICM" or _is_bare_dicom(start)


def partner_of(path: Path, ending: str) -> Path | None:
    """Find the file with ``ending`` that pairs with an ``.hdr`` or ``.img``, in either case, compressed or not."""
    stem = re.sub(r"\.(hdr|img)(\.gz)?$", "", path.name, flags=re.IGNORECASE)
    endings = (case(ending + packed) for packed in ("", ".gz") for case in (str.lower, str.upper))
    return next((file for each in endings if (file := path.with_name(stem + each)).is_file()), None)


def _start(path: Path) -> bytes:
    with path.open("rb") as file:
        return file.read(132)


def _is_mgh(start: bytes) -> bool:
    """MGH has no magic number. Its version is 1 in the lowest byte, and FreeSurfer keeps an intent in those above."""
    if len(start) < 284:
        return False
    version, *shape, data_type = struct.unpack_from(">6i", start)
    return version & 0xFF == 1 and 0 < version < 1 << 24 and min(shape) > 0 and 0 <= data_type <= 10


def _is_bare_dicom(start: bytes) -> bool:
    """Old archives leave out the preamble, and begin with an early element of group 2 or 8."""
    return len(start) >= 132 and start[:2] in (b"\x02\x00", b"\x08\x00") and start[2] <= 0x18 and start[3] == 0
