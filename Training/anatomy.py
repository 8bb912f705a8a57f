"""Draws a child's anatomy from a source, in one box of voxels. All lengths are in millimetres of the atlas."""

from dataclasses import dataclass

import numpy as np
from scipy.spatial.transform import Rotation

from NeoSegLib.algorithms.imaging.filters import ramp
from NeoSegLib.core.age import Age
from NeoSegLib.core.labels import WHITE_MATTER
from NeoSegLib.core.volume import Grid

from .lesions import draw_lesions
from .sampling import along, interpolation, linear_at, log_uniform, nearest_at, noise, transformed
from .sources import FLOW_GRID, GROWING, STEPS_PER_UNIT, Field, Name, Source

CENTRE_RAS = np.array([0.0, -20.0, 8.0])

# Round figures for the share of the brain's volume that a structure has, at each of these postmenstrual weeks.
_WEEKS = (26, 34, 40, 53, 92, 150)
_SHARES = {
    "thalamus": (0.027, 0.025, 0.0235, 0.019, 0.0155, 0.0145),
    "basal ganglia": (0.022, 0.02, 0.019, 0.02, 0.021, 0.022),
    "cerebellum": (0.036, 0.05, 0.071, 0.09, 0.105, 0.11),
}
_USUAL_VENTRICLES, _WIDE_VENTRICLES, _WIDE_CHANCE = (0.007, 0.03), (0.03, 0.35), 0.16
_LATTICE_STEP, _FLOW_STEPS = 3, 6
_WIDE_CSF_CHANCE, _BRAIN_RADIUS_MM = 0.15, 70


@dataclass(frozen=True, eq=False)
class Anatomy:
    """The share of each voxel that each compartment fills, and the maps that say where in the brain it lies.

    The shares from ``core`` to ``cyst`` sum to 1 inside the skull, and fall to 0 outside it.
    """

    age: Age
    voxel_mm: float
    core: np.ndarray
    cortex: np.ndarray
    ventricle: np.ndarray
    hindbrain: np.ndarray
    csf: np.ndarray
    clot: np.ndarray
    cyst: np.ndarray
    fields: np.ndarray
    """Each ``Field``, with the surfaces where this child has them."""
    names: np.ndarray
    position: np.ndarray
    """Where each voxel lies in the source, in the atlas's space."""
    skull_mm: np.ndarray
    """The signed distance from the inside of the skull."""


def draw_anatomy(source: Source, grid: Grid, age: Age, rng: np.random.Generator) -> Anatomy:
    """Fill a grid that lies in the atlas's space, as NeoSeg would place it in a scan of this child."""
    shape, voxel_mm = grid.shape, grid.voxel_mm
    wide = rng.random() < _WIDE_CSF_CHANCE
    csf_mm = rng.uniform(4, 12) if wide else rng.uniform(0.3, 4)
    # The atlas may be fitted to the outline of wide CSF, and is then too large for the brain.
    position = _positions(source, grid, age, 1 + wide * rng.random() * csf_mm / _BRAIN_RADIUS_MM, rng)
    voxels = transformed(source.ras_to_voxel, position)
    fields = linear_at(source.fields, voxels) / STEPS_PER_UNIT.reshape(-1, 1, 1, 1)
    names = nearest_at(source.names, voxels)

    def within(distance_mm: np.ndarray) -> np.ndarray:
        return ramp(distance_mm, voxel_mm / 2, -voxel_mm / 2)

    _move_surfaces(fields, rng)
    above = ramp(position[2] + 0.3 * position[1], -50, 0)  # CSF gathers over the vault, not under the brain
    skull_mm = fields[Field.HULL] - csf_mm * (0.4 + 0.6 * above) * np.exp(0.3 * noise(rng, shape, 8))
    skull_mm = np.minimum(skull_mm, np.minimum(fields[Field.PIAL], fields[Field.HINDBRAIN]) - 0.2)

    ventricle = within(fields[Field.VENTRICLE])
    inner = np.maximum(within(fields[Field.WHITE]), ventricle)
    hindbrain = np.minimum(within(fields[Field.HINDBRAIN]), 1 - inner)
    # The brainstem joins the diencephalon without a seam.
    joined = (fields[Field.CORTEX] > 2.5) & (fields[Field.WHITE] + fields[Field.HINDBRAIN] < 0.9)
    hindbrain = np.where(joined, 1 - inner, hindbrain)
    cortex = np.clip(within(fields[Field.PIAL]) - inner, 0, 1 - inner - hindbrain)
    csf = np.maximum(within(skull_mm) - inner - hindbrain - cortex, 0)
    core = inner - ventricle

    inside = core + cortex + ventricle + hindbrain + csf
    clot, cyst = draw_lesions(core * (names[Name.CORE] == WHITE_MATTER), ventricle, fields, rng)
    core, cortex, ventricle, hindbrain, csf = (x * (1 - clot - cyst) for x in (core, cortex, ventricle, hindbrain, csf))
    clot, cyst = clot * inside, cyst * inside
    return Anatomy(
        age, voxel_mm, core, cortex, ventricle, hindbrain, csf, clot, cyst, fields, names, position, skull_mm
    )


