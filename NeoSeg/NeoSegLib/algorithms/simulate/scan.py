"""A simulated MR scan of a structure map, with partial volume, a bias field and Rician noise."""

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

_BONE_MM, _SCALP_MM = 2.0, 5.5


@dataclass(frozen=True, eq=False)
class SimulatedScan:
    image: Volume
    truth: Volume
    """The structure map on the image's grid."""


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
    """``noise`` and ``bias`` are spreads relative to the cortex's brightness. Without a head, the scan is stripped.

    ``patchy`` is the spread of white matter's own brightness from lobe to lobe, as myelin comes to one before another.
    """
    rng = np.random.default_rng(seed)
    margin = np.full(3, int(12 / anatomy.grid.voxel_mm) if with_head else 0)
    anatomy = resample(anatomy, anatomy.grid.window(-margin, anatomy.grid.shape + margin - 1), nearest=True)
    ideal = _brightness_by_code(weighting, age)[anatomy.data]
    ideal *= 1 + 0.03 * random_field(anatomy.grid, 1, 6.0, rng)[0]  # no tissue is even
    if patchy:
        ideal *= 1 + patchy * random_field(anatomy.grid, 1, 10.0, rng)[0] * np.isin(
            anatomy.data, GROUPS["white matter"]
        )
    if with_head:
        ideal += _head(anatomy, weighting)

    grid = anatomy.grid.with_spacing(spacing_mm)
    signal = resample(anatomy.with_data(smooth(ideal, 0.42 * spacing_mm / anatomy.grid.voxel_mm)), grid).data
    signal *= np.exp(bias * random_field(grid, 1, 35.0, rng)[0])
    real, imaginary = noise * rng.standard_normal((2, *grid.shape), np.float32)
    image = 300 * np.hypot(signal + real, imaginary)
    truth = resample(anatomy, grid, nearest=True)
    return SimulatedScan(truth.with_data(image if with_head else image * (truth.data > 0)), truth)


def degrade(scan: Volume, spacing_mm: tuple[float, float, float], noise: float, seed: int) -> Volume:
    """A stripped scan with larger voxels along its own axes, and Rician ``noise`` relative to its median."""
    step = np.array(spacing_mm) / scan.grid.spacing_mm
    grid = Grid(tuple(int(n) for n in np.ceil(scan.grid.shape / step)), scan.voxel_to_ras @ np.diag([*step, 1]))
    signal = resample(scan.with_data(smooth(scan.data, 0.42 * np.sqrt(np.maximum(step**2 - 1, 0)))), grid).data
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
    """Dark bone, then scalp over the vault and muscle below it, down to the edge of the field of view."""
    cranium = anatomy.data > 0
    outside_mm = distance_to(cranium, anatomy.grid.voxel_mm)
    lower = np.arange(cranium.shape[2]) < 0.4 * cranium.shape[2]
    neck = lower & cranium.any(axis=2, keepdims=True)
    scalp, muscle = (1.7, 0.8) if weighting is Weighting.T1 else (0.9, 0.45)
    return np.select([cranium, outside_mm <= _BONE_MM, neck, outside_mm <= _SCALP_MM], [0, 0.2, muscle, scalp]).astype(
        np.float32
    )
