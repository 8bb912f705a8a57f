from itertools import combinations, product

import numpy as np
import pytest

from NeoSegLib.algorithms.parcellation.expansion import Potts, best_expansion, expansions, minimise


def random_model(seed, nodes, labels):
    rng = np.random.default_rng(seed)
    pairs = np.array([pair for pair in combinations(range(nodes), 2) if rng.random() < 3.5 / nodes] or [(0, 1)])
    return Potts.of(rng.integers(0, 30, (labels, nodes)), pairs, rng.integers(0, rng.choice([6, 25]), len(pairs)))


def test_the_energy_is_the_costs_and_the_cut_edges():
    model = Potts.of(np.array([[1, 2, 4], [8, 16, 32]]), np.array([[0, 1], [2, 1]]), np.array([100, 200]))
    assert [model.energy(np.array(labels)) for labels in ([0, 0, 0], [0, 0, 1], [0, 1, 0])] == [7, 235, 321]


@pytest.mark.parametrize("seed", range(25))
def test_an_expansion_is_the_best_that_brute_force_finds(seed):
    model = random_model(seed, 7, 4)
    labels, alpha = np.random.default_rng(seed).integers(0, 4, 7).astype(np.int32), seed % 4
    least = min(model.energy(np.where(taken, alpha, labels)) for taken in product((0, 1), repeat=7))
    labels[best_expansion(model, labels, alpha, model.edges.sum(axis=1, dtype=np.int64))] = alpha
    assert model.energy(labels) == least


@pytest.mark.parametrize("seed", range(8))
def test_two_labels_reach_the_least_energy_of_all(seed):
    model = random_model(seed, 8, 2)
    assert model.energy(minimise(model)) == min(model.energy(np.array(x)) for x in product((0, 1), repeat=8))


@pytest.mark.parametrize("seed", range(5))
def test_the_energy_never_rises(seed):
    model = random_model(seed, 120, 6)
    labels = np.random.default_rng(seed).integers(0, 6, 120).astype(np.int32)
    energies = [model.energy(labels), *(model.energy(labels) for _ in expansions(model, labels))]
    assert (np.diff(energies) <= 0).all()
    assert energies[-1] < 0.8 * energies[0]