def _positions(source: Source, grid: Grid, age: Age, oversize: float, rng: np.random.Generator) -> np.ndarray:
    """Map the grid into the source: through an error of the pose, a random warp, a mirror, and growth."""
    counts = tuple((n - 1) // _LATTICE_STEP + 2 for n in grid.shape)
    points = transformed(grid.voxel_to_ras, _LATTICE_STEP * np.indices(counts, np.float32))
    for sigma, most_mm in ((9, 3.0), (3, 1.6), (1.5, 0.7)):
        points += rng.uniform(0.2, 1) * most_mm * np.stack([noise(rng, counts, sigma) for _ in range(3)])

    rates = _growth_rates(source, age, rng)
    swelling = np.cbrt(1 + source.shares @ np.expm1(rates))  # the pose follows the size of the whole brain
    error = 2.0 if rng.random() < 0.15 else 1.0
    linear = Rotation.from_rotvec(rng.normal(0, 2 * error, 3), degrees=True).as_matrix()
    linear = linear @ np.diag(oversize * swelling * np.exp(error * (rng.normal(0, 0.02) + rng.normal(0, 0.02, 3))))
    affine = np.eye(4)
    affine[:3] = np.c_[linear, CENTRE_RAS - linear @ CENTRE_RAS + rng.normal(0, 1.2 * error, 3)]
    affine[0] *= rng.choice([-1, 1])
    points = transformed(affine, points)

    to_flow = np.linalg.inv(FLOW_GRID.voxel_to_ras)
    steps = _FLOW_STEPS * (2 if rates[0] > 1.2 else 1)
    for _ in range(steps):
        flows = linear_at(source.flows, transformed(to_flow, points)).reshape(len(GROWING), 3, *counts)
        points -= np.tensordot((rates / steps).astype(np.float32), flows, 1)
    for axis in (3, 2, 1):
        points = along(interpolation(np.arange(grid.shape[axis - 1]) / _LATTICE_STEP, counts[axis - 1]), points, axis)
    return np.ascontiguousarray(points)


def _growth_rates(source: Source, age: Age, rng: np.random.Generator) -> np.ndarray:
    """Return the logarithm of the factor by which each of ``GROWING`` must grow to have the share that is drawn."""
    ventricles = log_uniform(rng, *(_WIDE_VENTRICLES if rng.random() < _WIDE_CHANCE else _USUAL_VENTRICLES))
    others = [
        np.interp(age.pma_weeks, _WEEKS, _SHARES[name]) * np.exp(rng.normal(0, 0.1)) for name in list(GROWING)[1:]
    ]
    rates = np.log(np.array([ventricles / (1 - ventricles), *others]) / np.maximum(source.shares, 1e-3))
    return rates.clip([-1.3, -0.7, -0.7, -1.2], [3.5, 0.9, 0.5, 0.5])


def _move_surfaces(fields: np.ndarray, rng: np.random.Generator) -> None:
    """Make the white blades thinner or thicker, give the cortex a new thickness, and narrow or widen the ventricles."""
    shape, white, pial = fields.shape[1:], fields[Field.WHITE], fields[Field.PIAL]
    under_cortex = ramp(fields[Field.CORTEX], 2.5, 1.2)
    shift_mm = (rng.uniform(-0.3, 0.35) + 0.15 * noise(rng, shape, 5)) * under_cortex
    thickness_mm = rng.uniform(1.9, 3.3) + 0.25 * noise(rng, shape, 5)
    even = np.maximum(white - shift_mm - thickness_mm, fields[Field.CORTEX] - 1.1)
    own = pial - rng.uniform(-0.3, 0.6) * under_cortex - shift_mm
    evenness = rng.uniform(0.2, 1.0) * ramp(white, -0.5, 0.5)
    tentorium = rng.uniform(0, 1.2) - fields[Field.HINDBRAIN]
    # In many infants the banks of most sulci touch, where those of the older people in the maps do not.
    closing_mm = max(rng.uniform(-0.8, 2.0), 0) * fields[Field.SULCUS] * ramp(fields[Field.HULL], -1, -3)
    fields[Field.WHITE] = white - shift_mm
    fields[Field.PIAL] = np.minimum(
        np.maximum(evenness * even + (1 - evenness) * own - closing_mm, tentorium), fields[Field.WHITE]
    )
    fields[Field.VENTRICLE] += rng.uniform(-0.4, 0.4) + 0.25 * noise(rng, shape, 5)
