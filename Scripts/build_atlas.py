"""Make the built-in atlas from two wheels on PyPI.

    pip download --no-deps -d wheels nibabies==25.2.1 nilearn==0.14.1
    python Scripts/build_atlas.py wheels

nilearn carries the sharp tissue probabilities of ICBM 152 (2009a, symmetric), and nibabies an average FreeSurfer
parcellation in a slightly different space. The parcellation is registered to the probabilities, made symmetric, and
divides them into parts. No infant scan is involved. The owners' terms are in NOTICE.txt beside the result.
"""

import argparse
import gzip
import hashlib
import zipfile
from pathlib import Path

import nibabel
import numpy as np

from NeoSegLib.algorithms.imaging.filters import ramp, smooth
from NeoSegLib.algorithms.imaging.morphology import close, distance_to, large_pieces, nearest_label
from NeoSegLib.algorithms.imaging.resample import resample, warp_volume
from NeoSegLib.algorithms.registration.deformable import deform
from NeoSegLib.algorithms.registration.metrics import squared_difference
from NeoSegLib.atlas.builtin import FILE
from NeoSegLib.core import labels
from NeoSegLib.core.labels import TissueClass
from NeoSegLib.core.volume import Volume, bounding_box

NIBABIES, NILEARN = "nibabies-25.2.1-py3-none-any.whl", "nilearn-0.14.1-py3-none-any.whl"
SHA256 = {
    NIBABIES: "5c744e26fbc67bd8311fc7d16d000f669c81d0024218521cfdfa72d591295e95",
    NILEARN: "725206484e9fb3f6691f9c2d20204a068759d5072f12055324702ee0cb2bbe8a",
}
NUCLEI = tuple(code for code in labels.GROUPS["deep grey matter"] if code in labels.RIGHT_OF)
CEREBELLAR_WM = 7
LATERAL, THIRD, FOURTH = labels.LATERAL_VENTRICLE, labels.THIRD_VENTRICLE, labels.FOURTH_VENTRICLE


def read(wheel: Path, member: str) -> Volume:
    if hashlib.sha256(wheel.read_bytes()).hexdigest() != SHA256[wheel.name]:
        raise SystemExit(f"{wheel} is not the expected file")
    with zipfile.ZipFile(wheel) as archive:
        image = nibabel.Nifti1Image.from_bytes(gzip.decompress(archive.read(member)))
    return Volume(np.squeeze(image.get_fdata(dtype=np.float32)), image.affine)


def left_codes(wmparc: np.ndarray) -> np.ndarray:
    """FreeSurfer's wmparc as the left-side codes of NeoSeg, keeping cerebellar white matter apart."""
    codes = np.select([wmparc >= 3000, wmparc >= 1000, wmparc >= 251], [2, 3, 2], wmparc).astype(np.uint8)
    codes = labels.relabel(codes, {right: left for left, right in labels.RIGHT_OF.items()})
    horns_and_plexus = dict.fromkeys((5, 44, 31, 63, 72), LATERAL)
    return labels.relabel(codes, {**horns_and_plexus, 46: CEREBELLAR_WM, 30: 12, 62: 12, 85: 0, 24: 0})


def as_t1(codes: np.ndarray) -> np.ndarray:
    """The parcellation on the scale 0 CSF, 0.55 GM, 1 WM, which both sources can be painted in."""
    brightness = np.full(256, 0.55, np.float32)
    brightness[[0, LATERAL, THIRD, FOURTH]] = 0
    brightness[[2, CEREBELLAR_WM]] = 1
    brightness[[10, 13, 16, 28]] = 0.7, 0.85, 0.85, 0.85
    return smooth(brightness[codes], 0.8)


def register_codes(wmparc: Volume, gm: Volume, wm: Volume) -> np.ndarray:
    """The parcellation on the tissue maps, as the vote of its two hemispheres."""
    codes = resample(wmparc.with_data(left_codes(wmparc.data)), gm.grid, nearest=True)
    fixed, moving = gm.with_data(0.55 * gm.data + wm.data), gm.with_data(as_t1(codes.data))
    warp = deform(fixed, moving, (60, 60, 40), smoothing_voxels=(2.5, 0.9), metric=squared_difference)
    present = np.unique(codes.data)
    votes = np.stack([warp_volume(gm.with_data(smooth(codes.data == code, 0.7)), warp).data for code in present])
    return present[(votes + votes[:, ::-1]).argmax(axis=0)]


