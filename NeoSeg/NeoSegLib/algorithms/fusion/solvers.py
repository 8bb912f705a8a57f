"""Small symmetric positive definite problems, solved once for each patch."""

import numpy as np

from ..imaging.jit import serial


@serial
def solve(matrix: np.ndarray, right: np.ndarray, chosen: np.ndarray, factor: np.ndarray, result: np.ndarray) -> None:
    """The ``chosen`` rows and columns alone, by Cholesky. ``result`` is in their order; ``factor`` is scratch."""
    count = len(chosen)
    for i in range(count):
        for j in range(i + 1):
            total = matrix[chosen[i], chosen[j]]
            for k in range(j):
                total -= factor[i, k] * factor[j, k]
            factor[i, j] = np.sqrt(max(total, 1e-30)) if i == j else total / factor[j, j]
        total = right[chosen[i]]
        for k in range(i):
            total -= factor[i, k] * result[k]
        result[i] = total / factor[i, i]
    for i in range(count - 1, -1, -1):
        total = result[i]
        for k in range(i + 1, count):
            total -= factor[k, i] * result[k]
        result[i] = total / factor[i, i]


@serial
def solve_nonnegative(matrix: np.ndarray, right: np.ndarray, factor: np.ndarray, weights: np.ndarray) -> None:
    """The minimum of w'Mw / 2 - r'w over w >= 0, by Lawson and Hanson's active set."""
    size, count = len(right), 0
    chosen, trial = np.empty(size, np.int64), np.empty(size)
    tolerance = 1e-7 * np.abs(right).max()
    weights.fill(0)
    for _ in range(3 * size):
        best, steepest = -1, tolerance
        for i in range(size):
            if weights[i] == 0:
                slope = right[i]
                for n in range(count):
                    slope -= matrix[i, chosen[n]] * weights[chosen[n]]
                if slope > steepest:
                    best, steepest = i, slope
        if best < 0:
            return
        chosen[count] = best
        count = _descend(matrix, right, chosen, count + 1, factor, trial, weights)


@serial
def _descend(
    matrix: np.ndarray,
    right: np.ndarray,
    chosen: np.ndarray,
    count: int,
    factor: np.ndarray,
    trial: np.ndarray,
    weights: np.ndarray,
) -> int:
    """Go towards the minimum over the chosen weights, dropping each that reaches 0. Returns how many are left."""
    while count:
        solve(matrix, right, chosen[:count], factor, trial)
        step, blocking = 1.0, -1
        for n in range(count):
            if trial[n] <= 0:
                reached = weights[chosen[n]] / max(weights[chosen[n]] - trial[n], 1e-300)
                if reached <= step:
                    step, blocking = reached, n
        for n in range(count):
            weights[chosen[n]] += step * (trial[n] - weights[chosen[n]])
        if blocking < 0:
            break
        count -= 1
        weights[chosen[blocking]], chosen[blocking] = 0, chosen[count]
    return count
