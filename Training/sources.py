"""Turns each label map into the continuous fields from which many anatomies can be drawn, and keeps them on disk.

Signed distances let a boundary be moved by any fraction of a voxel, and give its partial volume directly.
"""

import json
from dataclasses import dataclass
from enum import IntEnum
from pathlib import Path

import numpy as np
from scipy import fft, ndimage

from NeoSegLib.algorithms.imaging.filters import smooth
from NeoSegLib.algorithms.imaging.morphology import close, distance_to, fill_holes, nearest_label
from NeoSegLib.algorithms.imaging.resample import resample, shrink
from NeoSegLib.algorithms.network.inputs import NUCLEI
from NeoSegLib.core.labels import (
    CEREBELLUM,
    CORTEX,
    FOURTH_VENTRICLE,
    LATERAL_VENTRICLE,
    THIRD_VENTRICLE,
    WHITE_MATTER,
)
from NeoSegLib.core.volume import Grid, Volume, bounding_box

from .label_maps import CEREBELLAR_WM, CORE, FIRST_HEAD_CODE, HINDBRAIN, PLEXUS, Entry, entries


class Field(IntEnum):
    """The distances are in millimetres of the atlas, and negative inside."""

    WHITE = 0
    PIAL = 1
    VENTRICLE = 2
    HINDBRAIN = 3
    HULL = 4
    """The brain with its sulci and cisterns closed."""
    CORTEX = 5
    CAPSULE = 6
    """The distance from the place where the thalamus and the pallidum are both near, which myelinates first."""
    SULCUS = 7
    """This is no distance. It rises to 1 on the sheet where the two banks of a sulcus meet."""


class Name(IntEnum):
    """The maps of codes."""

    CORE = 0
    """White matter or a nucleus, continued beyond the white surface and into the ventricles."""
    HINDBRAIN = 1
    """The nearest part of the hindbrain."""
    ORIGINAL = 2


GROWING = {
    "ventricles": (LATERAL_VENTRICLE, PLEXUS),
    "thalamus": (10,),
    "basal ganglia": (11, 12, 13, 26),
    "cerebellum": (CEREBELLUM, CEREBELLAR_WM),
}
"""The structures whose size is varied."""
STEPS_PER_UNIT = np.array([8, 8, 5, 8, 4, 8, 8, 100], np.float32)
"""Each field is stored as a signed byte, after it was multiplied by this."""
FLOW_GRID = Grid((96, 108, 96), np.array([[2.5, 0, 0, -119], [0, 2.5, 0, -152], [0, 0, 2.5, -115], [0, 0, 0, 1]]))

_MARGIN_MM, _HULL_CLOSING_MM = 26, 11.0
_STEP_SIGMA_VOXELS = 0.55  # takes the voxels' steps out of a distance, and keeps a blade that is one voxel thick


@dataclass(frozen=True, eq=False)
class Source:
    """One prepared label map. Its arrays have their channels last, and are read from the disk as they are needed."""

    name: str
    pma_weeks: tuple[float, float]
    weight: float
    ras_to_voxel: np.ndarray
    shares: np.ndarray
    """The share of the brain's volume that each of ``GROWING`` has."""
    has_head: bool
    fields: np.ndarray
    names: np.ndarray
    flows: np.ndarray
    """On ``FLOW_GRID``, the three components of the velocity that makes each of ``GROWING`` grow at a rate of 1."""


def prepared_sources(maps: Path | None, folder: Path) -> list[Source]:
    """Return the sources of all label maps. Those that ``folder`` does not hold yet are made first."""
    sources = []
    for entry in entries(maps):
        own = folder / entry.name
        if not (own / "facts.json").exists():
            _prepare(entry, own)
        facts = json.loads((own / "facts.json").read_text())
        arrays = (np.asarray(np.load(own / f"{name}.npy", mmap_mode="r")) for name in ("fields", "names", "flows"))
        known = np.array(facts["ras_to_voxel"]), np.array(facts["shares"]), bool(facts["has_head"])
        sources.append(Source(entry.name, entry.pma_weeks, entry.weight, *known, *arrays))
    return sources


