import numpy as np
import pytest

from NeoSegLib.algorithms.fuzzy.afcm import cluster, memberships
from NeoSegLib.algorithms.imaging.filters import smooth

SHAPE = (40, 44, 36)
VOXELS = np.argwhere(np.ones(SHAPE))


@pytest.mark.parametrize("fuzziness", [1.5, 2.0, 3.0])
def test_the_memberships_minimise_equation_1(fuzziness):
    rng = np.random.default_rng(0)
    values, centroids, gain = rng.random(50), rng.random(3), rng.uniform(0.8, 1.2, 50)
    squared, best = (values - gain * centroids[:, None]) ** 2, memberships(values, centroids, gain, fuzziness)
    np.testing.assert_allclose(best.sum(axis=0), 1)
    others = rng.dirichlet(np.ones(3), 200)[..., None]
    assert ((best**fuzziness * squared).sum(axis=0) <= (others**fuzziness * squared).sum(axis=1)).all()


@pytest.mark.parametrize("centroids", [(0.35, 1.0, 1.4), (1.5, 1.0, 0.7)], ids=["T1", "T2"])
def test_a_gain_field_that_defeats_plain_clusters_is_recovered(centroids):
    rng, centroids = np.random.default_rng(1), np.array(centroids)
    pattern = smooth(rng.normal(size=SHAPE), 1.0).ravel()
    classes = np.digitize(pattern, np.percentile(pattern, [20, 65]))
    x, y, _ = (VOXELS / SHAPE - 0.5).T
    gain = 1 + 0.4 * x + 0.1 * np.sin(4 * y)
    values = gain * centroids[classes] + rng.normal(0, 0.03, gain.shape)
    found = cluster(VOXELS, values, SHAPE, 1.1 * centroids, 10.0, 2.0)
    np.testing.assert_allclose(found.centroids, centroids, rtol=0.04)
    assert np.abs(found.gain_at(VOXELS) - gain).mean() < 0.02
    plain, adaptive = (
        (memberships(values, found.centroids, each, 2.0).argmax(axis=0) != classes).mean()
        for each in (1.0, found.gain_at(VOXELS))
    )
    assert adaptive < 0.002 < plain / 10
