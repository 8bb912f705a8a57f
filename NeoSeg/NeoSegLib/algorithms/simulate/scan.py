"""This module simulates an MR scan of a structure map, with partial volume, a bias field and Rician noise."""

from dataclasses import dataclass

import numpy as np

from ...core.age import Age
from ...core.contrast import Weighting, expected_brightness
from ...core.labels import GROUPS, STRUCTURES, tissue_classes_of
from ...core.volume import Grid, Volume
from ..imaging.filters import smooth
from ..imaging.morphology import distance_to
from ..imaging.resample import resample
from .anatomy import random_field

_BONE_MM, _SCALP_MM = 2.0, 5.5  # each layer ends this far outside the CSF
_HEAD_MARGIN_MM = 12  # room for those layers and some air
_NECK_HEIGHT = 0.4  # the neck fills this lowest fraction of the field of view
# The brightness, relative to cortex, of bone, and of the scalp and muscle. Fat is bright on T1.
_BONE, _SOFT_TISSUE_T1, _SOFT_TISSUE_T2 = 0.2, (1.7, 0.8), (0.9, 0.45)
_TEXTURE, _TEXTURE_SIGMA_MM = 0.03, 6.0  # no real tissue is uniform
_PATCHY_SIGMA_MM, _BIAS_SIGMA_MM = 10.0, 35.0  # myelin varies between lobes, and the bias field across the head
_POINT_SPREAD_VOXELS = 0.42  # a Gaussian of this sigma is one voxel wide at half its height
_CORTEX_INTENSITY = 300  # an arbitrary unit, as a scanner's is


@dataclass(frozen=True, eq=False)
class SimulatedScan:
    """This holds a simulated image with its true labels."""

    image: Volume
    truth: Volume
    """This is the map of structure codes on the image's grid."""


def simulate_scan(
    anatomy: Volume,
    weighting: Weighting,
    age: Age,
    *,
    spacing_mm: float = 1.0,
    noise: float = 0.04,
    bias: float = 0.08,
    patchy: float = 0.0,
    with_head: bool = False,
    seed: int = 0,
) -> SimulatedScan:
    """Simulate a scan of a map of structure codes, on an isotropic grid. Without ``with_head``, the scan is stripped.

    ``noise`` is a standard deviation relative to the cortex's brightness, and ``bias`` is that of the bias field's
    logarithm. ``patchy`` is the relative standard deviation of white matter's brightness from lobe to lobe, since
    myelin comes to one lobe before another.
    """
    rng = np.random.default_rng(seed)
    margin = np.full(3, int(_HEAD_MARGIN_MM / anatomy.grid.voxel_mm) if with_head else 0)
    anatomy = resample(anatomy, anatomy.grid.window(-margin, anatomy.grid.shape + margin - 1), nearest=True)
    ideal = _brightness_by_code(weighting, age)[anatomy.data]
    ideal *= 1 + _TEXTURE * random_field(anatomy.grid, 1, _TEXTURE_SIGMA_MM, rng)[0]
    if patchy:
        white = np.isin(anatomy.data, GROUPS["white matter"])
        ideal *= 1 + patchy * random_field(anatomy.grid, 1, _PATCHY_SIGMA_MM, rng)[0] * white
    if with_head:
        ideal += _head(anatomy, weighting)

    grid = anatomy.grid.with_spacing(spacing_mm)
    sigma_voxels = _POINT_SPREAD_VOXELS * spacing_mm / anatomy.grid.voxel_mm
    signal = resample(anatomy.with_data(smooth(ideal, sigma_voxels)), grid).data
    signal *= np.exp(bias * random_field(grid, 1, _BIAS_SIGMA_MM, rng)[0])
    real, imaginary = noise * rng.standard_normal((2, *grid.shape), np.float32)
    image = _CORTEX_INTENSITY * np.hypot(signal + real, imaginary)
    truth = resample(anatomy, grid, nearest=True)
    return SimulatedScan(truth.with_data(image if with_head else image * (truth.data > 0)), truth)


def degrade(scan: Volume, spacing_mm: tuple[float, float, float], noise: float, seed: int) -> Volume:
    """Give a stripped scan larger voxels along its own axes, and Rician ``noise`` relative to its median."""
    step = np.array(spacing_mm) / scan.grid.spacing_mm
    grid = Grid(tuple(int(n) for n in np.ceil(scan.grid.shape / step)), scan.voxel_to_ras @ np.diag([*step, 1]))
    sigma_voxels = _POINT_SPREAD_VOXELS * np.sqrt(np.maximum(step**2 - 1, 0))
    signal = resample(scan.with_data(smooth(scan.data, sigma_voxels)), grid).data
    spread = noise * np.median(scan.data[scan.data > 0])
    real, imaginary = spread * np.random.default_rng(seed).standard_normal((2, *grid.shape), np.float32)
    inside = resample(scan.with_data(scan.data > 0), grid).data > 0.5
    return Volume((np.hypot(signal + real, imaginary) * inside).astype(np.float32), grid.voxel_to_ras)


def _brightness_by_code(weighting: Weighting, age: Age) -> np.ndarray:
    by_code, codes = np.full(256, np.nan, np.float32), [0, *STRUCTURES]
    by_code[codes] = expected_brightness(weighting, age)[tissue_classes_of(np.array(codes))]
    by_code[0] = 0
    return by_code


def _head(anatomy: Volume, weighting: Weighting) -> np.ndarray:
    """Paint dark bone, then scalp over the vault, and muscle below it down to the edge of the field of view."""
    cranium = anatomy.data > 0
    outside_mm = distance_to(cranium, anatomy.grid.voxel_mm)
    lower = np.arange(cranium.shape[2]) < _NECK_HEIGHT * cranium.shape[2]
    neck = lower & cranium.any(axis=2, keepdims=True)
    scalp, muscle = _SOFT_TISSUE_T1 if weighting is Weighting.T1 else _SOFT_TISSUE_T2
    layers = [cranium, outside_mm <= _BONE_MM, neck, outside_mm <= _SCALP_MM]
    return np.select(layers, [0, _BONE, muscle, scalp]).astype(np.float32)
