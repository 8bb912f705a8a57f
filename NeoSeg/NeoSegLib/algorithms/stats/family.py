"""This module tests every term of a model in a family of measures, such as the thickness of all regions."""

from dataclasses import dataclass

import numpy as np
from scipy import stats

from ...core.progress import SILENT, Progress
from .mixed import Design, fit_mixed
from .permutations import MaximumTest

_BATCH = 4096  # the columns are fitted this many at a time, which bounds the memory
_CONSTANT = 1e-9  # a column whose range is under this fraction of its size varies by rounding alone


@dataclass(frozen=True, eq=False)
class Tests:
    """This holds the tests' results, as arrays of shape (terms, columns).

    ``q_fdr`` is corrected for the false discovery rate, and ``p_max`` for the family-wise error rate. A column that is
    constant, or that has too few scans for the model, holds NaN.
    """

    effect: np.ndarray
    standard_error: np.ndarray
    t: np.ndarray
    p: np.ndarray
    q_fdr: np.ndarray
    p_max: np.ndarray


def can_be_fitted(design: Design) -> bool:
    """Tell whether the design has full rank and leaves at least two degrees of freedom."""
    return bool(np.linalg.matrix_rank(design.matrix) == design.matrix.shape[1] and design.degrees_of_freedom >= 2)


def examine(design: Design, values: np.ndarray, permutations: int, seed: int, progress: Progress = SILENT) -> Tests:
    """Fit the mixed model to each column of ``values``, which has shape (scans, columns), and test each term.

    The first term is the intercept, and is not permuted. A missing value leaves its scan out of that column.
    """
    terms, count = design.matrix.shape[1], values.shape[1]
    effect, error, p, q, scores = np.full((5, terms, count), np.nan)
    maxima = [MaximumTest(len(design.visits), permutations, seed) for _ in range(terms)]
    patterns, numbers = np.unique(np.packbits(np.isfinite(values), axis=0).T, axis=0, return_inverse=True)
    for number in range(len(patterns)):
        columns = np.flatnonzero(numbers.ravel() == number)
        rows = np.isfinite(values[:, columns[0]])
        children, renumbered = np.unique(design.children[rows], return_inverse=True)
        if not (rows.any() and can_be_fitted(own := Design(design.matrix[rows], renumbered))):
            continue
        for batch in np.array_split(columns, -(len(columns) // -_BATCH)):
            progress(float(np.isfinite(effect[0]).mean()), "Fitting and permuting")
            block = values[np.ix_(rows, batch)].astype(float)
            varies = np.ptp(block, axis=0) > _CONSTANT * np.abs(block).max(axis=0)
            if varies.any():
                batch, block = batch[varies], block[:, varies]
                fit = fit_mixed(own, block)
                effect[:, batch], error[:, batch], p[:, batch] = fit.effects, fit.errors, fit.p
                for term in range(1, terms) if permutations else ():
                    scores[term, batch] = maxima[term].add(own, term, block, children)
    if (tested := np.isfinite(p[0])).any():
        q[:, tested] = stats.false_discovery_control(p[:, tested], axis=1)
    return Tests(
        effect, error, effect / error, p, q, np.array([x.p(own) for x, own in zip(maxima, scores, strict=True)])
    )
