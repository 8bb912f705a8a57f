"""Registration on the sphere, and templates, on patterns whose warp is known."""

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from NeoSegLib.algorithms.surface.alignment import Folding, align
from NeoSegLib.algorithms.surface.icosphere import icosphere
from NeoSegLib.algorithms.surface.locate import Locator
from NeoSegLib.algorithms.surface.sphere import flipped_faces, unfolded
from NeoSegLib.algorithms.surface.templates import StandardHemisphere, by_age, make_template
from NeoSegLib.core.age import Age
from NeoSegLib.core.mesh import unit

STANDARD = icosphere(6)


def waves(points, frequency, seed, columns=1):
    rng = np.random.default_rng(seed)
    return (
        np.sin(frequency * points @ unit(rng.normal(size=(30, 3))).T + rng.uniform(0, 7, 30))
        @ rng.normal(size=(30, columns))
        / 4
    )


def folding(points):
    return Folding(np.hstack([waves(points, 4, 0) + waves(points, 9, 1), waves(points, 18, 2), 0 * points[:, :1]]))


def warped(points, seed, size=0.06):
    return unit(points + size * waves(points, 3, seed, 3))


def degrees(a, b):
    return np.degrees(np.linalg.norm(unit(a) - unit(b), axis=1)).mean()


def test_the_standard_mesh_is_a_sphere_of_81920_triangles():
    assert (len(STANDARD.faces), STANDARD.euler_number, flipped_faces(STANDARD).sum()) == (81_920, 2, 0)


def test_points_are_found_in_an_uneven_mesh_from_any_start():
    mesh, points = icosphere(4), unit(np.random.default_rng(0).normal(size=(2000, 3)))
    mesh = mesh.at(unit(mesh.vertices * [8, 1, 0.3]))
    locator = Locator(mesh)
    for places in (locator.find(points), locator.find(points, near=locator.find(-points))):
        assert places.weights.min() > -1e-9
        np.testing.assert_allclose(unit(places.read(mesh.vertices)), points, atol=1e-9)


def test_slivers_and_small_flips_are_opened_so_that_they_survive_rounding():
    mesh = icosphere(4)
    points = mesh.vertices.copy()
    for (a, b, c), share in zip(mesh.faces[::400], np.linspace(-0.05, 0, 13), strict=True):
        points[a] = share * points[a] + (1 - share) * (points[b] + points[c]) / 2
    assert flipped_faces(mesh.at(points)).sum() >= 12
    opened = unfolded(mesh.at(unit(points)), points)
    assert not flipped_faces(opened.at(opened.vertices.astype(np.float32).astype(float))).any()
    assert np.linalg.norm(unit(opened.vertices) - unit(points), axis=1).max() < 0.01


def test_a_known_warp_and_rotation_are_recovered_without_folds():
    truth = warped(Rotation.from_rotvec([20, -15, 10], degrees=True).apply(STANDARD.vertices), 5)
    warp = align(folding(truth), folding(STANDARD.vertices), 2)
    registered = warp.registered(STANDARD)
    assert degrees(registered.vertices, truth) < 0.6
    assert not flipped_faces(registered).any()
    assert degrees(warp.to_moving(registered.vertices), STANDARD.vertices) < 0.01


def test_unrelated_patterns_give_no_fold_either():
    noise = Folding(np.hstack([waves(STANDARD.vertices, 10, 7, 2), STANDARD.vertices[:, :1] > 0.8]))
    assert not flipped_faces(align(noise, folding(STANDARD.vertices), 1).registered(STANDARD)).any()


def test_a_template_is_sharper_than_the_plain_mean_and_lies_between_its_members():
    places = [warped(STANDARD.vertices, 5, size) for size in (0.08, -0.08)]
    members = [StandardHemisphere(folding(each), each) for each in places]
    template, ideal = make_template(members, 2), folding(STANDARD.vertices).maps[:, 1]
    assert np.corrcoef(template.folding.maps[:, 1], ideal)[0, 1] > 0.9
    assert (
        template.folding.maps[:, 1].std() > 1.2 * np.mean([each.folding.maps[:, 1] for each in members], axis=0).std()
    )
    assert degrees(template.white, STANDARD.vertices) < 0.2 * degrees(places[0], STANDARD.vertices)


@pytest.mark.parametrize(
    ("weeks", "starts", "groups"),
    [
        ([40, 28, 39, 29, 30, 38], None, [[1, 3, 4], [0, 2, 5]]),
        ([38, 39, 40, 41], None, [[0, 1, 2, 3]]),
        ([38, 39, 40, 92], None, [[0, 1, 2], [3]]),
        ([38, 39, 40, 41], [41, 39], [[0], [1, 2], [3]]),
        ([28, 92], [], [[0, 1]]),
    ],
)
def test_cases_are_grouped_by_age(weeks, starts, groups):
    assert by_age([Age(each) for each in weeks], starts) == groups
