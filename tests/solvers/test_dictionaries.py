from functools import partial

import numpy as np
import pytest
from numpy.linalg import norm
from sklearn.linear_model import orthogonal_mp

from stream_rpca.solvers import dictionaries
from stream_rpca.solvers.dictionaries import ksvd, ksvd_features, principal_features, sparse_codes


def unit_atoms(random, shape):
    atoms = random.normal(size=shape)
    return atoms / norm(atoms, axis=0)


def test_matching_pursuit_agrees_with_scikit_learn(monkeypatch):
    monkeypatch.setattr(dictionaries, "PURSUIT_BLOCK", 100)
    random = np.random.default_rng(0)
    atoms, samples = unit_atoms(random, (12, 20)), random.normal(size=(12, 30))
    expected = orthogonal_mp(atoms, samples, n_nonzero_coefs=4)
    np.testing.assert_allclose(sparse_codes(atoms, samples, 4), expected, atol=1e-8)


def test_ksvd_finds_planted_atoms():
    random = np.random.default_rng(0)
    atoms = unit_atoms(random, (20, 8))
    codes = random.normal(size=(8, 400)) * (random.random((8, 400)).argsort(axis=0) < 2)
    dictionary, found = ksvd(atoms @ codes, 8, 2, iterations=30)
    assert np.count_nonzero(found, axis=0).max() == 2
    assert np.count_nonzero(abs(atoms.T @ dictionary).max(axis=1) > 0.99) >= 6


@pytest.mark.parametrize("learn", [principal_features, ksvd_features])
@pytest.mark.parametrize("count", [3, 5])
def test_features_span_a_low_rank_matrix(learn, count):
    random = np.random.default_rng(0)
    matrix = random.normal(size=(30, 3)) @ random.normal(size=(3, 12))
    matrix[0] = matrix[:, 0] = 0
    x, y = learn(matrix, count)
    assert (x.shape, y.shape) == ((30, count), (12, count))
    np.testing.assert_allclose(x @ np.linalg.pinv(x) @ matrix @ y @ np.linalg.pinv(y), matrix, atol=1e-6)


@pytest.mark.parametrize("learn", [principal_features, ksvd_features, partial(ksvd_features, sparsity=4)])
@pytest.mark.parametrize("stored", [np.float64, np.float32])
def test_rounding_adds_no_features(learn, stored):
    for seed in range(10):
        random = np.random.default_rng(seed)
        matrix = (random.normal(size=(30, 3)) @ random.normal(size=(3, 12))).astype(stored).astype(float)
        x, y = learn(matrix, 5)
        assert x.any(axis=0).sum() == y.any(axis=0).sum() == 3
        np.testing.assert_allclose(x @ x.T @ matrix @ y @ y.T, matrix, atol=1e-4)


@pytest.mark.parametrize("sparsity", [1, 3])
def test_ksvd_finds_rare_samples_among_copies(sparsity):
    samples = np.eye(6)[:, [0, 1, 2, *[0] * 9]]
    dictionary, codes = ksvd(samples, 3, sparsity)
    np.testing.assert_allclose(dictionary @ codes, samples, atol=1e-8)


def test_dependent_atoms_get_small_codes():
    random = np.random.default_rng(0)
    atoms = unit_atoms(random, (30, 3)) @ unit_atoms(random, (3, 5))
    atoms = (atoms / norm(atoms, axis=0)).astype(np.float32).astype(float)
    assert abs(sparse_codes(atoms, random.normal(size=(30, 8)), 5)).max() < 100
