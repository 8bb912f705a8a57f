"""The whole level-set stage on nested spheres, where the right boundaries are known."""

from dataclasses import replace

import numpy as np
import pytest

from NeoSegLib.algorithms.imaging.filters import smooth
from NeoSegLib.algorithms.levelset.distance import signed_distance
from NeoSegLib.algorithms.levelset.evolution import evolve, initialise
from NeoSegLib.algorithms.levelset.tissue_model import TissueModel
from NeoSegLib.algorithms.registration.atlas_fit import AtlasFit
from NeoSegLib.core.atlas import Origin
from NeoSegLib.core.labels import TissueClass
from NeoSegLib.core.parameters import Parameters
from support import radius_mm

RADIUS = radius_mm(64)
WHITE_MM, PIAL_MM, MASK = 20.0, 23.0, RADIUS < 28
DEFAULTS = Parameters()


def tissues(white_mm, pial_mm):
    return np.stack([pial_mm <= RADIUS, (white_mm <= RADIUS) & (pial_mm > RADIUS), white_mm > RADIUS]).astype(
        np.float32
    )


def model_of(brightness=(2.2, 1.0, 1.4), bias=0.0):
    image = smooth(np.tensordot(brightness, tissues(WHITE_MM, PIAL_MM), 1), 0.5)
    image *= np.exp(bias * np.linspace(-1, 1, 64, dtype=np.float32))
    image += np.random.default_rng(0).normal(0, 0.04, image.shape).astype(np.float32)
    priors = np.zeros((len(TissueClass), *image.shape), np.float32)
    priors[:3] = smooth(tissues(WHITE_MM - 0.7, PIAL_MM + 0.7), 1.2)  # an atlas that is vague and a little wrong
    fit = AtlasFit(priors, np.zeros((2, *image.shape), np.uint8), np.zeros(image.shape), 1.0, Origin.BUILT_IN)
    return TissueModel.of(image[None] / np.median(image[MASK]), MASK, fit, 1.0, DEFAULTS)


def radius_of(phi):
    return np.cbrt((phi > 0).sum() * 3 / (4 * np.pi))


@pytest.mark.parametrize(
    "brightness", [(2.2, 1.0, 1.4), (0.45, 1.0, 0.75), (0.35, 1.0, 1.45)], ids=["T2", "T1", "T1 at 2y"]
)
def test_the_level_sets_find_the_boundaries_in_any_contrast(brightness):
    model = model_of(brightness)
    white, pial, _ = evolve(model, initialise(model, DEFAULTS.levelset), DEFAULTS.levelset).phi
    assert radius_of(white) == pytest.approx(WHITE_MM, abs=0.4)
    assert radius_of(pial) == pytest.approx(PIAL_MM, abs=0.5)


def test_partial_volume_of_cortex_and_csf_does_not_become_white_matter():
    model = model_of()
    rim = (RADIUS > PIAL_MM - 1) & MASK
    looks_white = rim & (
        np.abs(model.on_grid(model.values[0]) / np.median(model.values[0][RADIUS[MASK] < 15]) - 1) < 0.1
    )
    assert looks_white.sum() > 1000
    white, pial, _ = evolve(model, initialise(model, DEFAULTS.levelset), DEFAULTS.levelset).phi
    assert not ((white > 0) & (pial > 0) & rim).any()


def test_the_evolution_itself_moves_misplaced_level_sets_to_the_boundaries():
    model, parameters = model_of(), DEFAULTS.updated({"iterations": 60}).levelset
    start = np.stack([signed_distance(mm - RADIUS, 1.0, 7.5) for mm in (WHITE_MM - 2, PIAL_MM + 1.5, 31)])
    white, pial, outer = evolve(model, replace(initialise(model, parameters), phi=start), parameters).phi
    assert radius_of(white) == pytest.approx(WHITE_MM, abs=0.4)
    assert radius_of(pial) == pytest.approx(PIAL_MM, abs=0.5)
    np.testing.assert_array_equal(outer > 0, MASK)


def test_local_fitting_mends_what_a_bias_field_does_to_the_initialisation():
    model = model_of(bias=0.45)
    start = initialise(model, DEFAULTS.levelset)
    before, after = (
        ((s.phi[0] > 0) != (RADIUS < WHITE_MM)).sum() for s in (start, evolve(model, start, DEFAULTS.levelset))
    )
    assert after < 0.7 * before
