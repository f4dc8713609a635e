import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from numpy.linalg import norm

from stream_rpca.errors import InputError, SettingError
from stream_rpca.solvers import pcp, pcpf, pcps, pcpsf, raps
from tools.paper.synthetic import Problem

SMALL = Problem(2, 0.05, size=40)
MODELS = {
    "pcp": lambda m, w, x, y, **options: pcp(m, **options),
    "pcps": lambda m, w, x, y, **options: pcps(m, w, **options),
    "pcpf": lambda m, w, x, y, **options: pcpf(m, x, y, **options),
    "pcpsf": pcpsf,
    "raps": lambda m, w, x, y, **options: raps(m, x, **options),
}
every_model = pytest.mark.parametrize("solve", MODELS.values(), ids=MODELS)


def inputs(problem):
    return problem.observed, problem.low_rank, *problem.features(3)


@every_model
def test_the_papers_benchmark(solve):
    problem = Problem(10, 0.05)
    result = solve(*inputs(problem))
    assert result.converged
    assert problem.error(result) < 1e-5
    assert np.linalg.matrix_rank(result.low_rank, tol=1e-4) == 10
    assert np.count_nonzero(abs(result.sparse) > 1e-4) == 2000


@pytest.mark.slow
def test_side_information_recovers_what_pcp_cannot():
    # This cell is on PCPS's frontier. docs/paper.md counts the trials that succeed; this is one of them.
    problem = Problem(30, 0.25, trial=1)
    assert problem.error(pcp(problem.observed)) > 0.1
    assert problem.error(pcps(problem.observed, problem.side_information("deficient rank"))) < 1e-3


def test_features_recover_high_ranks_and_dense_errors():
    high, dense = Problem(80, 0.05), Problem(10, 0.45)
    assert high.error(pcpf(high.observed, *high.features(10))) < 1e-3
    side = dense.side_information("noisy entries")
    assert dense.error(pcpsf(dense.observed, side, *dense.features(10))) < 1e-3


def test_the_loop_is_algorithm_1_step_for_step():
    m, w, x, y = SMALL.observed, SMALL.side_information("noisy entries"), *SMALL.features(5)

    def threshold(a, tau):
        u, s, vt = np.linalg.svd(a, full_matrices=False)
        return u * np.maximum(s - tau, 0) @ vt

    z, mu = np.zeros_like(m), 1 / norm(m, 2)
    n = e = h = np.zeros((7, 7))
    for _ in range(12):
        r = m - x @ h @ y.T + z / mu
        s = np.sign(r) * np.maximum(abs(r) - 40**-0.5 / mu, 0)
        h = threshold(x.T @ (m - s + w + z / mu + x @ (e - n / mu) @ y.T) @ y / 2, 1 / (2 * mu))
        e = threshold(h - x.T @ w @ y + n / mu, 0.2 / mu)
        z = z + mu * (m - s - x @ h @ y.T)
        n = n + mu * (h - e - x.T @ w @ y)
        mu *= 1.1

    result = pcpsf(m, w, x, y, max_iterations=12)
    np.testing.assert_allclose(result.low_rank, x @ h @ y.T, atol=1e-10)
    np.testing.assert_allclose(result.sparse, s, atol=1e-10)


@pytest.mark.parametrize("kappa", [0, 0.2])
@pytest.mark.parametrize("features", [(None, None), (SMALL.features(3)[0], SMALL.features(3)[1][:25])])
def test_a_wide_matrix_gives_the_tall_ones_answer(kappa, features):
    m, w = SMALL.observed[:, :25], SMALL.low_rank[:, :25]
    tall, wide = pcpsf(m, w, *features, kappa=kappa), pcpsf(m.T, w.T, *features[::-1], kappa=kappa)
    np.testing.assert_allclose(wide.low_rank.T, tall.low_rank, atol=1e-8)


@every_model
@pytest.mark.parametrize("dtype", [np.float32, np.float64, np.uint8, np.int64, bool])
def test_any_real_type_works_and_is_left_alone(solve, dtype):
    arrays = [np.random.default_rng(0).integers(0, 200, (12, columns)).astype(dtype) for columns in (6, 1, 3)]
    for array in arrays:
        array.flags.writeable = False
    result = solve(*arrays, np.eye(6))
    assert result.converged
    assert result.low_rank.dtype == result.sparse.dtype == (np.float32 if dtype == np.float32 else np.float64)
    np.testing.assert_allclose(result.low_rank + result.sparse, arrays[0], atol=1e-3)


@every_model
@pytest.mark.parametrize("shape", [(1, 1), (1, 5), (5, 1), (4, 3)])
@pytest.mark.parametrize("level", [0, 3])
def test_degenerate_matrices(solve, shape, level):
    matrix = np.full(shape, level)
    result = solve(matrix.tolist(), matrix, np.ones(shape[0]), np.ones(shape[1]))
    assert result.converged
    np.testing.assert_allclose(result.low_rank + result.sparse, matrix, atol=1e-5)


def test_meeting_the_constraints_early_does_not_end_the_run():
    # ‖M‖* = √12 is less than λ‖M‖₁ = 6, so all of M belongs in L.
    np.testing.assert_allclose(pcp(np.ones((4, 3))).low_rank, 1, atol=1e-5)


def test_strong_side_information_wins_over_an_all_zero_matrix():
    np.testing.assert_allclose(pcps(np.zeros((6, 4)), np.ones(6), kappa=10).low_rank, 1, atol=1e-5)


@pytest.mark.parametrize("scale", [1e-90, 1e90])
def test_units_do_not_matter(scale):
    plain, scaled = (pcps(SMALL.observed * each, SMALL.low_rank * each) for each in (1, scale))
    np.testing.assert_allclose(scaled.low_rank / scale, plain.low_rank, atol=1e-9)


