"""The pixels of DICOM frames."""

import tempfile
from pathlib import Path

import numpy as np
import pydicom
import SimpleITK as sitk
from pydicom.dataset import Dataset, FileMetaDataset
from pydicom.uid import ImplicitVRLittleEndian, MultiFrameGrayscaleWordSecondaryCaptureImageStorage, generate_uid

from ...core.errors import ImageError
from ..header import check_size
from ..itk_formats import itk_files
from .frames import Frame, damaged

_OF_THE_PIXELS = (
    *("Rows", "Columns", "NumberOfFrames", "SamplesPerPixel", "PixelRepresentation"),
    *("BitsAllocated", "BitsStored", "HighBit", "PixelData"),
)


def read_voxels(frames: list[Frame]) -> np.ndarray:
    """Read the frames' pixels, of shape (columns, rows, frames), applying each frame's own slope and intercept."""
    places: dict[Path, list[int]] = {}
    for place, frame in enumerate(frames):
        places.setdefault(frame.file, []).append(place)
    voxels, is_inverted = np.empty((len(frames), *frames[0].shape[::-1]), np.float32), False
    for file, own in places.items():
        stored, is_inverted = _stored(file)
        for place in own:
            voxels[place] = stored[frames[place].index] * frames[place].slope + frames[place].intercept
    return (voxels.max() - voxels if is_inverted else voxels).T


def _stored(file: Path) -> tuple[np.ndarray, bool]:
    """The file's frames as they are stored, and whether its lowest value is the brightest."""
    try:
        dataset = pydicom.dcmread(file, force=True)
        shape = (int(dataset.get("NumberOfFrames") or 1), dataset.Rows, dataset.Columns)
        check_size(file, shape)
        syntax = dataset.file_meta.setdefault("TransferSyntaxUID", ImplicitVRLittleEndian).value
        stored = _decoded_by_itk(dataset) if syntax.is_compressed else dataset.pixel_array
        return stored.reshape(shape), dataset.get("PhotometricInterpretation") == "MONOCHROME1"
    except (ImageError, MemoryError):
        raise
    except Exception as error:
        raise damaged(file, str(error).strip().splitlines()[-1].rstrip(".")) from error


def _decoded_by_itk(dataset: Dataset) -> np.ndarray:
    """ITK has the JPEG decoders that pydicom lacks. It is given the pixels alone, so that it rescales nothing."""
    bare = Dataset()
    for keyword in (keyword for keyword in _OF_THE_PIXELS if keyword in dataset):
        bare[keyword] = dataset[keyword]
    bare.PhotometricInterpretation = "MONOCHROME2"
    bare.SOPClassUID, bare.SOPInstanceUID = MultiFrameGrayscaleWordSecondaryCaptureImageStorage, generate_uid()
    bare.file_meta = FileMetaDataset()
    bare.file_meta.TransferSyntaxUID = dataset.file_meta.TransferSyntaxUID
    with tempfile.TemporaryDirectory() as folder, itk_files():
        bare.save_as(file := Path(folder, "pixels.dcm"), enforce_file_format=True)
        return sitk.GetArrayFromImage(sitk.ReadImage(str(file), imageIO="GDCMImageIO"))
