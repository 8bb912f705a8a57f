"""The repair of topology, checked on the mesh that it leads to."""

import numpy as np
import pytest

from NeoSegLib.algorithms.imaging.filters import smooth
from NeoSegLib.algorithms.surface.contour import contour
from NeoSegLib.algorithms.surface.crossings import crossing_faces
from NeoSegLib.algorithms.surface.rings import Rings
from NeoSegLib.algorithms.surface.topology import _euler_number, repair
from NeoSegLib.core.volume import Volume

X, Y, Z = np.indices((44, 44, 24)) - np.reshape([21.5, 21.5, 11.5], (3, 1, 1, 1))


def mesh_of(solid):
    return contour(Volume(solid - np.float32(0.5), np.eye(4)))


def is_sphere(mesh):
    return mesh.euler_number == 2 and Rings.of(mesh).largest_piece(np.ones(len(mesh.vertices), bool)).all()


@pytest.mark.parametrize("seed", range(5))
def test_any_field_gives_a_closed_oriented_mesh_that_crosses_nowhere_and_has_the_solids_topology(seed):
    rng = np.random.default_rng(seed)
    field = (rng.random((14, 15, 16)) - rng.uniform(0.3, 0.7)).astype(np.float32)
    mesh = contour(Volume(field, np.diag([(-1) ** seed, 2, 1, 1.0])))
    edges = [tuple(edge) for edge in mesh.faces[:, [0, 1, 1, 2, 2, 0]].reshape(-1, 2).tolist()]
    assert len(set(edges)) == len(edges)
    assert set(edges) == {edge[::-1] for edge in edges}
    assert mesh.volume_mm3() > 0
    assert mesh.euler_number == 2 * _euler_number(np.pad(field > 0, 1))
    assert crossing_faces(mesh).mean() < 0.002


@pytest.mark.parametrize("seed", range(30))
def test_random_shapes_with_handles_cavities_and_islands_become_one_ball(seed):
    rng = np.random.default_rng(seed)
    noise = smooth(rng.normal(size=X.shape), (0, 0.7, 1.0, 1.5, 2.0)[seed % 5])
    evidence = noise / noise.std() + rng.uniform(0, 1.5) - (X**2 + Y**2 + 3 * Z**2) / 300
    assert not is_sphere(mesh_of(evidence > 0))
    solid, changes = repair(evidence)
    assert is_sphere(mesh_of(solid))
    reported = np.zeros(solid.shape, int)
    for change in changes:
        reported[tuple(change.voxels.T)] += 1
    np.testing.assert_array_equal(reported, solid != (evidence > 0))
    assert (solid & (evidence > 0)).sum() > 0.7 * solid.sum()


def test_a_sound_shape_is_left_alone():
    evidence = 9 + np.sin(X) * np.cos(Y) - np.sqrt(X**2 + Y**2 + Z**2)
    solid, changes = repair(evidence)
    np.testing.assert_array_equal(solid, evidence > 0)
    assert changes == []


@pytest.mark.parametrize(("ring", "tube", "kind"), [(14, 2.0, "cut"), (9, 7.5, "fill")])
def test_a_thin_ring_is_cut_and_a_narrow_hole_filled(ring, tube, kind):
    solid, (change,) = repair(tube - np.hypot(np.hypot(X, Y) - ring, Z))
    assert change.kind == kind
    assert len(change.voxels) < 30
    assert is_sphere(mesh_of(solid))


@pytest.mark.parametrize(("doubt", "kind"), [("ring", "cut"), ("hole", "fill")])
def test_of_two_repairs_of_like_size_that_is_made_which_the_evidence_favours(doubt, kind):
    evidence = np.where(np.hypot(np.hypot(X, Y) - 7, Z) < 3.5, 1.0, -1.0)
    doubtful = (np.abs(X) < 2) & (Y > 0) & (evidence > 0) if doubt == "ring" else (np.hypot(X, Y) < 7) & (evidence < 0)
    evidence[doubtful] *= 0.1
    _, (change,) = repair(evidence)
    assert change.kind == kind
    assert doubtful[tuple(change.voxels.T)].all()
