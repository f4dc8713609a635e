"""``--line``, ``--write tracks`` and soft edges, from the command line to the files."""

import json

import cv2
import numpy as np
import pytest

from stream_rpca.cli import main
from tests.clips import moving_square, read_video, write_video
from tests.sinks.helpers import RED, read_rows


def run(*arguments):
    return main([str(argument) for argument in arguments])


def test_a_square_is_measured_and_counted(clip, tmp_path, capsys):
    out, lines = tmp_path / "out", ["--line", "door=64,0,64,95", "--line", "0,80,127,80"]
    assert run(clip, "-o", out, *lines, "--write", "objects,tracks,overlay") == 0
    assert "Crossings of door: 0 left, 1 right.\nCrossings of line2: 0 up, 0 down." in capsys.readouterr().out
    assert json.loads((out / "summary.json").read_text())["crossings"]["door"] == {"left": 0, "right": 1}
    (crossing,), (track,) = read_rows(out / "crossings.csv"), read_rows(out / "tracks.csv")
    assert (crossing["line"], crossing["id"], crossing["direction"]) == ("door", track["id"], "right")
    assert float(crossing["time"]) == pytest.approx(2.5, abs=0.11)
    assert [float(track[name]) for name in ("distance", "mean_speed")] == pytest.approx([96, 33], rel=0.1)

    assert run(clip, "-o", out, "--write", "summary", "--overwrite") == 0
    assert [path.name for path in out.iterdir()] == ["summary.json"]


def test_a_line_is_counted_when_only_events_are_written(clip, tmp_path):
    assert run(clip, "-o", tmp_path / "out", "--line", "64,0,64,95", "--write", "events") == 0
    assert len(read_rows(tmp_path / "out/crossings.csv")) == 1


@pytest.mark.parametrize(
    ("flags", "reason"),
    [
        ("--line 300,0,300,95", "which is 128x96"),
        ("--line 64,0,64,95 --quick", "--quick skips frames"),
        ("--write tracks --quick", "--write tracks needs every frame"),
    ],
)
def test_what_would_count_wrongly_is_refused(clip, tmp_path, capsys, flags, reason):
    assert run(clip, "-o", tmp_path / "out", *flags.split()) != 0
    assert reason in capsys.readouterr().err and not (tmp_path / "out").exists()


def test_a_blurred_edge_gets_its_alpha_and_loses_the_backgrounds_colour(tmp_path):
    frames, alphas = moving_square(24, empty=24).frames, np.zeros((24, 96, 128), np.float32)
    for index in range(10, 24):
        disc = cv2.circle(np.zeros((96, 128), np.float32), (5 * index - 20, 48), 20, 1, cv2.FILLED)
        alphas[index] = alpha = cv2.GaussianBlur(disc, (0, 0), 1.5)
        frames[index] = (frames[index] + alpha[..., None] * (np.array(RED) - frames[index])).astype(np.uint8)
    video, edge = write_video(tmp_path / "disc.mp4", frames), (alphas > 0.02) & (alphas < 0.98)
    errors, masks = {}, []
    for name in ("soft-edges", "no-soft-edges"):
        assert run(video, "-o", tmp_path / name, f"--{name}", "--write", "cutout,foreground,mask") == 0
        cutout = np.array(read_video(tmp_path / name / "cutout.mov", "bgra"))
        foreground = np.array(read_video(tmp_path / name / "foreground.mp4"))
        masks.append(read_video(tmp_path / name / "mask.mkv", "gray"))
        errors[name] = np.array(
            [
                np.abs(cutout[..., 3] / 255 - alphas)[edge].mean(),
                np.abs(cutout[..., :3] - np.array(RED))[edge & (cutout[..., 3] > 64)].mean(),
                np.abs(foreground - alphas[..., None] * RED)[edge].mean(),
            ]
        )
    assert np.array_equal(*masks) and np.array_equal(cutout[..., 3], masks[1])
    assert errors["soft-edges"][0] <= 0.1 and (errors["soft-edges"] < errors["no-soft-edges"] / 2).all()
