"""This module controls the family-wise error rate, by the maximum statistic over permutations of whole children.

The model is fitted without the term, and each child's scans together give one score for it. If the term is constant
within a child, as a group is, the children exchange their values of it. If it is not, as with age, each child's score
has its sign flipped at random (Hemerik, Goeman and Finos 2020). Either way, all permutations are one product of
matrices.
"""

import numpy as np

from .mixed import Design, Sums, fit_mixed

_TIE = 1e-5  # a maximum that is this near to a statistic counts as reaching it, because the products are in float32


class MaximumTest:
    """This is the permutation test of one term. Columns may be added in batches, and all get the same permutations."""

    def __init__(self, children: int, permutations: int, seed: int) -> None:
        rng = np.random.default_rng(seed)
        self._orders = rng.permuted(np.tile(np.arange(children, dtype=np.int32), (permutations, 1)), axis=1)
        self._signs = rng.choice(np.array([-1, 1], np.float32), (permutations, children))
        self._maxima = np.zeros(permutations)

    def add(self, design: Design, term: int, values: np.ndarray, children: np.ndarray) -> np.ndarray:
        """Add the columns of ``values``, which has shape (scans, columns), and return each one's observed statistic.

        ``children`` gives the numbers that this design's children have among all the children of the test.
        """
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
        """Return the corrected p-value of each statistic, once all columns have been added.

        The observed order counts as one more permutation.
        """
        beaten = len(self._maxima) - np.searchsorted(np.sort(self._maxima), statistics * (1 - _TIE))
        return np.where(np.isnan(statistics), np.nan, (1 + beaten) / (1 + len(self._maxima)))
