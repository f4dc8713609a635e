"""Each convex model reaches the optimum that CVXPY finds. The data are noise: nothing is there to recover."""

import cvxpy as cp
import numpy as np
import pytest

from stream_rpca.solvers import pcp, pcpf, pcps, pcpsf, raps

KAPPA, LAMBDA = 0.5, 0.4


@pytest.mark.parametrize("shape", [(9, 6), (6, 9)])
@pytest.mark.parametrize("model", ["pcp", "pcps", "pcpf", "pcpsf", "raps"])
def test_the_objective_matches_cvxpy(model, shape):
    random = np.random.default_rng(0)
    m, w = random.normal(1, 1, (2, *shape))
    x, y = (np.linalg.qr(random.normal(1, 1, (side, 4))).Q for side in shape)
    x = np.eye(shape[0]) if model in ("pcp", "pcps") else x
    y = y if model in ("pcpf", "pcpsf") else np.eye(shape[1])
    kappa = KAPPA if model in ("pcps", "pcpsf") else 0

    core = cp.Variable((x.shape[1], y.shape[1]))
    objective = cp.normNuc(core) + kappa * cp.normNuc(core - x.T @ w @ y)
    objective += LAMBDA * cp.sum(cp.abs(m - x @ core @ y.T))
    optimum = cp.Problem(cp.Minimize(objective)).solve(solver=cp.CLARABEL)

    options = {"lambda_": LAMBDA, "alpha": 1.01, "max_iterations": 5000}
    result = {
        "pcp": lambda: pcp(m, **options),
        "pcps": lambda: pcps(m, w, kappa=kappa, **options),
        "pcpf": lambda: pcpf(m, x, y, **options),
        "pcpsf": lambda: pcpsf(m, w, x, y, kappa=kappa, **options),
        "raps": lambda: raps(m, x, **options),
    }[model]()
    core.value = x.T @ result.low_rank @ y
    np.testing.assert_allclose(x @ core.value @ y.T + result.sparse, m, atol=1e-5)
    assert objective.value == pytest.approx(optimum, rel=1e-5)
