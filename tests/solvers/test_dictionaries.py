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
