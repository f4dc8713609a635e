"""Data of a lower rank than its shape allows, with features that depend on each other."""

import numpy as np
import pytest

from stream_rpca.solvers import pcp, pcpf, pcps, pcpsf, raps

MODELS = {
    "pcp": lambda m, x, y: pcp(m),
    "pcps": lambda m, x, y: pcps(m, m),
    "raps": lambda m, x, y: raps(m, x),
    "pcpf": lambda m, x, y: pcpf(m, x, y),
    "pcpsf": lambda m, x, y: pcpsf(m, m, x, y),
}


@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize("rank", [1, 2])
@pytest.mark.parametrize("stored", [np.float64, np.float32])
def test_a_clean_matrix_is_all_low_rank(model, rank, stored):
    random = np.random.default_rng(0)
    matrix = (random.uniform(1, 2, (40, rank)) @ random.uniform(1, 2, (rank, 30))).astype(stored)
    matrix[0] = matrix[:, 0] = 0
    matrix[:, 1:5] = matrix[:, 5:6]
    result = MODELS[model](matrix, matrix[:, :12], matrix[:12].T)
    assert result.converged
    np.testing.assert_allclose(result.low_rank, matrix, atol=1e-3)