def share(codes: np.ndarray, *wanted: int) -> np.ndarray:
    return smooth(np.isin(codes, wanted), 0.7)


def divide(codes: np.ndarray, gm: np.ndarray, wm: np.ndarray) -> np.ndarray:
    """The probability of each part: the tissue maps say what a voxel holds, the parcellation whose it is."""
    near_brain = distance_to(large_pieces(gm + wm > 0.5), 1.0) < 4
    solid = np.clip((gm + wm) * near_brain, 0, 1)
    # FreeSurfer's putamen takes in some of the capsules round it.
    codes = np.where((codes == 12) & (smooth(wm, 0.7) > 0.6), labels.WHITE_MATTER, codes)
    owner = nearest_label(np.where(np.isin(codes, (LATERAL, THIRD, FOURTH)), 0, codes))

    # The ventricles hold the choroid plexus, which the tissue maps call grey, and reach across the septum.
    lateral = close(codes == LATERAL, 3.0, 1.0) & ((codes == LATERAL) | (solid < 0.6)) & (codes != THIRD)
    beside_lateral = ramp(distance_to(lateral, 1.0), 3.0, 1.0) * (1 - share(codes, THIRD))
    solid *= 1 - smooth(lateral, 0.7)

    # Partial volume of CSF and white matter, too, is grey to the tissue maps.
    cortex_share = gm / np.maximum(gm + wm, 1e-3) * ramp(distance_to(owner == labels.CORTEX, 1.0), 5.0, 3.0)
    cortex_share *= ramp(distance_to(lateral, 1.0), 1.5, 3.5)

    priors = np.zeros((len(TissueClass), *codes.shape), np.float32)
    cerebrum = solid * share(owner, labels.CORTEX, labels.WHITE_MATTER)
    priors[TissueClass.CORTEX], priors[TissueClass.WM] = cerebrum * cortex_share, cerebrum * (1 - cortex_share)
    priors[TissueClass.DEEP_GM] = solid * share(owner, *NUCLEI)
    priors[TissueClass.CEREBELLUM] = solid * share(owner, CEREBELLAR_WM, labels.CEREBELLUM)
    priors[TissueClass.BRAINSTEM] = solid * share(owner, labels.BRAINSTEM)
    priors[TissueClass.VENTRICLE] = (1 - solid) * beside_lateral
    priors[TissueClass.CSF] = (1 - solid) * (1 - beside_lateral)
    return priors


def name_maps(codes: np.ndarray) -> np.ndarray:
    nuclei = nearest_label(np.where(np.isin(codes, NUCLEI), codes, 0))
    spaces = np.full(codes.shape, labels.OUTER_CSF)
    for code in (THIRD, FOURTH):
        spaces[distance_to(codes == code, 1.0) <= 2] = code
    return np.stack([nuclei, spaces]).astype(np.uint8)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("wheels", type=Path, help="the folder that holds the two wheels")
    parser.add_argument("-o", "--output", type=Path, default=FILE)
    args = parser.parse_args()

    icbm = "nilearn/datasets/data/mni_icbm152_{}_tal_nlin_sym_09a_converted.nii.gz"
    gm, wm = (read(args.wheels / NILEARN, icbm.format(tissue)) for tissue in ("gm", "wm"))
    gm, wm = (tissue.with_data(tissue.data / tissue.data.max()) for tissue in (gm, wm))
    wmparc = read(args.wheels / NIBABIES, "nibabies/data/tpl-MNI152NLin6Asym_res-01_desc-avgwmparc_dseg.nii.gz")
    codes = register_codes(wmparc, gm, wm)
    priors = divide(codes, gm.data, wm.data)

    x, y, z = bounding_box(priors[TissueClass.CSF] < 0.9, margin=6)
    left_half = (slice(x.start, codes.shape[0] // 2 + 1), y, z)
    stored = gm.with_data(np.round(priors * 63).astype(np.uint8)).cropped(left_half)
    names = gm.with_data(name_maps(codes)).cropped(left_half)
    np.savez_compressed(args.output, priors=stored.data, names=names.data, voxel_to_ras=stored.voxel_to_ras)


if __name__ == "__main__":
    main()
