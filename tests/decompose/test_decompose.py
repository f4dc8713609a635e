import json
import re
from dataclasses import fields
from pathlib import Path

import numpy as np
import pytest
from PIL import Image

from stream_rpca.cli import main
from stream_rpca.cli.decompose import make_parser
from stream_rpca.decompose.job import Request
from stream_rpca.solvers import pcps
from tools.paper.synthetic import Problem

PROBLEM = Problem(2, 0.05, size=40)


@pytest.fixture(autouse=True)
def matrices(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    arrays = (PROBLEM.observed, PROBLEM.low_rank, *PROBLEM.features(3))
    for name, array in zip("mwxy", arrays, strict=True):
        np.save(name, array)


def decompose(line):
    try:
        return main(["decompose", *line.split()])
    except SystemExit as stop:
        return stop.code


def summary(folder):
    return json.loads(Path(folder, "decomposition.json").read_text())


def write_stack(shape=(16, 12), dtype=np.uint8, count=12):
    """The same picture each time, with one more pixel of it blacked out in each."""
    peak = np.iinfo(dtype).max
    picture = np.random.default_rng(0).integers(peak // 2, peak, shape).astype(dtype)
    Path("faces").mkdir()
    for number in range(count):
        image = picture.copy()
        image[number, number] = 0
        Image.fromarray(image).save(f"faces/{number}.png")
    return picture


@pytest.mark.parametrize(
    ("flags", "model"),
    [
        ("", "pcp"),
        ("--side-information w.npy", "pcps"),
        ("--side-information mean", "pcps"),
        ("--column-features x.npy", "raps"),
        ("--column-features x.npy --row-features y.npy", "pcpf"),
        ("--side-information w.npy --column-features x.npy --features pca", "pcpsf"),
        ("--features ksvd", "pcpf"),
    ],
)
def test_the_flags_choose_the_model(flags, model, capsys):
    assert decompose(f"m.npy {flags}") == 0
    np.testing.assert_allclose(np.load("m-rpca/low_rank.npy"), PROBLEM.low_rank, atol=1e-4)
    np.testing.assert_allclose(np.load("m-rpca/sparse.npy"), PROBLEM.observed - PROBLEM.low_rank, atol=1e-4)
    expected = {"format_version": 1, "model": model, "rank": 2, "density": 0.05, "converged": True}
    assert expected.items() <= summary("m-rpca").items()
    assert capsys.readouterr().out.endswith("Results are in m-rpca\n")


@pytest.mark.parametrize("features", ["pca", "ksvd", "ksvd --sparsity 2"])
def test_learnt_features_bound_the_rank(features):
    assert decompose(f"m.npy --lambda 5 --feature-count 7 --features {features}") == 0
    assert summary("m-rpca")["rank"] == 7


def test_solver_options_arrive_and_float32_is_kept(capsys):
    np.save("m", PROBLEM.observed.astype(np.float32))
    flags = "--kappa 0.7 --lambda 0.2 --alpha 1.3 --tolerance 1e-9 --max-iterations 4 --quiet"
    assert decompose(f"m.npy --side-information w.npy {flags}") == 0
    printed = capsys.readouterr()
    assert not printed.out and printed.err.startswith("warning: The solver stopped after 4 iterations")
    expected = pcps(np.load("m.npy"), np.load("w.npy"), kappa=0.7, lambda_=0.2, alpha=1.3, max_iterations=4)
    np.testing.assert_array_equal(np.load("m-rpca/low_rank.npy"), expected.low_rank, strict=True)


def test_an_all_zero_matrix_has_no_features_to_learn():
    np.save("m", np.zeros((4, 3), int))
    assert decompose("m.npy --features ksvd") == 0
    assert summary("m-rpca")["rank"] == 0


@pytest.mark.parametrize(
    ("shape", "dtype"), [((16, 12), np.uint8), ((16, 12, 3), np.uint8), ((16, 12), np.uint16)]
)
@pytest.mark.parametrize("side", ["mean", "clean.png", "faces"])
def test_images_are_cleaned(shape, dtype, side):
    picture = write_stack(shape, dtype)
    Image.fromarray(picture).save("clean.png")
    Path("faces/notes.txt").write_text("not an image")
    Image.new("L", (5, 5)).save("faces/ambient.png")
    assert decompose(f"faces --side-information {side} --exclude amb*") == 0
    assert summary("faces-rpca")["images"] == [f"{number}.png" for number in range(12)]
    np.testing.assert_array_equal(Image.open("faces-rpca/low_rank/10.png"), picture)
    sparse = np.asarray(Image.open("faces-rpca/sparse/10.png"))
    assert np.array_equal(sparse[10, 10], picture[10, 10]) and sparse.sum() == sparse[10, 10].sum()


def test_grey_and_colour_images_mix_and_keep_their_own_names():
    Image.fromarray(write_stack((16, 12, 3))).convert("L").save("faces/0.bmp")
    assert decompose("faces --side-information faces/0.bmp") == 0
    assert summary("faces-rpca")["images"][:2] == ["0.bmp.png", "0.png.png"]
    assert summary("faces-rpca")["image_shape"] == [16, 12, 3]


def test_overwriting_needs_the_flag_and_removes_only_the_earlier_result(capsys):
    write_stack()
    assert decompose("faces -o out") == 0
    Path("out/sparse/mine.png").write_text("mine")
    assert decompose("m.npy -o out") == 1
    assert "--overwrite" in capsys.readouterr().err
    assert decompose("m.npy -o out --overwrite") == 0
    assert [path.name for path in Path("out").rglob("*.png")] == ["mine.png"]


@pytest.mark.parametrize(
    "inputs", ["out/low_rank.npy", "out/sparse", "faces --side-information out/low_rank/1.png"]
)
def test_an_input_is_never_replaced(inputs, capsys):
    write_stack()
    decompose("faces -o out")
    assert decompose(f"{inputs} -o out --overwrite") == 1
    assert "would replace the input" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("missing.npy", "Can't read missing.npy"),
        ("empty.npy", "empty.npy is not a whole .npy file"),
        ("cut.npy", "cut.npy is not a whole .npy file"),
        ("objects.npy", "objects.npy is not a whole .npy file of numbers"),
        ("nan.npy", "nan.npy holds NaN"),
        ("cube.npy", "cube.npy has shape (2, 2, 2)"),
        (".", "has 0 of the 2 or more images"),
        ("faces --exclude broken*", "faces/small.png is 5x5 at 8 bits but faces/0.png is 12x16"),
        ("faces --exclude small*", "faces/broken.png is not a readable image"),
        ("faces --exclude [bs]* --side-information faces/small.png", "small.png is 5x5"),
        ("m.npy --side-information x.npy", "x.npy is 40 x 5 but the input is 40 x 40"),
        ("m.npy --row-features short.npy", "short.npy has 3 rows but needs 40"),
        ("m.npy -o w.npy/inside", "w.npy is a file"),
        ("m.npy --alpha 0.5", "--alpha: must be a number of at least 1"),
        ("m.npy --tolerance nan", "--tolerance: must be a number above 0"),
        ("m.npy --kappa 1", "without --side-information"),
        ("m.npy --features pca --sparsity 2", "without --features ksvd"),
    ],
)
def test_bad_input_gets_one_line_and_no_output(line, message, capsys):
    write_stack(count=2)
    Image.new("L", (5, 5)).save("faces/small.png")
    Path("faces/broken.png").write_bytes(Path("faces/0.png").read_bytes()[:90])
    Path("empty.npy").touch()
    Path("cut.npy").write_bytes(Path("m.npy").read_bytes()[:500])
    bad = {"objects": [[{}]], "nan": [[np.nan]], "cube": np.ones((2, 2, 2)), "short": np.ones(3)}
    for name, array in bad.items():
        np.save(name, array)
    assert decompose(line) in (1, 2)
    error = capsys.readouterr().err
    assert error.startswith("error: ") and error.count("\n") == 1 and message in error
    assert not list(Path().glob("*-rpca"))


def test_a_matrix_too_large_for_memory_is_refused(monkeypatch, capsys):
    monkeypatch.setattr("stream_rpca.util.memory.machine_memory", lambda: 1000)
    assert decompose("m.npy") == 1
    assert "Decomposing m.npy needs about" in capsys.readouterr().err


def test_the_help_and_the_manual_match_the_options():
    defaults = {field.name: field.default for field in fields(Request)}
    manual = (Path(__file__).parents[2] / "docs" / "solvers.md").read_text(encoding="utf-8")
    for action in make_parser()._actions[1:]:
        assert all(flag in manual for flag in action.option_strings[-1:])
        if isinstance(defaults.get(action.dest), int | float):
            assert float(re.search(r"default: (.*)\)", action.help)[1]) == defaults[action.dest]
