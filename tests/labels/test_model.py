"""The real model, on a clip in which stills that come with scikit-image cross a plain scene."""

import json
import os
import subprocess
import sys
import threading
import zipfile
from pathlib import Path

import cv2
import numpy as np
import pytest
from skimage import data

import stream_rpca
from stream_rpca.cli import main
from stream_rpca.frames import Picture
from stream_rpca.labels.server import BACKLOG, ModelProcess
from stream_rpca.labels.votes import crop_of
from stream_rpca.settings.labels import DEFAULT_MODEL
from tests.clips import moving_square, read_video, write_video
from tests.live.helpers import mjpeg_camera
from tests.sinks.helpers import read_rows
from tools.cameras.rig import Run, wait_for, write_clip

pytestmark = pytest.mark.model
LINE = "200,0,200,239"


def passing(still, steps=20):
    scene, small = (
        moving_square(1, (240, 400)).background,
        cv2.resize(still[..., ::-1], (110, 110), interpolation=3),
    )
    frames = [scene.copy() for _ in range(steps)]
    for step, image in enumerate(frames):
        image[60:170, 10 + 270 * step // steps :][:, :110] = small
    return [scene] * steps + frames


@pytest.fixture(scope="module")
def frames():
    return passing(data.astronaut()[:400, :400]) + passing(data.chelsea()[:, 75:375])


@pytest.fixture
def clip(frames, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return write_video("clip.mp4", frames)


def test_labels_reach_every_output_and_change_no_mask(clip):
    counting = {"line": LINE, "interval": 60, "write": "mask,tracks,objects,crops"}
    summary = stream_rpca.process(clip, "out", labels=True, **counting)
    assert [each.labels for each in summary.events] == [("person",), ("animal",)]
    for name in ("tracks.csv", "crossings.csv"):
        rows = read_rows(Path("out", name))
        assert [(row["label"], row["label_class"]) for row in rows] == [
            ("person", "person"),
            ("animal", "cat"),
        ]
        assert all(0.8 <= float(row["label_score"]) <= 1 for row in rows)
    assert [row["label"] for row in read_rows(Path("out/counts.csv")) if row["count"]] == ["person", "animal"]
    with zipfile.ZipFile("out/objects-cvat.zip") as archive:
        names, rows = (archive.read(f"gt/{name}.txt").decode().split() for name in ("labels", "gt"))
    assert [names[int(row.split(",")[7]) - 1] for row in (rows[0], rows[-1])] == ["person", "animal"]
    assert [
        each["category_id"]
        for each in json.loads(Path("out/crops/annotations.json").read_text())["annotations"]
    ] == [1, 3]
    stream_rpca.process(clip, "plain", write="mask")
    assert np.array_equal(read_video("out/mask.mkv"), read_video("plain/mask.mkv"))


def test_a_search_keeps_only_what_is_asked_for_and_says_what_it_left_out(clip, capsys):
    for _ in range(2):
        assert main([str(clip), "--only", "animal", "--line", LINE, "--resume"]) == 0
        said = capsys.readouterr().out
        assert "--only left out 1 event: 1 person." in said and "0 left, 1 right" in said
        assert [(row["event"], row["labels"]) for row in read_rows(Path("clip-rpca/events.csv"))] == [
            ("1", "animal")
        ]


@pytest.mark.slow
def test_one_model_serves_two_cameras(frames, tmp_path):
    with mjpeg_camera(write_clip(tmp_path / "loop.mp4", frames[:40], 10)) as camera:
        tables = "".join(f'[[camera]]\nname = "{name}"\nurl = "{camera.url}"\n' for name in "ab")
        (tmp_path / "site.toml").write_text(
            f'only = "person"\nwindow = 10\nwrite = "events"\nserve = 0\n{tables}'
        )
        with Run(tmp_path, "cameras", "site.toml") as run:
            wait_for(lambda: {each["camera"] for each in run.notifications} == {"a", "b"}, 200)
            assert all("person" in each["labels"] for each in run.notifications)
            assert 'stream_rpca_labels_skipped_total{camera="a"}' in run.get("metrics")
            run.stop()
    assert run.process.returncode == 0


def test_a_full_queue_is_answered_at_once(frames):
    crop = crop_of(Picture.from_bgr(frames[30]), stream_rpca.TrackedObject(1, 145, 60, 110, 110, 12100))
    model, votes, hold = ModelProcess(DEFAULT_MODEL), [], threading.Event()
    try:
        model.submit(crop, lambda vote: (votes.append(vote), hold.wait()))
        assert wait_for(lambda: votes, 100)[0].label == "person"
        for _ in range(BACKLOG + 3):
            model.submit(crop, votes.append)
        assert votes[1:] == [None] * 3
    finally:
        model.close()
        hold.set()


def command(code, *arguments, **variables):
    script = f"import sys; {code}; from stream_rpca.cli import main; status = main(sys.argv[1:]); "
    script += "print(sorted({'torch', 'transformers', 'huggingface_hub'} & {*sys.modules})); sys.exit(status)"
    line = [sys.executable, "-c", script, *map(str, arguments), "-q"]
    return subprocess.run(line, capture_output=True, text=True, env=os.environ | variables)


def test_a_run_without_labels_imports_none_of_it(clip):
    assert command("pass", clip, "--write", "all").stdout == "[]\n"


@pytest.mark.slow
@pytest.mark.parametrize(
    ("code", "flags", "remedy"),
    [
        ("sys.modules['transformers'] = None", [], "pip install 'stream-rpca[labels]'"),
        ("pass", [], "run once online to download it"),
        ("pass", ["--label-model", "."], "object detection model with safetensors"),
    ],
)
def test_a_model_that_cannot_be_had_is_refused_before_any_work(clip, tmp_path, code, flags, remedy):
    done = command(code, clip, "--labels", *flags, HF_HUB_OFFLINE="1", HF_HOME=str(tmp_path / "empty"))
    assert done.returncode == 1 and remedy in done.stderr and done.stderr.count("\n") == 1
    assert not Path("clip-rpca").exists()
