"""Fits centile curves by the LMS method: a Box-Cox normal distribution whose three parameters vary with age.

Each parameter is a B-spline over the logarithm of the age. SciPy maximises the likelihood, and the Bayesian information
criterion chooses how freely the median and the spread may bend.
"""

from itertools import product

import numpy as np
from scipy import interpolate, optimize, special

from ...core.norms import EITHER_SEX, Curves

FEWEST_SCANS = 30
_MEDIAN_TERMS, _SPREAD_TERMS, _POWER_TERMS = (2, 3, 4, 6, 8), (2, 4), 2
_SCANS_PER_TERM = 10
# The power is drawn towards 0, and the spread and the power towards being the same at every age, with these deviations.
_POWER_DEVIATION, _POWER_STEP, _SPREAD_STEP = 1.0, 0.7, 0.4
_FEWEST_OF_A_SEX = 15
_ORIGIN_WEEKS, _AGES = 16.0, 41  # as in ``Age.gap``; the curves are listed at this many ages


def fit_curves(
    pma_weeks: np.ndarray, ml: np.ndarray, sexes: np.ndarray, ages: tuple[float, float]
) -> dict[str, Curves]:
    """Return the curves of either sex over the range ``ages``, and those of each sex if enough scans have each.

    ``sexes`` holds "male", "female" or anything else. Sex shifts the median by one factor at every age.
    """
    curves = {EITHER_SEX: _fit(pma_weeks, ml, np.zeros(len(ml)), ages)[0]}
    male, female = sexes == "male", sexes == "female"
    if min(male.sum(), female.sum()) >= _FEWEST_OF_A_SEX:
        known = male | female
        _, curves["male"], curves["female"] = _fit(pma_weeks[known], ml[known], male[known] - 0.5, ages)
    return curves


def _fit(pma_weeks: np.ndarray, ml: np.ndarray, maleness: np.ndarray, ages: tuple[float, float]) -> list[Curves]:
    """Return the curves at a ``maleness`` of 0, 0.5 and -0.5."""
    low, high = np.log(np.array(ages) - _ORIGIN_WEEKS)
    place, log_ml = (np.log(pma_weeks - _ORIGIN_WEEKS) - low) / (high - low), np.log(ml)
    tried = [
        (terms, _maximised([_basis(place, n) for n in (*terms, _POWER_TERMS)], log_ml, maleness))
        for terms in product(_MEDIAN_TERMS, _SPREAD_TERMS)
        if sum(terms) <= max(len(ml) / _SCANS_PER_TERM, 4)
    ]
    terms, best = min(tried, key=lambda each: 2 * each[1].fun + sum(each[0]) * np.log(len(ml)))
    listed = np.linspace(0, 1, _AGES)
    weights = np.split(best.x[:-1], np.cumsum(terms))
    log_median, log_spread, power = (_basis(listed, len(own)) @ own for own in weights)
    weeks = _ORIGIN_WEEKS + np.exp(low + listed * (high - low))
    return [
        Curves(
            *(x.round(5).tolist() for x in (weeks, power, np.exp(log_median + side * best.x[-1]), np.exp(log_spread)))
        )
        for side in (0, 0.5, -0.5)
    ]


def _basis(place: np.ndarray, terms: int) -> np.ndarray:
    degree = min(terms - 1, 3)
    knots = np.concatenate([np.zeros(degree), np.linspace(0, 1, terms - degree + 1), np.ones(degree)])
    return interpolate.BSpline.design_matrix(place.clip(0, 1), knots, degree).toarray()


def _maximised(bases: list[np.ndarray], log_ml: np.ndarray, maleness: np.ndarray) -> optimize.OptimizeResult:
    splits = np.cumsum([basis.shape[1] for basis in bases[:2]])

    def cost(x: np.ndarray) -> float:
        weights = np.split(x[:-1], splits)
        log_median, log_spread, power = (basis @ own for basis, own in zip(bases, weights, strict=True))
        log_ratio = log_ml - log_median - x[-1] * maleness
        z = log_ratio * special.exprel(power * log_ratio) / np.exp(log_spread)
        drawn = weights[2] / _POWER_DEVIATION, np.diff(weights[2]) / _POWER_STEP, np.diff(weights[1]) / _SPREAD_STEP
        return float((z**2 / 2 + log_spread - power * log_ratio).sum() + (np.concatenate(drawn) ** 2).sum() / 2)

    median = np.linalg.lstsq(bases[0], log_ml)[0]
    log_spread = np.log(max((log_ml - bases[0] @ median).std(), 1e-3))
    start = np.concatenate([median, np.full(bases[1].shape[1], log_spread), np.zeros(_POWER_TERMS + 1)])
    with np.errstate(over="ignore", invalid="ignore"):  # the line search may try wild steps
        return optimize.minimize(cost, start, method="BFGS")
