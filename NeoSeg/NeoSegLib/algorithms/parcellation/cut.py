"""Eq. 1: labelling all time points of one side at once, with what a person has relabelled held."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import combinations

import numpy as np
from scipy import spatial

from ...core.parameters import CutParameters
from ..surface.cortex import Cortex
from ..surface.icosphere import STANDARD_LEVEL, standard_rings
from ..surface.measures import geodesic_distance
from ..surface.rings import Rings
from .expansion import Potts, minimise
from .similarity import difference
from .terms import MOST_COST, UNITS, Terms

FREE = -1
_GAMMA, _PATCH_MM = 2.0, 2.5  # in Eq. 7, as in the paper
_HOLD, _PULL = 100_000.0, 8.0


@dataclass(frozen=True, eq=False)
class Sheet:
    """One hemisphere at one time point."""

    cortex: Cortex
    terms: Terms
    held: np.ndarray
    """For each vertex of its own mesh, the label that a person gave it, or ``FREE``."""


@dataclass(frozen=True, eq=False)
class Cut:
    labels: list[np.ndarray]
    """For each time point, on its own mesh."""
    consistency: np.ndarray
    """Eq. 8 for each label; not a number for one time point, or for a label that none has."""


def cut(sheets: Sequence[Sheet], parameters: CutParameters) -> Cut:
    """The youngest comes first."""
    shared = minimise(energy_of(sheets, parameters)).reshape(len(sheets), -1)
    is_cortex = np.all([~sheet.cortex.wall[sheet.terms.nearest_own] for sheet in sheets], axis=0)
    labels = [on_own_mesh(sheet, own) for sheet, own in zip(sheets, shared, strict=True)]
    return Cut(labels, consistency(shared[:, is_cortex], len(sheets[0].terms.costs)))


def energy_of(sheets: Sequence[Sheet], parameters: CutParameters) -> Potts:
    edges, count = standard_rings(STANDARD_LEVEL).edges(), len(sheets[0].terms.curvature)
    vertices, held = np.arange(count, dtype=np.int32), [_held_on_shared_mesh(sheet) for sheet in sheets]
    pairs = [edges + number * count for number in range(len(sheets))]
    weights = [parameters.spatial_weight * sheet.terms.borders.astype(np.float32) for sheet in sheets]
    for a, b in combinations(range(len(sheets)), 2):
        alike = np.exp(-_GAMMA * difference(sheets[a].terms.curvature, sheets[b].terms.curvature, _PATCH_MM))  # Eq. 7
        # A person's word counts for more than the atlases', and than all the other time points together.
        told = (held[a] != FREE) | (held[b] != FREE)
        pairs.append(np.stack([vertices + a * count, vertices + b * count], axis=1))
        weights.append(parameters.temporal_weight * (alike + (MOST_COST + 2 * len(sheets)) * told))
    costs = [_with_edits(sheet, own, parameters.relabel_mm) for sheet, own in zip(sheets, held, strict=True)]
    return Potts.of(np.hstack(costs), np.vstack(pairs), np.round(UNITS * np.concatenate(weights)))


def on_own_mesh(sheet: Sheet, shared: np.ndarray) -> np.ndarray:
    """The wall gets no region. Stray white matter gets that of the bank which it faces."""
    cortex, points = sheet.cortex, sheet.cortex.surfaces["white"].vertices
    labels = sheet.terms.own_vertices.vote(shared) * ~cortex.wall
    if cortex.stray.any():
        labels[cortex.stray] = labels[~cortex.stray][
            spatial.KDTree(points[~cortex.stray]).query(points[cortex.stray])[1]
        ]
    return np.where(sheet.held == FREE, labels, sheet.held)


def consistency(labels: np.ndarray, count: int) -> np.ndarray:
    """Eq. 8, for time points by vertices. A region's vertices are those that it has at any time."""
    result = np.full(count, np.nan)
    if len(labels) > 1:
        steady = 1 - (labels[1:] != labels[:-1]).mean(axis=0)
        for label in np.unique(labels):
            result[label] = steady[(labels == label).any(axis=0)].mean()
    return result


def _held_on_shared_mesh(sheet: Sheet) -> np.ndarray:
    held, own = np.full(len(sheet.terms.curvature), FREE), sheet.held != FREE
    held[sheet.terms.own_vertices.nearest(np.arange(len(held)))[own]] = sheet.held[own]
    return np.where(own[sheet.terms.nearest_own], sheet.held[sheet.terms.nearest_own], held)


def _with_edits(sheet: Sheet, held: np.ndarray, reach_mm: float) -> np.ndarray:
    """Round a relabelled vertex, every other label costs more."""
    costs, white = sheet.terms.costs.astype(np.int32), sheet.cortex.surfaces["white"]
    for label in np.unique(sheet.held[sheet.held != FREE]):
        penalty = _HOLD * (held == label)
        if reach_mm:
            mm = geodesic_distance(white, Rings.of(white), np.where(sheet.held == label, 0, np.inf), reach_mm)
            penalty += _PULL * np.maximum(1 - mm[sheet.terms.nearest_own] / reach_mm, 0)
        costs[np.arange(len(costs)) != label] += np.round(UNITS * penalty).astype(np.int32)
    return costs
