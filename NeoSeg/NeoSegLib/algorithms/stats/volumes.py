"""This module measures the volumes in a map of structure codes."""

from dataclasses import dataclass

import numpy as np

from ...core.labels import GROUPS, STRUCTURES, Tissue
from ...core.volume import Volume

MOST_CUT_CM2 = 6.0
"""A scan that was merely cropped to the brain touches the edges of its field of view with less area than this."""


@dataclass(frozen=True)
class Measured:
    """This is one row of the table of volumes."""

    kind: str
    """This is ``total``, ``tissue`` or ``structure``."""
    label: int | None
    name: str
    ml: float


def ml_by_code(structures: Volume) -> np.ndarray:
    """Return the volume in millilitres of each code from 0 to 255. The background's is given as 0."""
    return np.bincount(structures.data[structures.data > 0], minlength=256) * structures.grid.voxel_ml


def cut_cm2(structures: Volume) -> float:
    """Return the area in which the cortex and white matter meet the edges of the field of view."""
    spacing_mm = structures.grid.spacing_mm
    cerebral = (*GROUPS["cortex"], *GROUPS["white matter"])
    faces = (
        np.isin(structures.data.take([0, -1], axis), cerebral).sum() * spacing_mm.prod() / spacing_mm[axis]
        for axis in range(3)
    )
    return float(sum(faces)) / 100


def cut_structures(structures: Volume) -> set[int]:
    """Return the codes of the structures that the field of view cuts or leaves out, if it cuts the cerebrum."""
    if cut_cm2(structures) <= MOST_CUT_CM2:
        return set()
    at_edges = {code for axis in range(3) for code in np.unique(structures.data.take([0, -1], axis)).tolist()}
    ml = ml_by_code(structures)
    return {code for code in STRUCTURES if code in at_edges or not ml[code]}


def measure_volumes(structures: Volume) -> list[Measured]:
    """Measure the whole brain, each tissue and each structure.

    Every row is always there, so that the tables of different scans line up.
    """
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
