"""The fit of centile curves, to samples whose true curves are known."""

import numpy as np
import pytest
from scipy import stats

from NeoSegLib.algorithms.stats.centiles import fit_curves
from NeoSegLib.core.norms import Curves

AGES = (28.0, 140.0)


def true_ml(weeks, z):
    """A curve that flattens, with a spread that falls, and a skew that changes its side."""
    place = np.log((weeks - 16) / 12) / np.log(124 / 12)
    power, spread = 1.5 - 3 * place + 1e-9, 0.16 - 0.09 * place
    return 1100 * (1 - np.exp(-(weeks - 22) / 45)) * (1 + power * spread * z) ** (1 / power)


def sample(count, seed):
    rng = np.random.default_rng(seed)
    weeks = 16 + np.exp(rng.uniform(np.log(12), np.log(124), count))
    return weeks, true_ml(weeks, rng.normal(size=count).clip(-3.5, 3.5))


def test_the_median_the_spread_and_the_skew_follow_the_age():
    weeks, ml = sample(4000, 0)
    (curves,) = fit_curves(weeks, ml, np.full(len(ml), ""), AGES).values()
    for age in (30, 40, 70, 130):
        found = [curves.ml_at(age, centile) for centile in (5, 50, 95)]
        assert found == pytest.approx(true_ml(age, stats.norm.ppf([0.05, 0.5, 0.95])), rel=0.03)
    assert curves.power[0] > 0.5 > -0.5 > curves.power[-1]


def test_a_tenth_of_new_children_lie_outside_the_5th_to_95th_centile():
    outside = []
    for seed in range(8):
        weeks, ml = sample(274, seed)
        (curves,) = fit_curves(weeks, ml, np.full(len(ml), ""), AGES).values()
        outside += [abs(curves.z(*child)) > 1.645 for child in zip(*sample(500, 100 + seed), strict=True)]
    assert 0.08 < np.mean(outside) < 0.12


def test_each_sex_has_its_own_median_if_there_are_enough_of_both():
    weeks, ml = sample(1500, 1)
    sexes = np.resize(["male", "female", ""], len(ml))
    curves = fit_curves(weeks, ml * np.where(sexes == "male", 1.1, 1), sexes, AGES)
    assert curves["male"].ml_at(40, 50) / curves["female"].ml_at(40, 50) == pytest.approx(1.1, abs=0.015)
    assert list(fit_curves(weeks[:40], ml[:40], sexes[:40], AGES)) == ["either"]


@pytest.mark.parametrize("power", [-1.5, 0.0, 2.0])
def test_z_is_the_box_cox_transform_and_the_centile_its_inverse(power):
    curves = Curves([30, 50], [power] * 2, [100, 300], [0.1] * 2)
    assert curves.z(40, 230) == pytest.approx(stats.boxcox(230 / 200, power) / 0.1, abs=1e-5)
    assert curves.z(40, curves.ml_at(40, 97.5)) == pytest.approx(1.96, abs=1e-3)
