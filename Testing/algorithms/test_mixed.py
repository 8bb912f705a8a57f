import warnings

import numpy as np
import pytest
import statsmodels.api as sm
from statsmodels.stats.multitest import multipletests

from NeoSegLib.algorithms.stats.family import examine
from NeoSegLib.algorithms.stats.growth import Curve
from NeoSegLib.algorithms.stats.mixed import Design, fit_mixed

AGE, GROUP = 1, 2


def cohort(seed, children=40, columns=1, spread=1.5, most_visits=4):
    """Unbalanced, with no effect of anything."""
    rng = np.random.default_rng(seed)
    child = np.repeat(np.arange(children), rng.integers(1, most_visits + 1, children))
    matrix = np.c_[
        np.ones(len(child)), rng.uniform(0, 24, len(child)), child % 3 == 0, rng.normal(size=children)[child]
    ]
    values = 50 + spread * rng.normal(size=(children, columns))[child] + rng.normal(size=(len(child), columns))
    return Design(matrix, child), values


@pytest.mark.parametrize(("seed", "spread"), [(0, 1.5), (1, 0.6), (2, 8)])
def test_the_fit_is_that_of_statsmodels(seed, spread):
    design, values = cohort(seed, columns=2, spread=spread)
    ours = fit_mixed(design, values)
    for column in range(2):
        with warnings.catch_warnings(action="ignore"):
            theirs = sm.MixedLM(values[:, column], design.matrix, design.children).fit(reml=True, method="powell")
        np.testing.assert_allclose(ours.effects[:, column], theirs.fe_params, atol=0.01 * theirs.bse_fe.min())
        np.testing.assert_allclose(ours.errors[:, column], theirs.bse_fe, rtol=0.03)
        assert ours.variance[column] == pytest.approx(theirs.scale, rel=0.01)
        assert ours.ratio[column] * ours.variance[column] == pytest.approx(theirs.cov_re[0, 0], rel=0.01)


def test_with_one_scan_each_it_is_least_squares():
    design, values = cohort(3, most_visits=1)
    ours, theirs = fit_mixed(design, values), sm.OLS(values[:, 0], design.matrix).fit()
    np.testing.assert_allclose([ours.t[1:, 0], ours.p[1:, 0]], [theirs.tvalues[1:], theirs.pvalues[1:]], rtol=1e-6)


def test_planted_effects_are_found_where_they_are_and_gaps_are_no_harm():
    design, values = cohort(4, children=60, columns=300)
    values[:, :10] += 3 * design.matrix[:, [GROUP]]
    values[:, 10:20] += 0.15 * design.matrix[:, [AGE]]
    values[:9, [0, 10]], values[:, 299] = np.nan, 7
    tests = examine(design, values, 2000, seed=0)
    assert np.flatnonzero(tests.p_max[GROUP] < 0.05).tolist() == list(range(10))
    assert np.flatnonzero(tests.p_max[AGE] < 0.05).tolist() == list(range(10, 20))
    assert tests.effect[GROUP, :10].mean() == pytest.approx(3, abs=0.4)
    np.testing.assert_allclose(tests.q_fdr[GROUP, :299], multipletests(tests.p[GROUP, :299], method="fdr_bh")[1])
    assert np.isnan([tests.p[:, 299], tests.p_max[:, 299]]).all()


def test_on_null_data_each_error_rate_is_kept():
    """Scans of one child are so alike here that treating them as independent errs in a quarter of the tests."""
    runs = [examine(*cohort(seed, children=30, columns=20, spread=3), 199, seed) for seed in range(400)]
    for term in (AGE, GROUP):
        assert 0.03 < np.mean([run.p[term] < 0.05 for run in runs]) < 0.065
        assert np.mean([run.q_fdr[term].min() < 0.05 for run in runs]) < 0.1
        assert np.mean([run.p_max[term].min() <= 0.05 for run in runs]) < 0.1
        assert 0.35 < np.mean([run.p_max[term].min() <= 0.5 for run in runs]) < 0.65


def test_a_curve_is_not_bent_by_the_outliers_that_it_finds():
    rng = np.random.default_rng(0)
    weeks = rng.uniform(36, 140, 80)
    truth = 400 * ((weeks - 16) / 24) ** 0.6
    values = truth * np.exp(0.05 * rng.normal(size=80)) * np.where(np.arange(80) < 5, 0.5, 1)
    curve = Curve.through(weeks, values)
    np.testing.assert_allclose(curve.at(weeks), truth, rtol=0.06)
    assert np.flatnonzero(np.abs(curve.z(weeks, values)) > 3.5).tolist() == list(range(5))
    assert Curve.through(weeks[:5], values[:5]) is None
