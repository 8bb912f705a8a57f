"""A linear model with a random intercept for each child, fitted by REML to many columns at once.

With ratio r of the children's variance to the scans', a child with m scans has V^-1 = I - r / (1 + m r) 11'. So all
that the likelihood needs are sums over the children who have the same number of scans.
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse, stats

_GOLDEN, _SEARCH_STEPS = (np.sqrt(5) - 1) / 2, 32


@dataclass(frozen=True, eq=False)
class Design:
    matrix: np.ndarray
    """Scans by terms, of full rank."""
    children: np.ndarray
    """Each scan's child, numbered from 0 without gaps."""

    @property
    def visits(self) -> np.ndarray:
        return np.bincount(self.children)

    def sums(self, values: np.ndarray) -> np.ndarray:
        """Over each child's scans."""
        count = len(self.children)
        return sparse.csr_array((np.ones(count), (self.children, np.arange(count)))) @ values

    @property
    def is_between(self) -> np.ndarray:
        """For each term, whether it is the same in all of a child's scans."""
        means = (self.sums(self.matrix) / self.visits[:, None])[self.children]
        return np.isclose(self.matrix, means).all(axis=0)

    @property
    def degrees_of_freedom(self) -> int:
        """The children count, not their scans. That is exact between children, and cautious within them."""
        return int(min(len(self.visits) - self.is_between.sum(), len(self.children) - self.matrix.shape[1]))

    def without(self, term: int) -> "Design":
        return Design(np.delete(self.matrix, term, axis=1), self.children)

    def weighted(self, values: np.ndarray, ratio: np.ndarray) -> np.ndarray:
        """V^-1 times each column, with its own ratio."""
        return values - (ratio / (1 + self.visits[:, None] * ratio) * self.sums(values))[self.children]


@dataclass(frozen=True, eq=False)
class Fit:
    """The last axis of each is the columns."""

    effects: np.ndarray
    errors: np.ndarray
    ratio: np.ndarray
    variance: np.ndarray
    """Of a scan about its child's own line."""
    degrees_of_freedom: int

    @property
    def t(self) -> np.ndarray:
        return self.effects / self.errors

    @property
    def p(self) -> np.ndarray:
        return 2 * stats.t.sf(np.abs(self.t), self.degrees_of_freedom)


class Sums:
    """Of one design and its columns of values, for any ratios."""

    def __init__(self, design: Design, values: np.ndarray) -> None:
        x, by_child, own = design.matrix, design.sums(design.matrix), design.sums(values)
        self._visits, groups, self._counts = np.unique(design.visits, return_inverse=True, return_counts=True)
        masks = [groups == number for number in range(len(self._visits))]
        self._whole = x.T @ x, values.T @ x, (values**2).sum(axis=0)
        self._xx = np.array([by_child[mask].T @ by_child[mask] for mask in masks])
        self._xy = np.array([own[mask].T @ by_child[mask] for mask in masks])
        self._yy = np.array([(own[mask] ** 2).sum(axis=0) for mask in masks])
        self._residual_count = x.shape[0] - x.shape[1]

    def solve(self, ratio: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """For each column: X'V^-1 X, the effects, and the residual variance."""
        weights = ratio / (1 + self._visits[:, None] * ratio)
        xx = self._whole[0] - np.tensordot(weights, self._xx, (0, 0))
        xy = self._whole[1] - np.einsum("gc,gcp->cp", weights, self._xy)
        effects = np.linalg.solve(xx, xy[..., None])[..., 0]
        squares = self._whole[2] - (weights * self._yy).sum(axis=0) - (xy * effects).sum(axis=1)
        return xx, effects, np.maximum(squares, 1e-300) / self._residual_count

    def deviance(self, ratio: np.ndarray) -> np.ndarray:
        xx, _, variance = self.solve(ratio)
        of_children = self._counts @ np.log1p(self._visits[:, None] * ratio)
        return self._residual_count * np.log(variance) + of_children + np.linalg.slogdet(xx)[1]


def fit_mixed(design: Design, values: np.ndarray) -> Fit:
    """``values`` is scans by columns. With one scan of each child it is ordinary least squares."""
    plain = np.linalg.lstsq(design.matrix, values, rcond=None)[0]  # taken out first, so that no large sums cancel
    sums, ratio = Sums(design, values - design.matrix @ plain), np.zeros(values.shape[1])
    if design.visits.max() > 1:
        ratio = _best_ratio(sums, values.shape[1])
    xx, effects, variance = sums.solve(ratio)
    errors = np.sqrt(variance * np.linalg.inv(xx).diagonal(axis1=1, axis2=2).T)
    return Fit(plain + effects.T, errors, ratio, variance, design.degrees_of_freedom)


def _best_ratio(sums: Sums, count: int) -> np.ndarray:
    """A golden-section search for every column at once, on log(1 + ratio) from 0 to 12."""
    low, high = np.zeros(count), np.full(count, 12.0)
    inner = high - _GOLDEN * (high - low)
    best = sums.deviance(np.expm1(inner))
    for _ in range(_SEARCH_STEPS):
        other = low + high - inner
        value = sums.deviance(np.expm1(other))
        loser, inner, best = (
            np.where(value < best, inner, other),
            np.where(value < best, other, inner),
            np.minimum(value, best),
        )
        low, high = np.where(loser < inner, loser, low), np.where(loser < inner, high, loser)
    return np.expm1(inner)
