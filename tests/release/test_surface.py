"""A release may add to earlier names, arguments, flags and keys, but never remove or change one."""

import json
import tomllib
from pathlib import Path

import numpy as np
import pytest

import stream_rpca
from tests.release import surface

RELEASES = sorted(Path(__file__).parent.glob("*.*.*/"))


@pytest.fixture(params=RELEASES, ids=lambda folder: folder.name)
def release(request):
    return request.param


@pytest.fixture
def pinned(release):
    return json.loads((release / "surface.json").read_text())


def test_every_name_takes_the_arguments_that_it_took(pinned):
    names = surface.names()
    assert not pinned["names"].keys() - names.keys()
    for name, old in pinned["names"].items():
        if old is not None:
            new = names[name]
            positional = [each for each in old if "positional" in each]
            assert new[: len(positional)] == positional, name
            assert set(old) <= set(new), name
            assert all(" = " in each or " var_" in each for each in set(new) - set(old)), name


def test_errors_keep_their_bases():
    for error in (stream_rpca.InputError, stream_rpca.SettingError):
        assert issubclass(error, stream_rpca.StreamRPCAError) and issubclass(error, ValueError)
    assert issubclass(stream_rpca.OutputError, stream_rpca.StreamRPCAError)


def test_sources_and_pictures_keep_their_attributes():
    with stream_rpca.open_source(RELEASES[0] / "footage" / "hall.mp4", start=2, end="1s") as source:
        picture = next(iter(source)).picture
        assert (source.shape, source.rate, source.pixel_aspect, source.frame_count) == ((72, 128), 25, 1, 23)
        assert (source.frames_damaged, source.frames_dropped, source.reconnects) == (0, 0, 0)
        assert source.name.endswith("hall.mp4")
    assert picture.shape == picture.y.shape == picture.bgr().shape[:2] == (72, 128)
    assert picture.u.shape == picture.v.shape == (36, 64)


def test_the_solvers_keep_their_options():
    matrix, steps = np.ones((6, 5)), []
    options = {"lambda_": 0.5, "alpha": 1.2, "tolerance": 1e-6, "max_iterations": 500}
    first = stream_rpca.solvers.pcp(matrix, **options)
    second = stream_rpca.solvers.pcp(matrix, warm_start=first, callback=steps.append, **options)
    assert second.converged and len(steps) == second.iterations


@pytest.mark.parametrize("command", surface.COMMANDS)
def test_every_flag_is_still_there(pinned, command):
    assert not pinned["flags"][command].items() - surface.flags(command).items()


def test_every_config_key_is_still_read_from_a_file_and_as_a_keyword(release, monkeypatch):
    monkeypatch.chdir(release)
    keys = set()
    for config in filter(Path.exists, map(Path, ("hall.toml", "other-keys.toml", "cluster.toml"))):
        table = tomllib.loads(config.read_text())
        keys |= table.keys()
        stream_rpca.separate((), config=config).close()
        stream_rpca.separate(
            (), **table | {"start": None, "end": None, "clock": None, "time_zone": None}
        ).close()
    assert keys >= json.loads(Path("camera/summary.json").read_text())["settings"].keys()
