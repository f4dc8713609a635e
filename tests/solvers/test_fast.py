"""The video pipeline's solver reaches the optimum of the reference one."""

import numpy as np
import pytest

from stream_rpca.solvers import pcps, pcpsf
from stream_rpca.solvers.fast import solve_pcpsf

VALUES = 900


def problem(frames):
    """Return M, W and X, for a scene whose light changes while a tenth of it is covered."""
    random = np.random.default_rng(0)
    side = random.uniform(40, 160, VALUES)
    basis = np.linalg.qr(np.column_stack([side, np.ones(VALUES), side * np.linspace(0, 1, VALUES)]))[0]
    observed = side * (1 + np.linspace(0.3, 0, frames)[:, None] * np.linspace(0, 1, VALUES))
    observed += random.normal(0, 1, observed.shape) + 70 * (random.random(observed.shape) < 0.1)
    return np.float32(observed), np.float32(side), np.float32(basis)


@pytest.mark.parametrize("warm", [False, True])
@pytest.mark.parametrize(("frames", "has_features"), [(1, True), (20, True), (20, False)])
def test_it_agrees_with_the_reference_solver(frames, has_features, warm):
    observed, side, basis = problem(frames)
    weight, start = (8 if has_features else 1) / VALUES**0.5, np.tile(side, (frames, 1)) if warm else None
    lambdas = (np.full(observed.shape, weight, np.float32),) * 2
    core, _ = solve_pcpsf(observed, side, basis if has_features else None, lambdas, 0.5, start)
    if has_features:
        error = core @ basis.T - pcpsf(observed.T, side, basis, None, kappa=0.5, lambda_=weight).low_rank.T
    else:
        error = core - pcps(observed.T, side, kappa=0.5).low_rank.T
    assert np.abs(error).mean() < 0.5


def test_a_lower_weight_on_one_side_lets_l_pass_a_clipped_value():
    _, side, basis = problem(1)
    observed, weight = np.minimum(1.5 * side, 190)[None], np.full((1, VALUES), 8 / VALUES**0.5, np.float32)
    below = np.where(observed == 190, 0.01 * weight, weight)
    core, _ = solve_pcpsf(observed, side, basis, (below, weight), 0.5, None)
    assert (core @ basis.T).max() > 225
