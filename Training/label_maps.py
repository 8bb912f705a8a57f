"""Reads the label maps from which scans are simulated, and gives them all one set of codes."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

import nibabel
import numpy as np

from NeoSegLib.algorithms.imaging.filters import smooth
from NeoSegLib.algorithms.imaging.morphology import close, distance_to, fill_holes, large_pieces, nearest_label
from NeoSegLib.algorithms.imaging.resample import canonical, positions_ras, resample
from NeoSegLib.algorithms.network.inputs import NUCLEI
from NeoSegLib.algorithms.preprocess.survey import overview
from NeoSegLib.algorithms.registration.pose import find_stripped
from NeoSegLib.algorithms.registration.templates import Outline
from NeoSegLib.algorithms.simulate.anatomy import simulate_anatomy
from NeoSegLib.atlas.builtin import builtin_atlas
from NeoSegLib.core.age import Age
from NeoSegLib.core.contrast import Weighting, expected_brightness
from NeoSegLib.core.labels import (
    BRAINSTEM,
    CEREBELLUM,
    CORTEX,
    FOURTH_VENTRICLE,
    LATERAL_VENTRICLE,
    LEFT_OF,
    OUTER_CSF,
    THIRD_VENTRICLE,
    WHITE_MATTER,
    TissueClass,
    relabel,
    tissue_classes_of,
)
from NeoSegLib.core.volume import Volume

CEREBELLAR_WM, PLEXUS = 7, 31
"""FreeSurfer's codes of two parts that look unlike the structure that they belong to."""
FIRST_HEAD_CODE = 100
"""Codes from this one on are tissues of the head outside the brain."""
CORE = (WHITE_MATTER, LATERAL_VENTRICLE, PLEXUS, *NUCLEI)
"""These codes fill the white surface."""
HINDBRAIN = (CEREBELLUM, CEREBELLAR_WM, BRAINSTEM)

_BRAINPARC_PAIRS = {35: 17, 39: 18, 41: 11, 43: 12, 45: 13, 47: 10, 49: 26, 51: 28, 53: PLEXUS, 55: 4, 57: 4, 91: 2}
_BRAINPARC = (
    dict.fromkeys(range(1, 97), CORTEX)
    | {
        code + side: new
        for code, new in (_BRAINPARC_PAIRS | {93: CEREBELLUM, 95: CEREBELLUM}).items()
        for side in (0, 1)
    }
    | {97: THIRD_VENTRICLE, 98: FOURTH_VENTRICLE, 99: BRAINSTEM, 100: OUTER_CSF, 101: OUTER_CSF}
    | dict.fromkeys(range(102, 107), WHITE_MATTER)
)
_FREESURFER = (
    {code: code for code in (*CORE, *HINDBRAIN, CORTEX, THIRD_VENTRICLE, FOURTH_VENTRICLE, OUTER_CSF)}
    | LEFT_OF
    | {46: CEREBELLAR_WM, 63: PLEXUS, 25: WHITE_MATTER, 57: WHITE_MATTER, 85: OUTER_CSF, 72: OUTER_CSF}
    | dict.fromkeys((5, 44), LATERAL_VENTRICLE)
    | dict.fromkeys((30, 62), 12)  # vessels in the putamen
    | dict.fromkeys((136, 137, 163, 164), PLEXUS)
    | {code: code - 500 + FIRST_HEAD_CODE for code in range(500, 532)}
)
_FETAL = {1: WHITE_MATTER, 2: LATERAL_VENTRICLE, 3: CEREBELLUM, 4: OUTER_CSF, 5: CORTEX, 6: 10, 7: BRAINSTEM, 8: 2}

_TERM, _ADULT = Age(40.0), Age(144.0)
_ALL_AGES = (37.0, 150.0)
# The ages, in postmenstrual weeks, that a map stands for after its folds were smoothed by each sigma in atlas mm.
_UNFOLDED = {2.2: (32.0, 38.0), 3.8: (27.0, 33.0)}
_UNFOLDED_CORTEX_MM = 2.4


@dataclass(frozen=True)
class Entry:
    """A label map that can be read, the ages that it stands for, and how often it is drawn relative to the others."""

    name: str
    read: Callable[[], Volume]
    """Returns the map with left codes on both sides, placed in the space of the built-in atlas."""
    pma_weeks: tuple[float, float]
    weight: float


def entries(maps: Path | None) -> Iterator[Entry]:
    """List the built-in atlas and the maps in the folder ``training-maps``, and less folded versions of some."""
    yield Entry("atlas", _from_atlas, _ALL_AGES, 2.0)
    if maps is None:
        return
    infants = {"infantile": (18.0, 60.0), "isointense": (12.0, 100.0), "adult-like": (10.0, 150.0)}
    for name, (weight, oldest) in (infants | {"child": (5.0, 150.0), "adult": (4.0, 150.0)}).items():
        entry = Entry(name, partial(_brainparc, maps / "infants", name), (37.0, oldest), weight)
        yield entry
        if name in infants:
            yield from _with_fewer_folds(entry)
    for number, file in enumerate(sorted((maps / "adult-heads").glob("*.nii.gz"))):
        entry = Entry(f"head-{file.name[:2]}", partial(_freesurfer, file), _ALL_AGES, 1.2)
        yield entry
        if number < 2:
            yield from _with_fewer_folds(entry)
    for file in sorted((maps / "large-ventricles").glob("*_labels.nii.gz")):
        yield Entry(f"fetal-{file.name[:3]}", partial(_fetal, file), (25.0, 34.0), 0.6)


