from itertools import product

import numpy as np
import pytest
from scipy import ndimage

from NeoSegLib.algorithms.levelset import forces
from NeoSegLib.algorithms.levelset.convex import convex_region
from NeoSegLib.algorithms.levelset.distance import reinitialise, signed_distance
from NeoSegLib.algorithms.levelset.local_gaussians import LocalGaussians
from support import radius_mm


@pytest.mark.parametrize("spacing", [0.6, 1.0])
def test_reinitialising_gives_the_distance_from_a_sphere(spacing):
    radius = radius_mm(48, spacing)
    phi, exact = signed_distance(100 - radius**2, spacing, 6.0), 10 - radius
    assert np.abs(phi - exact)[np.abs(exact) < spacing].mean() < 0.08 * spacing
    assert np.abs(phi - exact)[np.abs(exact) < 5].max() < 0.55 * spacing
    assert np.abs(phi).max() == 6


@pytest.mark.parametrize("seed", range(3))
def test_reinitialising_moves_no_voxel_across_the_surface(seed):
    phi = np.random.default_rng(seed).normal(size=(12, 13, 14)).astype(np.float32)
    phi[3] = 0
    inside = phi > 0
    for _ in range(30):
        reinitialise(phi, 0.8, 5.0)
    np.testing.assert_array_equal(phi > 0, inside)


def test_reinitialising_treats_every_axis_and_face_alike():
    values = ndimage.gaussian_filter(np.random.default_rng(0).normal(size=(11, 13, 15)), 2)
    phi = signed_distance(values, 0.8, 5.0)
    np.testing.assert_allclose(signed_distance(values.T, 0.8, 5.0).T, phi, atol=1e-4)
    np.testing.assert_allclose(np.flip(signed_distance(np.flip(values), 0.8, 5.0)), phi, atol=1e-4)


def test_curvature_of_a_ball_is_minus_two_over_its_radius():
    radius = radius_mm(40, 0.5)
    for i, j, k in [(20, 20, 33), (28, 27, 26)]:
        plane = forces.curvature((5 - radius).astype(np.float32), i, 0.5).reshape(40, 40)
        assert plane[j, k] == pytest.approx(-2 / radius[i, j, k], rel=0.02)


@pytest.mark.parametrize("beta", [0.0, 0.5])
def test_a_step_is_equations_9_to_11_written_out(beta):
    rng = np.random.default_rng(0)
    phi = ndimage.gaussian_filter(rng.normal(size=(3, 10, 10, 10)), (0, 1, 1, 1)).astype(np.float32) * 6
    cost, cortical = rng.random((4, 10, 10, 10), np.float32), rng.random((10, 10, 10), np.float32)
    nu, alpha, d, big_d, eps = 0.3, 0.8, 1.0, 3.0, 0.7
    result, later, t = phi.copy(), rng.normal(0, 2, (2, 10, 10, 10)).astype(np.float32), 1.5
    thickness, guidance = forces.Thickness(alpha, cortical, d, big_d, big_d), forces.Guidance(beta, later, t)
    forces.step(phi, cost, thickness, guidance, nu=nu, epsilon_mm=eps, spacing_mm=1.0, moved=result)

    def h(x):
        return 0.5 * (1 + 2 / np.pi * np.arctan(x / eps))

    (p1, p2, p3), (e1, e2, e3, e4), a = phi, cost, alpha * cortical
    k = np.zeros_like(phi)
    for n, i in product(range(3), range(1, 9)):
        k[n, i] = forces.curvature(phi[n], i, 1.0).reshape(10, 10)
    braces = np.stack(
        [
            h(p2) * (e1 - e2) * h(p3)
            - nu * k[0]
            + a * (1 - (h(p2 - d) - h(p2 - big_d))) * (2 * h(p1) - h(p2 - d) - h(p2 - big_d)),
            (h(p1) * (e1 - e2) + (e2 - e3)) * h(p3)
            - nu * k[1]
            + a * (1 - (h(p1 + big_d) - h(p1 + d))) * (2 * h(p2) - h(p1 + d) - h(p1 + big_d)),
            h(p1) * h(p2) * e1 + (1 - h(p1)) * h(p2) * e2 + (1 - h(p2)) * e3 - e4 - nu * k[2],
        ]
    )
    braces[:2] += beta * (1 - (h(later + t) - h(later - t))) * (2 * h(phi[:2]) - h(later + t) - h(later - t))
    expected = phi - 0.15 * braces * (np.abs(phi) < 1.2)
    inner = (slice(None), *[slice(1, -1)] * 3)
    np.testing.assert_allclose(result[inner], expected[inner], atol=1e-4)
    result[inner] = phi[inner]
    np.testing.assert_array_equal(result, phi)


