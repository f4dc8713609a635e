import cvxpy as cp
import numpy as np
import pytest

from tools.paper.comparators import frpcag, pssv, rpcag, standardised
from tools.paper.graphs import laplacian
from tools.paper.synthetic import Problem

OBSERVED = np.random.default_rng(0).normal(1, 1, (14, 12))


def smoothness(rows, graph):
    values, vectors = np.linalg.eigh(graph.toarray())
    return cp.sum_squares(rows @ (vectors * np.sqrt(values.clip(0))))


def assert_optimal(objective, variable, result):
    optimum = cp.Problem(cp.Minimize(objective)).solve(solver=cp.CLARABEL)
    variable.value = result.low_rank
    assert result.converged
    assert objective.value == pytest.approx(optimum, rel=1e-4)


@pytest.mark.parametrize("gamma", [0.2, 10])
def test_rpcag_reaches_its_optimum(gamma):
    low_rank = cp.Variable(OBSERVED.shape)
    objective = cp.normNuc(low_rank) + 14**-0.5 * cp.sum(cp.abs(OBSERVED - low_rank))
    objective += gamma * smoothness(low_rank, laplacian(OBSERVED.T))
    assert_optimal(objective, low_rank, rpcag(OBSERVED, gamma, alpha=1.02))


@pytest.mark.parametrize("gamma", [0.3, 7.3])
def test_frpcag_reaches_its_optimum(gamma):
    low_rank = cp.Variable(OBSERVED.shape)
    graphs = smoothness(low_rank, laplacian(OBSERVED.T)) + smoothness(low_rank.T, laplacian(OBSERVED))
    objective = cp.sum(cp.abs(OBSERVED - low_rank)) + gamma * graphs
    assert_optimal(objective, low_rank, frpcag(OBSERVED, gamma, tolerance=1e-14))


def test_pssv_reaches_the_objective_of_the_true_parts():
    random = np.random.default_rng(0)
    truth = 10 * random.normal(size=(200, 2)) @ random.normal(size=(2, 30))
    observed = truth + random.choice([0, 5, -5], truth.shape, p=[0.96, 0.02, 0.02])

    def objective(low_rank):
        return np.linalg.svd(low_rank, compute_uv=False)[2:].sum() + abs(observed - low_rank).sum() / 200**0.5

    result = pssv(observed, 2)
    assert objective(result.low_rank) == pytest.approx(objective(truth), rel=1e-3)
    np.testing.assert_allclose(result.low_rank, truth, atol=1e-2)


def test_the_laplacian_follows_the_papers_recipe():
    # The lengths are 1, 2 and 3, so σ is 2.
    weights = np.exp(-((np.array([[np.inf, 1, 3], [1, np.inf, 2], [3, 2, np.inf]]) / 2) ** 2))
    expected = np.eye(3) - weights / np.sqrt(np.outer(weights.sum(0), weights.sum(0)))
    np.testing.assert_allclose(laplacian(np.array([[0.0], [1], [3]])).toarray(), expected)


def test_equal_points_are_neighbours():
    np.testing.assert_allclose(laplacian(np.ones((3, 2))).toarray(), 1.5 * np.eye(3) - 0.5)


def test_standardising_makes_a_graph_method_blind_to_brightness_and_units():
    observed = Problem(2, 0.05, size=20).observed
    plain, bright = standardised(rpcag, observed), standardised(rpcag, 255 * observed + 40)
    np.testing.assert_allclose(bright.low_rank, 255 * plain.low_rank + 40, atol=1e-4)
