"""Volumes of a structure map."""

from dataclasses import dataclass

import numpy as np

from ...core.labels import GROUPS, STRUCTURES, Tissue
from ...core.volume import Volume

MOST_CUT_CM2 = 6.0
"""A scan that was cropped to the brain touches the edges of its field of view with less."""


@dataclass(frozen=True)
class Measured:
    kind: str
    """``total``, ``tissue`` or ``structure``."""
    label: int | None
    name: str
    ml: float


def ml_by_code(structures: Volume) -> np.ndarray:
    """The background's is given as 0."""
    return np.bincount(structures.data[structures.data > 0], minlength=256) * structures.grid.voxel_ml


def cut_cm2(structures: Volume) -> float:
    """The area in which the cerebrum meets the edges of the field of view."""
    spacing_mm = structures.grid.spacing_mm
    cerebral = (*GROUPS["cortex"], *GROUPS["white matter"])
    faces = (
        np.isin(structures.data.take([0, -1], axis), cerebral).sum() * spacing_mm.prod() / spacing_mm[axis]
        for axis in range(3)
    )
    return float(sum(faces)) / 100


def cut_structures(structures: Volume) -> set[int]:
    """If the field of view cuts the cerebrum, the structures that it cuts or leaves out."""
    if cut_cm2(structures) <= MOST_CUT_CM2:
        return set()
    at_edges = {code for axis in range(3) for code in np.unique(structures.data.take([0, -1], axis)).tolist()}
    ml = ml_by_code(structures)
    return {code for code in STRUCTURES if code in at_edges or not ml[code]}


def measure_volumes(structures: Volume) -> list[Measured]:
    """Every row is always there, so that tables of different scans line up."""
    ml = ml_by_code(structures)
    tissues = {
        tissue: float(sum(ml[code] for code, structure in STRUCTURES.items() if structure.tissue is tissue))
        for tissue in (Tissue.CSF, Tissue.GM, Tissue.WM)
    }
    return [
        Measured("total", None, "Brain tissue", tissues[Tissue.GM] + tissues[Tissue.WM]),
        *(Measured("tissue", int(tissue), tissue.name, volume) for tissue, volume in tissues.items()),
        *(Measured("structure", code, structure.name, float(ml[code])) for code, structure in STRUCTURES.items()),
    ]
