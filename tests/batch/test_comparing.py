"""A batch's lock, what it takes for annotations, and how it ranks and compares its scores."""

import re

import numpy as np
import pytest

from stream_rpca.batch.discover import discover
from stream_rpca.cli import main
from stream_rpca.sinks.folder import claim
from tests.batch.test_run import batch, cdnet
from tests.clips import moving_square, write_video
from tests.evaluation import exports


def test_a_batch_keeps_out_of_a_folder_that_a_run_is_writing(clip, tmp_path, capsys):
    with claim(out := tmp_path / "out"):
        assert main(["batch", str(clip), "-o", str(out)]) == 1
    assert "Another run is writing" in capsys.readouterr().err and not list(out.iterdir())


@pytest.mark.parametrize(
    ("suffix", "text"),
    [
        (".xml", '<?xml version="1.0"?><NonRealTimeMeta><Duration value="300"/></NonRealTimeMeta>'),
        (".json", '{"camera": "gate", "trigger": "pir", "battery": 87}'),
        (".txt", "Temperature: 12 C\nBattery: 87%\n"),
        (".txt", "1769903950.5,52.5,13.4,30,180,5\n1769903951.5,52.5,13.4,31,180,5\n"),
    ],
)
def test_a_cameras_own_file_beside_a_clip_is_no_annotation(clip, suffix, text, caplog):
    clip.with_suffix(suffix).write_text(text)
    assert discover(clip)[0].annotations is None
    assert "no format of annotations" in caplog.text


@pytest.mark.slow
def test_an_undefined_score_is_ranked_last_and_left_out_for_every_method(tmp_path, capsys):
    cdnet(tmp_path / "data" / "moving", 0)
    frames = [moving_square(1).background.copy() for _ in range(30)]
    frames[20:] = [
        np.uint8((each * 1.3).clip(0, 255)) for each in frames[20:]
    ]  # MOG2 marks this change of light.
    exports.images(tmp_path / "data/empty/groundtruth", "gt{:06}.png", [each[..., 0] * 0 for each in frames])
    write_video(tmp_path / "data/empty/input.mp4", frames)
    results = batch(tmp_path / "out", tmp_path / "data", "--method", "pcps,mog2", "--jobs", 1)
    scores = {(each["name"], each["method"]): each["f_measure"] for each in results["results"]}
    assert (scores["empty", "pcps"], scores["empty", "mog2"]) == (None, 0)
    for mean in results["averages"]:
        assert (mean["inputs"], mean["f_measure"]) == (1, scores["moving", mean["method"]])
    report = (tmp_path / "out" / "report.html").read_text("utf-8")
    assert re.findall(r'<a href="#input-(\d)">(\w+)', report)[:2] == [("1", "moving"), ("2", "empty")]
