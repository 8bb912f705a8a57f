"""Volumes of a structure map."""

from dataclasses import dataclass

import numpy as np

from ...core.labels import STRUCTURES, Tissue
from ...core.volume import Volume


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
