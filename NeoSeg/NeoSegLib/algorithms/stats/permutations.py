"""The family-wise error rate, by the maximum statistic over permutations that keep each child's scans together.

The model is fitted without the term, and each child's scans give one score for it. If the term is constant within a
child, as a group is, the children exchange their values of it. If it is not, as age is not, each child's score has its
sign flipped at random (Hemerik, Goeman and Finos 2020). Either way, all permutations are one product of matrices.
"""

import numpy as np

from .mixed import Design, Sums, fit_mixed


class MaximumTest:
    """For one term. Columns are ``add``-ed in as many parts as suits; all meet the same permutations."""

    def __init__(self, children: int, permutations: int, seed: int) -> None:
        rng = np.random.default_rng(seed)
        self._orders = rng.permuted(np.tile(np.arange(children, dtype=np.int32), (permutations, 1)), axis=1)
        self._signs = rng.choice(np.array([-1, 1], np.float32), (permutations, children))
        self._maxima = np.zeros(permutations)

    def add(self, design: Design, term: int, values: np.ndarray, children: np.ndarray) -> np.ndarray:
        """Returns each column's statistic. ``children`` are the numbers, among all, of those in this design."""
        null, x = design.without(term), design.matrix[:, term]
        fit = fit_mixed(null, values)
        residuals = null.weighted(values - null.matrix @ fit.effects, fit.ratio)
        if design.is_between[term]:
            scores, nuisance = (
                design.sums(residuals),
                design.sums(null.matrix[:, null.is_between]) / design.visits[:, None],
            )
            own = design.sums(x) / design.visits
            own -= nuisance @ np.linalg.lstsq(nuisance, own, rcond=None)[0]
            own *= np.sqrt(len(own) - 1) / np.linalg.norm(own)
            orders = self._orders[np.isin(self._orders, children)].reshape(len(self._orders), -1)
            shuffled = own.astype(np.float32)[np.searchsorted(children, orders)]
        else:
            columns = np.broadcast_to(x[:, None], values.shape)
            unexplained = columns - null.matrix @ Sums(null, columns).solve(fit.ratio)[1].T
            scores, own, shuffled = (
                design.sums(unexplained * residuals),
                np.ones(len(children)),
                self._signs[:, children],
            )
        scores = (scores / (np.linalg.norm(scores, axis=0) + 1e-300)).astype(np.float32)
        np.maximum(self._maxima, np.abs(shuffled @ scores).max(axis=1), out=self._maxima)
        return np.abs(own @ scores)

    def p(self, statistics: np.ndarray) -> np.ndarray:
        """Once all columns are added. The order that was observed counts as one more."""
        beaten = len(self._maxima) - np.searchsorted(np.sort(self._maxima), statistics * (1 - 1e-5))
        return np.where(np.isnan(statistics), np.nan, (1 + beaten) / (1 + len(self._maxima)))
