import csv
import importlib

import numpy as np
import pytest
from numpy.linalg import matrix_rank, norm
from PIL import Image
from threadpoolctl import threadpool_limits

from stream_rpca.solvers import Decomposition
from tools.paper import background, faces, recognition
from tools.paper.synthetic import Problem


@pytest.fixture
def quick(tmp_path):
    """Run an experiment's quick mode, and return its main table."""

    def run(name, *, figure=True):
        with threadpool_limits(1):  # Threads only slow such small matrices down.
            assert importlib.import_module(f"tools.paper.{name}").main(["--quick", "-o", str(tmp_path)]) == 0
        stem = tmp_path / name.replace("_", "-")
        if figure:
            with Image.open(stem.with_suffix(".png")) as picture:
                assert np.asarray(picture).std() > 0
        with stem.with_suffix(".csv").open(encoding="utf-8") as file:
            return list(csv.DictReader(file))

    return run


def value(rows, column, **where):
    (row,) = [row for row in rows if where.items() <= row.items()]
    return float(row[column].split()[0])


@pytest.mark.slow
def test_calibration(quick):
    rows = quick("calibration")
    assert value(rows, "error", method="PCPS") < 1e-5 < value(rows, "error", method="FRPCAG")


@pytest.mark.slow
def test_phase_transitions(quick):
    rows = quick("phase_transitions")
    methods = ("PCPF, d = 10", "PCP", "FRPCAG")
    best, plain, worst = (value(rows, "rank 2", method=name, signs="random") for name in methods)
    assert best > plain > worst == 0


def test_background(quick):
    rows = quick("background")
    assert value(rows, "thresholded", method="PCPS", frames="6") > 0.9
    assert value(rows, "thresholded", method="PCP", frames="6") < 0.6  # It loses the block that stands still.


def test_subtraction(quick):
    rows = quick("subtraction")
    assert value(rows, "rank", method="subtracting", W="clean frames") > 10
    assert value(rows, "rank", method="PCPS", W="clean frames") == 1


@pytest.mark.slow
def test_denoising(quick):
    rows = quick("denoising")
    for subject in ("subject0", "all subjects"):
        before, after = (value(rows, "tail", subject=subject, method=name) for name in ("input", "PCPSF"))
        assert after < before / 10


def test_recognition(quick):
    rows = quick("recognition")
    assert all(
        value(rows, task, method="PCPS") > 90 for task in ("SVM", "SRC", "identity", "joint expression")
    )


def test_speed(quick):
    assert value(quick("speed", figure=False), "above pyrpca's (%)", solver="stream-rpca") < 0.01


@pytest.mark.parametrize("name", ["background", "subtraction", "denoising", "recognition", "speed"])
def test_a_folder_without_the_data_gets_one_line(name, tmp_path, capsys):
    assert importlib.import_module(f"tools.paper.{name}").main([str(tmp_path), "-o", str(tmp_path)]) == 1
    error = capsys.readouterr().err
    assert error.startswith("error: ") and error.count("\n") == 1 and str(tmp_path) in error


def test_random_problems_follow_the_papers_recipe():
    problem = Problem(10, 0.05, "coherent")
    truth, errors = problem.low_rank, problem.observed - problem.low_rank
    assert np.count_nonzero(errors) == 2000 and (errors * truth >= 0).all()
    assert truth.var() == pytest.approx(10 * 0.005**2, rel=0.1)
    assert (problem.side_information("noisy entries") - truth).var() == pytest.approx(2.5e-8, rel=0.05)
    assert matrix_rank(problem.side_information("deficient rank")) == 9
    assert 0.005 < norm(problem.side_information("distorted values") - truth) / norm(truth) < 0.02
    x, y = problem.features(10)
    assert x.shape == y.shape == (200, 20)
    np.testing.assert_allclose(x @ x.T @ truth @ y @ y.T, truth, atol=1e-12)


def test_short_windows_cover_every_frame_once():
    matrix = np.arange(20.0).reshape(2, 10)
    foreground, seconds = background.in_windows(lambda m: Decomposition(m / 4, m, 1, True), matrix, 4)
    np.testing.assert_array_equal(foreground, 0.75 * matrix)
    assert len(seconds) == 3


def test_alignment_undoes_a_shift(tmp_path):
    faces.make_expressions(tmp_path)
    portrait = faces.read_expressions(tmp_path)[0]["happy"]
    first, second = faces.align([portrait, np.roll(portrait, 9, axis=1)])
    np.testing.assert_allclose(first, second, atol=1e-3)


def test_recognition_is_at_chance_on_noise():
    """A label that leaked into the side information or a dictionary would be found even here."""
    subjects = list(np.random.default_rng(0).normal(size=(15, 150, 6)))
    split = recognition.METHODS["PCPS"]
    rates = recognition.expression_rates(subjects, split) | recognition.joint_rates(subjects, split, 2)
    assert all(shares.mean() < 0.4 for shares in rates.values())
