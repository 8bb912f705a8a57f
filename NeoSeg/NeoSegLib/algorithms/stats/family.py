"""Testing every term of a model in a family of columns, such as all regions' thickness."""

from dataclasses import dataclass

import numpy as np
from scipy import stats

from ...core.progress import SILENT, Progress
from .mixed import Design, fit_mixed
from .permutations import MaximumTest

_PART = 4096  # columns at a time


@dataclass(frozen=True, eq=False)
class Tests:
    """Terms by columns. A column that is constant, or has too few scans for the model, has no numbers."""

    effect: np.ndarray
    standard_error: np.ndarray
    t: np.ndarray
    p: np.ndarray
    q_fdr: np.ndarray
    p_max: np.ndarray


def can_be_fitted(design: Design) -> bool:
    return bool(np.linalg.matrix_rank(design.matrix) == design.matrix.shape[1] and design.degrees_of_freedom >= 2)


def examine(design: Design, values: np.ndarray, permutations: int, seed: int, progress: Progress = SILENT) -> Tests:
    """The first term, the intercept, is not permuted. A missing value leaves its scan out of that column."""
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
        for part in np.array_split(columns, -(len(columns) // -_PART)):
            progress(float(np.isfinite(effect[0]).mean()), "Fitting and permuting")
            block = values[np.ix_(rows, part)].astype(float)
            varies = np.ptp(block, axis=0) > 1e-9 * np.abs(block).max(axis=0)
            if varies.any():
                part, block = part[varies], block[:, varies]
                fit = fit_mixed(own, block)
                effect[:, part], error[:, part], p[:, part] = fit.effects, fit.errors, fit.p
                for term in range(1, terms) if permutations else ():
                    scores[term, part] = maxima[term].add(own, term, block, children)
    if (tested := np.isfinite(p[0])).any():
        q[:, tested] = stats.false_discovery_control(p[:, tested], axis=1)
    return Tests(
        effect, error, effect / error, p, q, np.array([x.p(own) for x, own in zip(maxima, scores, strict=True)])
    )
