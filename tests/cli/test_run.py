import json
import subprocess
import sys
from pathlib import Path

import cv2
import numpy as np
import pytest

import stream_rpca
from stream_rpca.cli import main, progress
from stream_rpca.util import memory
from tests.clips import overlap, read_video

PIPELINES = Path(__file__).parents[2] / "pipelines"


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    """Run the command in the test's folder, and return its status and what it printed."""
    monkeypatch.chdir(tmp_path)

    def call(*arguments):
        try:
            status = main([str(argument) for argument in arguments])
        except SystemExit as stop:
            status = stop.code
        return status, *capsys.readouterr()

    return call


def test_a_run_prints_its_events_and_where_the_results_are(run, clip, monkeypatch):
    monkeypatch.setattr(progress, "LINE_SECONDS", 0)
    status, out, err = run("run", clip)
    _, event, page, last = out.splitlines()
    assert status == 0 and page.endswith("clip-rpca/review.html")
    assert event.split()[:4] == ["1", "00:00:01.000", "00:00:03.900", "2.9"]
    assert last.startswith("40 frames in")
    assert last.endswith("The results are in clip-rpca")
    assert "20 of 40 frames (50%)" in err
    assert "\r" not in err


def test_a_terminal_gets_a_bar(run, clip, monkeypatch):
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    assert "\r  0%|" in run(clip)[2]


def test_quiet_prints_nothing(run, clip):
    assert run(clip, "--quiet") == (0, "", "")


def test_progress_gives_rate_and_time_left_only_while_the_count_holds():
    assert progress.progress_line(500, 2000, 10) == "500 of 2,000 frames (25%), 50.0 frames/s, 00:00:30 left"
    assert progress.progress_line(500, 0, 10) == "500 frames, 50.0 frames/s"


def test_a_search_gives_no_time_left_while_it_is_starting():
    assert progress.search_line(60.1, 360, 0.1, 5) == "00:01:00 of 00:06:00"
    assert progress.search_line(160, 360, 100, 5) == "00:02:40 of 00:06:00, 20.0x real time, 00:00:10 left"


def test_flags_override_the_config_both_ways(run, clip, tmp_path):
    (tmp_path / "a.toml").write_text("window = 20\nstride = 5\ngrey = true\nwrite = ['overlay']")
    run(clip, "--config", "a.toml", "--window", "10", "--no-grey", "--no-warm-start", "--write", "summary")
    (path,) = (tmp_path / "clip-rpca").iterdir()
    expected = {"window": 10, "stride": 5, "grey": False, "warm_start": False}
    assert json.loads(path.read_text())["settings"].items() >= expected.items()


@pytest.mark.slow
@pytest.mark.parametrize("preset", ["hall.toml", "paper.toml"])
def test_the_presets_find_the_figure_in_the_sample(run, sample, tmp_path, preset):
    part = ("--start", "100", "--end", "130", "--max-height", "120", "--threads", "1")
    assert run(sample.video, "--config", PIPELINES / preset, *part, "-o", "out")[0] == 0
    assert (
        overlap(read_video(tmp_path / "out/mask.mkv", "gray"), read_video(sample.masks, "gray")[100:130])
        > 0.4
    )


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ("missing.mp4", "missing.mp4"),
        ("empty.mp4", "empty.mp4"),
        ("text.mp4", "text.mp4"),
        ("clip.mp4 --background missing.png", "missing.png"),
        ("clip.mp4 --background wide.png", "wide.png is 160x90 (16:9) but clip.mp4 is 128x96 (4:3)"),
        ("clip.mp4 --ignore wide.png", "wide.png is 160x90"),
        ("clip.mp4 --watch black.png", "black.png marks no region"),
        ("clip.mp4 --watch 500,500,9,9", "--watch"),
        ("clip.mp4 --window 0", "--window"),
        ("clip.mp4 --window 10 --stride 11", "--stride"),
        ("clip.mp4 --write movie", "--write"),
        ("clip.mp4 --start 99s", "--start"),
        ("clip.mp4 --windw 3", "Did you mean --window?"),
        ("clip.mp4 --config missing.toml", "missing.toml"),
        ("clip.mp4 --serve", "--serve is only for cameras"),
        ("clip.mp4 -o text.mp4", "text.mp4 is a file"),
        ("clip.mp4 -o text.mp4/out", "text.mp4/out"),
        ("clip.mp4 rtsp://user:secret@127.0.0.1/", "A camera can't be joined"),
        ("clip.mp4 --url=rtsp://user:secret@127.0.0.1/", "--url"),
        ("clip.mp4 --start 31/01/2026", "year first"),
        ("", "INPUT"),
    ],
)
def test_bad_input_gets_one_line_and_makes_no_output(run, clip, tmp_path, arguments, words):
    (tmp_path / "empty.mp4").touch()
    (tmp_path / "text.mp4").write_text("Not a video.\n" * 50)
    cv2.imwrite("wide.png", np.zeros((90, 160), np.uint8))
    cv2.imwrite("black.png", np.zeros((96, 128), np.uint8))
    before = set(tmp_path.iterdir())
    status, out, err = run(*arguments.split())
    (line,) = err.splitlines()
    assert (status != 0, out, line.startswith("error: ")) == (True, "", True)
    assert words in line
    assert set(tmp_path.iterdir()) == before


@pytest.mark.parametrize(
    ("arguments", "words"),
    [("--window 10000", "--window 10000 at 640x360"), ("--write clips,mask --padding 600", "--padding")],
)
def test_what_cannot_fit_in_memory_is_refused(run, sample, tmp_path, monkeypatch, arguments, words):
    monkeypatch.setattr(memory, "machine_memory", lambda: 10**9)
    status, _, err = run(sample.video, *arguments.split())
    assert (status, list(tmp_path.iterdir())) == (1, [])
    assert words in err
    assert "this machine has 1.0 GB" in err


def test_a_camera_setting_is_named_and_the_file_is_still_processed(run, clip):
    status, _, err = run(clip, "--quiet", "--mqtt", "mqtt://127.0.0.1", "--write", "summary")
    assert (status, err) == (0, "warning: --mqtt is only for cameras, not for a recording. It is ignored.\n")


def test_version(run):
    assert run("--version") == (0, f"stream-rpca {stream_rpca.__version__}\n", "")


def test_help_is_grouped_has_examples_and_loads_no_heavy_library():
    command = [sys.executable, "-X", "importtime", "-m", "stream_rpca", "--help"]
    run = subprocess.run(command, capture_output=True, text=True, check=True)
    assert all(f"\n{heading}:\n" in run.stdout for heading in ("examples", "solver", "regions", "output"))
    loaded = {line.split("|")[-1].strip() for line in run.stderr.splitlines()}
    assert "argparse" in loaded
    assert not loaded & {"numpy", "cv2", "av", "onnxruntime", "scipy"}
