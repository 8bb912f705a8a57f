"""DICOM files as scanners write them, made from a volume whose right reading is therefore known."""

import numpy as np
from pydicom.dataset import Dataset, FileMetaDataset
from pydicom.uid import EnhancedMRImageStorage, ExplicitVRLittleEndian, MRImageStorage, generate_uid

SERIES = {
    "StudyInstanceUID": "1.2.3",
    "SeriesInstanceUID": "1.2.3.5",
    "SeriesNumber": 5,
    "Modality": "MR",
    "Manufacturer": "SIEMENS",
    "StudyDate": "20200101",
    "StudyTime": "120000",
    "PatientPosition": "HFS",
}


def item(**tags):
    dataset = Dataset()
    dataset.update(tags)
    return dataset


def frames_of(scan, **tags):
    """One dictionary for each slice: its ``pixels``, and its tags as a classic file has them."""
    to_lps, spacing = np.diag([-1, -1, 1, 1]) @ scan.voxel_to_ras, scan.grid.spacing_mm

    def decimals(values):
        return [f"{value:.6f}" for value in values]

    return [
        {
            "pixels": scan.data[:, :, k].T,
            "ImagePositionPatient": decimals((to_lps @ [0, 0, k, 1])[:3]),
            "ImageOrientationPatient": decimals((to_lps[:3, :2] / spacing[:2]).T.ravel()),
            "PixelSpacing": decimals(spacing[[1, 0]]),
            "SliceThickness": f"{spacing[2]:.4f}",
            "ImageType": ["ORIGINAL", "PRIMARY", "M", "NONE"],
            "EchoTime": 120,
            "RescaleSlope": 1,
            "RescaleIntercept": 0,
        }
        | tags
        for k in range(scan.data.shape[2])
    ]


def dataset_of(storage, pixels, **tags):
    dataset = item(
        SOPClassUID=storage, SOPInstanceUID=generate_uid(), Rows=pixels.shape[-2], Columns=pixels.shape[-1],
        SamplesPerPixel=1, PhotometricInterpretation="MONOCHROME2", BitsAllocated=16, BitsStored=16, HighBit=15,
        PixelRepresentation=1, PixelData=pixels.astype("<i2").tobytes(), **SERIES,
    )  # fmt: skip
    dataset.update(tags)
    dataset.file_meta = FileMetaDataset()
    dataset.file_meta.TransferSyntaxUID = ExplicitVRLittleEndian
    return dataset


def write_classic(folder, frames, name=lambda n: f"{n * 7 % 17}-{n}"):
    for n, frame in enumerate(frames):
        tags = {key: value for key, value in frame.items() if key != "pixels"}
        (file := folder / name(n)).parent.mkdir(parents=True, exist_ok=True)
        dataset_of(MRImageStorage, frame["pixels"], InstanceNumber=n + 1, **tags).save_as(
            file, enforce_file_format=True
        )


def write_enhanced(folder, frames, name="all.dcm", **tags):
    def groups(frame):
        def of(*keywords):
            return [item(**{keyword: frame[keyword] for keyword in keywords})]

        return item(
            PlanePositionSequence=of("ImagePositionPatient"),
            PlaneOrientationSequence=of("ImageOrientationPatient"),
            PixelValueTransformationSequence=of("RescaleSlope", "RescaleIntercept"),
            MREchoSequence=[item(EffectiveEchoTime=frame["EchoTime"])],
            MRImageFrameTypeSequence=[item(FrameType=frame["ImageType"])],
        )

    measures = item(PixelSpacing=frames[0]["PixelSpacing"], SliceThickness=frames[0]["SliceThickness"])
    tags = {
        "NumberOfFrames": len(frames),
        "InstanceNumber": 1,
        "SharedFunctionalGroupsSequence": [item(PixelMeasuresSequence=[measures])],
        "PerFrameFunctionalGroupsSequence": list(map(groups, frames)),
    } | tags
    folder.mkdir(exist_ok=True)
    dataset = dataset_of(EnhancedMRImageStorage, np.stack([frame["pixels"] for frame in frames]), **tags)
    dataset.save_as(folder / name, enforce_file_format=True)
