"""Converts an atlas's labels to probabilities, with signed geodesic distances as log odds (Eq. 4's second factor)."""

import numpy as np

from ...core.mesh import Mesh
from ..surface.measures import geodesic_distance
from ..surface.rings import Rings

_FARTHEST_LOG_ODDS = 10.0  # distances are measured only until the log odds of two neighbouring labels reach this


def label_odds(white: Mesh, rings: Rings, labels: np.ndarray, count: int, beta_per_mm: float) -> np.ndarray:
    """Return the probability of each of ``count`` labels, of shape (vertices, labels). Each row sums to 1.

    Distances are measured along the ``white`` surface. A larger ``beta_per_mm`` makes the borders sharper.
    """
    reach_mm, edges = _FARTHEST_LOG_ODDS / 2 / beta_per_mm, rings.edges()
    edges = edges[labels[edges[:, 0]] != labels[edges[:, 1]]]
    halves = np.repeat(np.linalg.norm(np.subtract(*white.vertices[edges.T]), axis=1) / 2, 2)
    odds = np.zeros((len(labels), count), np.float32)
    for label in np.unique(labels):
        start_mm, bordering = np.full(len(labels), np.inf), np.repeat((labels[edges] == label).any(axis=1), 2)
        np.minimum.at(start_mm, edges.ravel()[bordering], halves[bordering])
        distance_mm = geodesic_distance(white, rings, start_mm, reach_mm)
        odds[:, label] = np.exp(
            beta_per_mm * np.where(labels == label, np.minimum(distance_mm, reach_mm), -distance_mm)
        )
    return odds / odds.sum(axis=1, keepdims=True)
