"""Reading NRRD and MetaImage files with ITK."""

import locale
import re
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

import numpy as np
import SimpleITK as sitk

from ..algorithms.imaging.sitk_bridge import voxel_to_ras_of
from ..core.errors import ImageError
from ..core.volume import Volume
from .formats import Format
from .header import Stored, check_shape, no_orientation

_READERS = {Format.NRRD: "NrrdImageIO", Format.METAIMAGE: "MetaImageIO"}
_IS_WINDOWS = sys.platform == "win32"
_MM_PER_UNIT = {"m": 1000.0, "cm": 10.0, "um": 0.001, "micron": 0.001, "microns": 0.001}
_SAYS_ORIENTATION = re.compile(
    r"^(space: *(left|right|[LR]A|LP)|(TransformMatrix|Orientation|Rotation) *=)", re.M | re.I
)


def read(path: Path, kind: Format) -> Stored:
    """Read a NRRD or MetaImage file, with its positions in RAS millimetres."""
    reader = sitk.ImageFileReader()
    reader.SetImageIO(_READERS[kind])  # by itself ITK goes by the ending
    reader.SetFileName(str(path))
    with itk_files():
        reader.ReadImageInformation()
        check_shape(path, reader.GetSize(), reader.GetNumberOfComponents())
        volume = _volume_of(path, reader.Execute())

    with path.open("rb") as file:
        header = file.read(16384).split(b"\n\n")[0].decode("latin-1")
    if units := re.search(r'^space units: *"(\w+)"', header, re.M):
        volume = Volume(volume.data, np.diag([*[_MM_PER_UNIT.get(units[1], 1.0)] * 3, 1.0]) @ volume.voxel_to_ras)
    return Stored(volume, [] if _SAYS_ORIENTATION.search(header) else [no_orientation(path)])


def _volume_of(path: Path, image: sitk.Image) -> Volume:
    data = sitk.GetArrayViewFromImage(image)
    if data.dtype.kind == "c":
        raise ImageError(path, "it is a complex image", "Give the magnitude image")
    return Volume(data.T.reshape(image.GetSize()[:3]).astype(np.float32), voxel_to_ras_of(image))


@contextmanager
def itk_files() -> Iterator[None]:
    """Prepare ITK for reading or writing a file. Use this around each such call.

    It silences ITK's own warnings, which name C++ files, about faults that NeoSeg reports itself. On Windows it also
    makes the C runtime take names as UTF-8, without which ITK cannot find a path with accents.
    """
    shown, characters = sitk.ProcessObject.GetGlobalWarningDisplay(), locale.setlocale(locale.LC_CTYPE)
    sitk.ProcessObject.SetGlobalWarningDisplay(False)
    if _IS_WINDOWS:
        with suppress(locale.Error):  # before Windows 10
            locale.setlocale(locale.LC_CTYPE, "en_US.UTF-8")
    try:
        yield
    finally:
        sitk.ProcessObject.SetGlobalWarningDisplay(shown)
        if _IS_WINDOWS:
            locale.setlocale(locale.LC_CTYPE, characters)
