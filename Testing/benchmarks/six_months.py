"""Simulated T1 and T2 pairs at six months, in which white matter is brighter than cortex here and darker there.

The anatomy is a newborn's labels, grown. The brightness is set here, apart from NeoSeg's own model of contrast.
"""

from pathlib import Path

import numpy as np
from degradations import large_voxels, noisy, smooth_field
from scipy import stats

from NeoSegLib.algorithms.imaging.filters import smooth
from NeoSegLib.algorithms.imaging.morphology import distance_to
from NeoSegLib.algorithms.imaging.resample import positions_ras, warp_labels
from NeoSegLib.algorithms.simulate.growth import grow
from NeoSegLib.core.age import Age
from NeoSegLib.core.contrast import Weighting
from NeoSegLib.core.labels import GROUPS, OUTER_CSF, relabel
from NeoSegLib.core.volume import Volume
from NeoSegLib.io.images import read_labels

T1, T2 = Weighting.T1, Weighting.T2
SIX_MONTHS = Age.since_birth("6m")

_WHITE = {T1: (0.92, 1.35), T2: (1.32, 0.88)}
"""White matter's brightness relative to cortex, with the least myelin and with the most. T1 passes through 1 first."""
_OTHERS = {
    T1: {"cortex": 1.0, "deep grey matter": 1.08, "cerebellum": 1.08, "brainstem": 1.2},
    T2: {"cortex": 1.0, "deep grey matter": 0.95, "cerebellum": 0.95, "brainstem": 0.85},
}
_CSF = {T1: 0.4, T2: 1.8}
_NOISE = {T1: 0.05, T2: 0.03}  # as in the deep white matter of a real pair
_TEXTURE, _BIAS, _VOXEL_MM = 0.02, 0.05, 1.0

_PERINATAL_CODES = {
    **{value: 42 if value % 2 else 3 for value in range(1, 13)},
    **{value: 41 if value % 2 else 2 for value in range(13, 27)},
    **dict(zip(range(27, 37), (16, 47, 8, 8, 50, 11, 51, 12, 49, 10), strict=True)),
    **dict(zip(range(37, 44), (OUTER_CSF, OUTER_CSF, 43, 4, OUTER_CSF, 14, 15), strict=True)),
}


def perinatal_anatomy(file: Path) -> Volume:
    """Read the 43 labels of SVRTK's perinatal-brain-mri-analysis as NeoSeg's codes.

    They have no hippocampus or amygdala, and their background between the nuclei is taken for white matter. The sides
    of midline structures are arbitrary, and the putamen holds the pallidum, so the result is scored only in groups.
    """
    values = read_labels(file).volume
    return values.with_data(relabel(values.data.astype(np.uint8), _PERINATAL_CODES))


def simulated_pair(anatomy: Volume, age: Age, rng: np.random.Generator) -> tuple[dict[Weighting, Volume], Volume]:
    """Grow a newborn of this ``age`` to six months. Return its stripped scans and its labels, on one grid."""
    grown = grow(anatomy, age, SIX_MONTHS, int(rng.integers(2**31))).anatomy.trimmed(margin=4)
    white = np.isin(grown.data, GROUPS["white matter"])
    myelin, scans = _myelin(grown, white, rng), {}
    for weighting in (T2, T1):
        ideal = np.where(grown.data > 0, np.float32(_CSF[weighting]), np.float32(0))
        for group, brightness in _OTHERS[weighting].items():
            ideal[np.isin(grown.data, GROUPS[group])] = brightness
        ideal[white] = np.interp(myelin, (0, 1), _WHITE[weighting])
        ideal *= np.exp(_TEXTURE * smooth_field(grown.grid, 3.0, rng) + _BIAS * smooth_field(grown.grid, 30.0, rng))
        blurred = grown.with_data(smooth(ideal, 0.4 / grown.grid.spacing_mm))
        scans[weighting] = noisy(large_voxels(blurred, (_VOXEL_MM, _VOXEL_MM, _VOXEL_MM)), _NOISE[weighting], rng)
    truth = warp_labels(grown, positions_ras(scans[T2].grid))
    return {weighting: scan.with_data(scan.data * (truth.data > 0)) for weighting, scan in scans.items()}, truth


def _myelin(anatomy: Volume, white: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Rank the voxels of white matter from 0 to 1. Myelin comes first at the back, in depth, and in random patches."""
    grid = anatomy.grid
    depth_mm = np.minimum(distance_to(np.isin(anatomy.data, GROUPS["cortex"]), grid.spacing_mm)[white], 6)
    forward_mm = positions_ras(grid).data[1][white]
    lead = smooth_field(grid, 8.0, rng)[white] + 0.6 * stats.zscore(depth_mm) - 0.6 * stats.zscore(forward_mm)
    return stats.rankdata(lead) / len(lead)
