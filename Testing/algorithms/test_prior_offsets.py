"""The offsets that are added to the logarithm of a prior."""

import numpy as np
import pytest

from NeoSegLib.algorithms.levelset.tissue_model import TissueModel
from NeoSegLib.algorithms.registration.atlas_fit import AtlasFit
from NeoSegLib.core.atlas import Origin
from NeoSegLib.core.labels import TissueClass
from NeoSegLib.core.parameters import PRESETS, Parameters

SHAPE = (28, 8, 8)


def log_prior(origin, values):
    """Of a slab with cortex at one end and nuclei at the other. With no weight on the prior, only offsets remain."""
    priors = np.zeros((len(TissueClass), *SHAPE), np.float32)
    priors[TissueClass.CORTEX, :14] = priors[TissueClass.DEEP_GM, 14:] = 1
    fit = AtlasFit(priors, np.zeros((2, *SHAPE), np.uint8), np.zeros(SHAPE), 1.0, origin)
    parameters = Parameters().updated(values | {"atlas_weight": 0, "ridge_weight": 0})
    return TissueModel.of(np.ones((1, *SHAPE), np.float32), np.ones(SHAPE, bool), fit, 1.0, parameters).log_prior


@pytest.mark.parametrize("origin", Origin)
def test_with_the_paper_preset_no_prior_has_an_offset(origin):
    assert not log_prior(origin, PRESETS["paper"]).any()


def test_the_paper_preset_leaves_the_balance_that_votes_and_clusters_also_use():
    assert Parameters().updated(PRESETS["paper"]).balance == Parameters().balance


@pytest.mark.parametrize("origin", Origin)
def test_by_default_only_the_built_in_priors_have_offsets(origin):
    assert log_prior(origin, {}).any() == (origin in (Origin.BUILT_IN, Origin.NETWORK))


@pytest.mark.parametrize("origin", Origin)
def test_a_users_biases_are_added_to_every_prior(origin):
    added = log_prior(origin, {"cortex_bias": 1.5, "csf_bias": -1}) - log_prior(origin, {})
    added /= 2 if origin is Origin.NETWORK else 1
    np.testing.assert_allclose(added[TissueClass.CORTEX], 1.5, atol=1e-6)
    np.testing.assert_allclose(added[TissueClass.CSF, [0, -1]], [-1, 0], atol=1e-6)