def test_one_column_of_side_information_stands_for_all():
    column = SMALL.low_rank[:, 0]
    expected = pcps(SMALL.observed, np.tile(column[:, None], 40)).low_rank
    for side in (column, column[:, None]):
        np.testing.assert_array_equal(pcps(SMALL.observed, side).low_rank, expected)


def test_kappa_zero_is_pcp():
    result = pcps(SMALL.observed, np.ones(40), kappa=0)
    np.testing.assert_array_equal(result.low_rank, pcp(SMALL.observed).low_rank)


@pytest.mark.parametrize("dtype", [np.float64, np.float32])
def test_only_the_span_of_the_features_matters(dtype):
    observed = np.random.default_rng(1).normal(size=(40, 40))
    x, y = SMALL.features(3)
    mixed = x @ np.random.default_rng(0).normal(size=(5, 9))
    untidy = np.column_stack([mixed, np.zeros(40)]).astype(dtype), y * [1e-15, 1, 1e6, 1, 1]
    np.testing.assert_allclose(pcpf(observed, *untidy).low_rank, pcpf(observed, x, y).low_rank, atol=1e-4)


@every_model
def test_a_warm_start_from_the_answer_ends_at_once(solve):
    cold = solve(*inputs(SMALL))
    kept = cold.low_rank.copy()
    warm = solve(*inputs(SMALL), warm_start=cold)
    assert warm.iterations <= cold.iterations / 2
    assert SMALL.error(warm) < 1e-5
    np.testing.assert_array_equal(cold.low_rank, kept)


@every_model
def test_a_wrong_warm_start_does_not_freeze_the_answer(solve):
    unrelated = pcps(Problem(3, 0.1, size=40).observed, np.ones(40))
    assert SMALL.error(solve(*inputs(SMALL), warm_start=unrelated)) < 1e-5


@pytest.mark.parametrize("width", [20, 14, 26])
def test_a_shifted_result_starts_the_next_window(width):
    random = np.random.default_rng(0)
    scene = random.uniform(100, 200, (200, 1))
    video = scene + random.normal(0, 2, (200, 40)) - 90 * (random.random((200, 40)) < 0.05)
    start = pcps(video[:, :20], scene).shifted(10, width=width)
    cold, warm = (pcps(video[:, 10 : 10 + width], scene, warm_start=each) for each in (None, start))
    assert warm.iterations < cold.iterations
    assert norm(warm.low_rank - cold.low_rank) < 1e-3 * norm(cold.low_rank)


def test_the_callback_sees_every_iteration():
    steps = []
    result = pcp(SMALL.observed, callback=steps.append)
    assert [step.iteration for step in steps] == list(range(1, result.iterations + 1))
    assert steps[0].mu == pytest.approx(1 / norm(SMALL.observed, 2))
    last = steps[-1]
    assert last.residual == pytest.approx(
        norm(SMALL.observed - last.low_rank - last.sparse) / norm(SMALL.observed), rel=1e-4
    )


def test_running_out_of_iterations_warns(caplog):
    result = pcp(SMALL.observed, max_iterations=3)
    assert (result.converged, result.iterations) == (False, 3)
    assert "stopped after 3 iterations" in caplog.text


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"M": [[1, 2], [np.nan, 3]]}, "M holds NaN or infinity, first at row 1, column 0"),
        ({"M": np.ones(4)}, r"M has shape \(4,\)"),
        ({"M": np.ones((0, 3))}, r"M has shape \(0, 3\)"),
        ({"M": [[1, 2], [3]]}, "different lengths"),
        ({"M": np.ones((4, 3), complex)}, "real numbers"),
        ({"M": np.full((4, 3), 1e200)}, "Scale it"),
        ({"M": np.ma.masked_equal(np.eye(4, 3), 1)}, "masked"),
        ({"W": np.ones(3)}, r"W has shape \(3,\) but M has \(4, 3\)"),
        ({"W": np.full(4, -np.inf)}, "W holds NaN or infinity"),
        ({"W": None}, "W is None"),
        ({"X": np.eye(3)}, "needs 4 rows"),
        ({"Y": np.zeros((3, 2))}, "Y is all zeros"),
        ({"warm_start": pcp(np.eye(2))}, r"warm_start has shape \(2, 2\)"),
    ],
)
def test_bad_matrices_are_named(change, message):
    with pytest.raises(InputError, match=message):
        pcpsf(**{"M": np.ones((4, 3)), "W": np.ones(4), "X": np.eye(4), "Y": np.eye(3)} | change)


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("kappa", -1),
        ("kappa", "1"),
        ("lambda_", 0),
        ("alpha", 0.9),
        ("tolerance", np.nan),
        ("max_iterations", 0),
        ("max_iterations", 2.5),
        ("warm_start", np.eye(3)),
    ],
)
def test_bad_options_are_named(name, value):
    with pytest.raises(SettingError, match=name.rstrip("_")):
        pcps(np.eye(3), np.eye(3), **{name: value})


def test_importing_the_solvers_loads_only_numpy():
    code = (
        "import sys, stream_rpca.solvers; sys.exit(bool({'scipy', 'onnxruntime', 'cv2'} & set(sys.modules)))"
    )
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0


def test_the_manuals_examples_run():
    manual = (Path(__file__).parents[2] / "docs" / "solvers.md").read_text(encoding="utf-8")
    names = {}
    exec("\n".join(re.findall(r"```python\n(.*?)```", manual, re.DOTALL)), names)
    np.testing.assert_allclose(
        names["second"].low_rank, pcps(names["M"][:, 30:90], names["W"][:, 30:90]).low_rank, atol=0.5
    )
