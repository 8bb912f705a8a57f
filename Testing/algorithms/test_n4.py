import numpy as np
import pytest
import SimpleITK as sitk

from NeoSegLib.algorithms.preprocess.n4 import log_bias_field


@pytest.mark.parametrize(("seed", "levels"), [(0, 1), (1, 3), (2, 4)])
def test_the_field_is_that_of_itk(seed, levels):
    rng, places = np.random.default_rng(seed), np.mgrid[-1:1:17j, -1:1:22j, -1:1:14j]
    mask, bias = np.linalg.norm(places, axis=0) < 1, np.exp(0.2 * np.sin(np.tensordot(rng.normal(size=3), places, 1)))
    data = (rng.choice([0.7, 1, 1.6], mask.shape) * rng.normal(1, 0.03, mask.shape) * bias).astype(np.float32)
    n4, image = sitk.N4BiasFieldCorrectionImageFilter(), sitk.GetImageFromArray(data)
    n4.SetMaximumNumberOfIterations([12] * levels)
    n4.Execute(image, sitk.GetImageFromArray(mask.astype(np.uint8)))
    theirs = sitk.GetArrayFromImage(n4.GetLogBiasFieldAsImage(image))
    assert theirs[mask].std() > 0.01
    np.testing.assert_allclose(log_bias_field(data, mask, levels, 12)[mask], theirs[mask], atol=1e-3)


@pytest.mark.parametrize("masked", [False, True])
def test_a_constant_or_an_empty_mask_has_no_field(masked):
    assert not log_bias_field(np.ones((5, 6, 7)), np.full((5, 6, 7), masked), 2, 5).any()