def settled_thickness(start_mm, alpha=2.0, cortical=1.0):
    """A flat cortex that the image says nothing about, after the thickness term has had its way."""
    x = np.broadcast_to(np.arange(70, dtype=np.float32)[:, None, None] * 0.4, (70, 5, 5))
    phi = np.stack([10.1 - x, 10.1 + start_mm - x, np.full(x.shape, 9, np.float32)])
    for _ in range(150):
        new = phi.copy()
        cost, weight = np.zeros((4, *x.shape), np.float32), np.full(x.shape, cortical, np.float32)
        thickness = forces.Thickness(alpha, weight, thinnest_mm=2.0, thickest_mm=5.0, deepest_white_mm=100.0)
        unguided = forces.Guidance(0.0, np.empty((0,) * 4, np.float32), 0.0)
        forces.step(phi, cost, thickness, unguided, nu=0.0, epsilon_mm=0.1, spacing_mm=0.4, moved=new)
        phi = np.ascontiguousarray(np.broadcast_to(new[:, :, 2:3, 2:3], phi.shape))
        for function in phi[:2]:
            reinitialise(function, 0.4, 12.0, passes=2)
    return float(np.interp(0, -phi[1, :, 2, 2], x[:, 2, 2]) - np.interp(0, -phi[0, :, 2, 2], x[:, 2, 2]))


def test_the_thickness_term_brings_the_cortex_into_range_and_then_leaves_it():
    assert 1.8 < settled_thickness(0.6) < 3.2
    assert 4.0 < settled_thickness(7.0) < 5.3
    assert settled_thickness(3.5) == pytest.approx(3.5, abs=0.3)


def test_the_thickness_term_leaves_deep_grey_matter_alone():
    assert settled_thickness(7.0, cortical=0.0) == pytest.approx(7.0, abs=0.05)


@pytest.mark.parametrize(("radius", "survives"), [(4, False), (9, True)])
def test_the_convex_problem_keeps_a_ball_only_if_its_gain_pays_for_its_surface(radius, survives):
    ball = radius_mm(28) < radius  # gain 4/3 pi r^3 against 2 * 4 pi r^2: the break is at r = 6
    region = convex_region(np.where(ball, 1.0, -1.0), 2.0, iterations=400) > 0.5
    assert region.sum() / ball.sum() == pytest.approx(float(survives), abs=0.1)


def test_the_coarse_local_gaussians_equal_equation_13_at_full_resolution():
    rng, shape, sigma = np.random.default_rng(0), (48, 48, 48), 6.0
    member = ndimage.gaussian_filter(rng.normal(size=shape), 1) > 0
    image = ((1 + 0.4 * member) * np.linspace(0.8, 1.2, 48)[:, None, None] + rng.normal(0, 0.1, shape)).astype(
        np.float32
    )
    voxels, values = np.ascontiguousarray(np.argwhere(image > -9), np.int32), image.reshape(1, -1)
    membership = np.stack([member, ~member]).reshape(2, -1).astype(np.float32)
    fast = LocalGaussians.fit(voxels, values, membership, sigma).cost(voxels, values, np.ones(1)).reshape(2, *shape)

    for n, region in enumerate([member, ~member]):
        count, first, second = (ndimage.gaussian_filter(region * image.astype(float) ** p, sigma) for p in range(3))
        mean, variance = first / count, second / count - (first / count) ** 2
        for voxel in rng.integers(18, 30, (10, 3)):
            window = np.exp(-((np.indices(shape).T - voxel).T ** 2).sum(axis=0) / (2 * sigma**2))
            terms = 0.5 * np.log(variance) + (mean - image[*voxel]) ** 2 / (2 * variance)
            assert fast[n, *voxel] == pytest.approx((window * terms).sum() / window.sum(), rel=0.05, abs=0.1)
