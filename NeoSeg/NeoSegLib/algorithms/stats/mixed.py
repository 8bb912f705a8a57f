"""This module fits a linear model with a random intercept for each child, by REML, to many columns at once.

Let r be the ratio of the variance between children to that between one child's scans. A child with m scans then has
V^-1 = I - r / (1 + m r) 11'. So the likelihood needs only sums over the children who have the same number of scans.
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse, stats

_GOLDEN, _SEARCH_STEPS = (np.sqrt(5) - 1) / 2, 32
_HIGHEST_LOG_RATIO = 12.0  # the search ends at a ratio of about 160,000, where a child's scans hardly differ


@dataclass(frozen=True, eq=False)
class Design:
    """A design holds the model's fixed terms, and says which scans belong to the same child."""

    matrix: np.ndarray
    """This has shape (scans, terms) and full rank."""
    children: np.ndarray
    """This gives each scan's child, numbered from 0 without gaps."""

    @property
    def visits(self) -> np.ndarray:
        """Return the number of scans of each child."""
        return np.bincount(self.children)

    def sums(self, values: np.ndarray) -> np.ndarray:
        """Sum values of shape (scans, ...) over each child's scans, which gives shape (children, ...)."""
        count = len(self.children)
        return sparse.csr_array((np.ones(count), (self.children, np.arange(count)))) @ values

    @property
    def is_between(self) -> np.ndarray:
        """Tell for each term whether it varies only between children, and never among one child's scans."""
        means = (self.sums(self.matrix) / self.visits[:, None])[self.children]
        return np.isclose(self.matrix, means).all(axis=0)

    @property
    def degrees_of_freedom(self) -> int:
        """Return the degrees of freedom of the t-tests, which count the children and not their scans.

        That is exact for terms between children, and conservative for terms within them.
        """
        return int(min(len(self.visits) - self.is_between.sum(), len(self.children) - self.matrix.shape[1]))

    def without(self, term: int) -> "Design":
        """Return the same design without one term."""
        return Design(np.delete(self.matrix, term, axis=1), self.children)

    def weighted(self, values: np.ndarray, ratio: np.ndarray) -> np.ndarray:
        """Multiply each column of ``values``, which has shape (scans, columns), by V^-1 for that column's ratio."""
        return values - (ratio / (1 + self.visits[:, None] * ratio) * self.sums(values))[self.children]


@dataclass(frozen=True, eq=False)
class Fit:
    """A fit holds the estimates for all columns.

    ``effects`` and their standard ``errors`` have shape (terms, columns). ``ratio`` and ``variance`` have one value for
    each column.
    """

    effects: np.ndarray
    errors: np.ndarray
    ratio: np.ndarray
    variance: np.ndarray
    """This is the residual variance of a scan about its child's own line."""
    degrees_of_freedom: int

    @property
    def t(self) -> np.ndarray:
        """Return the t statistic of each effect."""
        return self.effects / self.errors

    @property
    def p(self) -> np.ndarray:
        """Return the two-sided, uncorrected p-value of each effect."""
        return 2 * stats.t.sf(np.abs(self.t), self.degrees_of_freedom)


class Sums:
    """This holds the sums of products of one design and its columns, from which the fit follows for any ratios."""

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
        """Return X'V^-1 X, the effects and the residual variance, each with the columns as its first axis."""
        weights = ratio / (1 + self._visits[:, None] * ratio)
        xx = self._whole[0] - np.tensordot(weights, self._xx, (0, 0))
        xy = self._whole[1] - np.einsum("gc,gcp->cp", weights, self._xy)
        effects = np.linalg.solve(xx, xy[..., None])[..., 0]
        squares = self._whole[2] - (weights * self._yy).sum(axis=0) - (xy * effects).sum(axis=1)
        return xx, effects, np.maximum(squares, 1e-300) / self._residual_count

    def deviance(self, ratio: np.ndarray) -> np.ndarray:
        """Return each column's REML deviance at its ratio, up to a constant."""
        xx, _, variance = self.solve(ratio)
        of_children = self._counts @ np.log1p(self._visits[:, None] * ratio)
        return self._residual_count * np.log(variance) + of_children + np.linalg.slogdet(xx)[1]


def fit_mixed(design: Design, values: np.ndarray) -> Fit:
    """Fit the model to each column of ``values``, which has shape (scans, columns).

    With one scan of each child, this is ordinary least squares.
    """
    plain = np.linalg.lstsq(design.matrix, values, rcond=None)[0]  # taken out first, so that no large sums cancel
    sums, ratio = Sums(design, values - design.matrix @ plain), np.zeros(values.shape[1])
    if design.visits.max() > 1:
        ratio = _best_ratio(sums, values.shape[1])
    xx, effects, variance = sums.solve(ratio)
    errors = np.sqrt(variance * np.linalg.inv(xx).diagonal(axis1=1, axis2=2).T)
    return Fit(plain + effects.T, errors, ratio, variance, design.degrees_of_freedom)


def _best_ratio(sums: Sums, count: int) -> np.ndarray:
    """Find the ratio of least deviance for all columns at once, by a golden-section search on log(1 + ratio)."""
    low, high = np.zeros(count), np.full(count, _HIGHEST_LOG_RATIO)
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