def _with_fewer_folds(entry: Entry) -> Iterator[Entry]:
    for sigma_mm, ages in _UNFOLDED.items():
        read = partial(_unfolded, entry.read, sigma_mm)
        yield replace(entry, name=f"{entry.name}-unfolded-{sigma_mm}", read=read, pma_weeks=ages, weight=1.0)


def _from_atlas() -> Volume:
    anatomy = simulate_anatomy(builtin_atlas(), _ADULT, seed=0, spacing_mm=0.9)
    return _in_atlas_space(anatomy.with_data(relabel(anatomy.data, LEFT_OF)))


def _brainparc(folder: Path, name: str) -> Volume:
    codes, tissue = _read(folder / f"{name}_structures.nii.gz", _BRAINPARC), _read(folder / f"{name}_tissue.nii.gz")
    codes.data[(codes.data == CEREBELLUM) & (tissue.data == 3)] = CEREBELLAR_WM
    return _in_atlas_space(codes)


def _freesurfer(file: Path) -> Volume:
    return _in_atlas_space(_read(file, _FREESURFER))


def _fetal(file: Path) -> Volume:
    """These maps have one label for all ventricles and one for all nuclei, which are named after the atlas."""
    placed, atlas = _in_atlas_space(_read(file, _FETAL)), builtin_atlas()
    codes, (nucleus, csf_space) = placed.data, resample(atlas.names, placed.grid, nearest=True, outside=None).data
    lateral = resample(atlas.priors.with_data(atlas.priors.data[TissueClass.VENTRICLE]), placed.grid).data > 0.3
    x, _, z = positions_ras(placed.grid).data
    spaces = np.where(np.isin(csf_space, (THIRD_VENTRICLE, FOURTH_VENTRICLE)), csf_space, 0).astype(np.uint8)
    spaces[lateral | (np.abs(x) > 7) | (z > 10)] = LATERAL_VENTRICLE
    codes = np.where(codes == LATERAL_VENTRICLE, nearest_label(spaces), codes)
    return placed.with_data(np.where(codes == 10, nucleus, codes))


def _read(file: Path, table: dict[int, int] | None = None) -> Volume:
    image = nibabel.Nifti1Image.from_filename(file)
    codes = np.asarray(image.dataobj).round().astype(np.int32)
    if table is not None:
        if unknown := set(np.unique(codes).tolist()) - {0, *table}:
            raise ValueError(f"{file} has codes that are not known: {sorted(unknown)}")
        codes = np.array([table.get(code, 0) for code in range(codes.max() + 1)])[codes]
    return canonical(Volume(codes.astype(np.uint8), image.affine))


def _in_atlas_space(codes: Volume) -> Volume:
    """Place a map by the affine that NeoSeg would find for a clean scan of it. No voxel is resampled."""
    brain = relabel(np.where(codes.data < FIRST_HEAD_CODE, codes.data, 0), {CEREBELLAR_WM: CEREBELLUM, PLEXUS: 4})
    inside = fill_holes(close((brain > 0) & (brain != OUTER_CSF), 5.0, codes.grid.spacing_mm))
    scan = codes.with_data(expected_brightness(Weighting.T2, _TERM)[tissue_classes_of(brain)] * inside)
    image = overview(scan, _TERM)
    pose = find_stripped(image, image.data > 0.3, Outline.of(builtin_atlas()), Weighting.T2, _TERM)
    return Volume(codes.data, np.linalg.inv(pose.atlas_to_scan) @ codes.voxel_to_ras)


def _unfolded(read: Callable[[], Volume], sigma_mm: float) -> Volume:
    """Smooth the white surface of each hemisphere, and lay a new cortex on it, as in a brain born early."""
    placed = read().trimmed(margin=4)
    codes, spacing_mm = placed.data, placed.grid.spacing_mm
    x = positions_ras(placed.grid).data[0]
    core, cortex = np.isin(codes, CORE), codes == CORTEX
    white = np.zeros(codes.shape, bool)
    for side in (x < -2.5, x > 2.5):
        white |= large_pieces(smooth((core + 0.55 * cortex) * side, sigma_mm / spacing_mm) > 0.48) & side
    from_cortex_mm = distance_to(cortex, spacing_mm)
    mantle = np.isin(codes, (0, OUTER_CSF, CORTEX, WHITE_MATTER)) | (codes >= FIRST_HEAD_CODE)
    deep_mm = distance_to(np.isin(codes, CORE[1:]), spacing_mm)
    redrawn = mantle & ~(core & ((from_cortex_mm > 3) | (deep_mm < 3)))
    band = (distance_to(white, spacing_mm) <= _UNFOLDED_CORTEX_MM) & (from_cortex_mm < 4) & (np.abs(x) > 0.4)
    new = np.select([white, band], [WHITE_MATTER, CORTEX], 0).astype(np.uint8)
    return placed.with_data(np.where(redrawn, new, codes))
