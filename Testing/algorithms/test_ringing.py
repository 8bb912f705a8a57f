import numpy as np
import pytest

from NeoSegLib.algorithms.anatomy.ringing import ringing

X, Y, Z = np.indices((90, 90, 90)) - 44.5
RADIUS = np.sqrt(X**2 + Y**2 + Z**2)
BALL = RADIUS < 40
NOISY = 1 + 0.03 * np.random.default_rng(0).normal(size=BALL.shape)
FOLDS = 0.3 * (np.sin(16 * np.arctan2(X, Y)) > 0)


def test_ripples_along_one_pole_are_found():
    ripples = 0.15 * np.sin(2 * np.pi * RADIUS / 3.2) * (Y > 25)
    assert ringing((NOISY + FOLDS + ripples) * BALL, BALL, 1.0) > 0.15


@pytest.mark.parametrize(
    "anatomy",
    [0, 0.3 * (RADIUS > 32), FOLDS, FOLDS + 0.3 * (RADIUS > 32)],
    ids=["nothing", "a layer along the outline", "folds across it", "both"],
)
def test_noise_and_anatomy_are_not_ripples(anatomy):
    assert ringing((NOISY + anatomy) * BALL, BALL, 1.0) < 0.1


def test_a_brain_too_thin_to_show_ripples_has_none():
    assert ringing(NOISY, np.abs(X) < 2, 1.0) == 0