def _prepare(entry: Entry, folder: Path) -> None:
    placed = entry.read()
    tissues = (*CORE, *HINDBRAIN, CORTEX, THIRD_VENTRICLE, FOURTH_VENTRICLE)
    box, margin = bounding_box(np.isin(placed.data, tissues)), int(_MARGIN_MM / placed.grid.voxel_mm)
    first, last = np.array([(each.start, each.stop) for each in box]).T
    placed = resample(placed, placed.grid.window(first - margin, last + margin), nearest=True)
    codes, brain = placed.data, np.isin(placed.data, tissues)
    growing = np.stack([np.isin(codes, members) for members in GROWING.values()])

    folder.mkdir(parents=True, exist_ok=True)
    fields = np.stack(_fields(codes, brain, placed.grid.spacing_mm), axis=-1)
    np.save(folder / "fields.npy", np.round(fields * STEPS_PER_UNIT).clip(-127, 127).astype(np.int8))
    np.save(folder / "names.npy", np.stack([_core_names(codes), _nearest_of(codes, HINDBRAIN, CEREBELLUM), codes], -1))
    flows = [_growth(shrink(placed.with_data(mask.astype(np.float32)), FLOW_GRID)) for mask in growing]
    np.save(folder / "flows.npy", np.ascontiguousarray(np.moveaxis(np.concatenate(flows), 0, -1), np.float32))
    facts = {
        "ras_to_voxel": np.linalg.inv(placed.voxel_to_ras).tolist(),
        "shares": (growing.sum(axis=(1, 2, 3)) / brain.sum()).tolist(),
        "has_head": bool((codes >= FIRST_HEAD_CODE).any()),
    }
    (folder / "facts.json").write_text(json.dumps(facts))  # the last file, which marks the folder as complete


def _fields(codes: np.ndarray, brain: np.ndarray, spacing_mm: np.ndarray) -> list[np.ndarray]:
    def signed(mask: np.ndarray) -> np.ndarray:
        half_mm = float(spacing_mm.mean()) / 2
        steps = np.where(mask, half_mm - distance_to(~mask, spacing_mm), distance_to(mask, spacing_mm) - half_mm)
        return smooth(steps, _STEP_SIGMA_VOXELS)

    core = np.isin(codes, CORE)
    white = signed(core)
    # The distance from the white surface has a crest where two banks meet.
    crest = -ndimage.laplace(smooth(white, 0.6)) / spacing_mm.mean()
    thalamus, pallidum = (distance_to(codes == code, spacing_mm) for code in (10, 13))
    return [
        white,
        signed(core | (codes == CORTEX)),
        signed(np.isin(codes, GROWING["ventricles"])),
        signed(np.isin(codes, HINDBRAIN)),
        smooth(signed(fill_holes(close(brain, _HULL_CLOSING_MM, spacing_mm))), 1.0),
        distance_to(codes == CORTEX, spacing_mm),
        np.maximum(thalamus, pallidum),
        np.clip((crest - 0.1) / 0.5, 0, 1) * np.clip(white - 0.7, 0, 1),
    ]


def _core_names(codes: np.ndarray) -> np.ndarray:
    return _nearest_of(codes, (WHITE_MATTER, *NUCLEI), WHITE_MATTER)


def _nearest_of(codes: np.ndarray, members: tuple[int, ...], far_away: int) -> np.ndarray:
    seeds, names = codes * np.isin(codes, members), np.full(codes.shape, far_away, np.uint8)
    box = bounding_box(np.isin(seeds, [code for code in members if code != WHITE_MATTER]), margin=5)
    names[box] = nearest_label(seeds[box])
    return names


def _growth(share: Volume) -> np.ndarray:
    """Return the velocity whose divergence is ``share``: the structure swells, and pushes the rest aside unchanged."""
    waves = np.meshgrid(*(2 * np.pi * fft.fftfreq(n, FLOW_GRID.voxel_mm) for n in FLOW_GRID.shape), indexing="ij")
    potential = fft.fftn(smooth(share.data, 0.5)) / np.maximum(sum(wave**2 for wave in waves), 1e-12)
    return np.stack([fft.ifftn(-1j * wave * potential).real for wave in waves])
