import json
import math

import cv2
import numpy as np
import pytest

import stream_rpca
from stream_rpca import InputError, SettingError, find_events, open_source, process, separate
from tests.clips import overlap, read_video
from tests.sinks.helpers import read_rows


def test_every_public_name_exists():
    assert all(getattr(stream_rpca, name).__name__ == name for name in stream_rpca.__all__)


def test_process_writes_the_default_outputs(clip, scene, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    summary = process(clip, window=10)
    folder = tmp_path / "clip-rpca"
    names = {"foreground.mp4", "mask.mkv", "background.png", "summary.json", "events.csv", "events"}
    assert {path.name for path in folder.iterdir()} == names | {"review.html"}
    assert overlap(read_video(folder / "mask.mkv", "gray"), scene.masks) > 0.85
    assert len(read_video(folder / "foreground.mp4")) == summary.frames == 40
    assert np.median(cv2.absdiff(cv2.imread(str(folder / "background.png")), scene.background)) <= 3
    saved = json.loads((folder / "summary.json").read_text())
    expected = {"format_version": 1, "status": "finished", "frames": 40, "events": 1, "video_seconds": 4}
    assert saved.items() >= (expected | {"frames_damaged": 0, "frames_dropped": 0, "reconnects": 0}).items()
    assert saved["seconds"] > 0
    assert saved["mean_iterations"] > 0
    assert saved["settings"]["window"] == 10


def test_a_part_of_a_video_keeps_the_numbers_and_times_of_the_input(clip, tmp_path):
    summary = process(clip, tmp_path / "out", start="0.5s", end=25, write=["mask-png", "events"])
    assert (summary.frames, summary.first_frame, summary.first_time) == (20, 5, pytest.approx(0.5))
    assert min(path.name for path in (tmp_path / "out/masks").iterdir()) == "bin000006.png"
    assert summary.events[0].last_frame == 24


@pytest.mark.parametrize("count", [0, 1, 7, 40])
def test_separate_gives_one_result_for_each_array(scene, count):
    results = list(separate(iter(scene.frames[:count]), window=10, fps=10))
    assert [(result.index, result.time) for result in results] == [(i, i / 10) for i in range(count)]


def test_objects_and_events_come_through_python(clip, scene):
    with open_source(clip) as frames:
        results = list(separate(frames, background=scene.background, window=10))
    assert {box.id for result in results for box in result.objects} == {1}
    (box,) = results[-1].objects
    assert (box.left, box.top, box.width, box.height) == pytest.approx((96, 24, 32, 32), abs=3)
    (event,) = find_events(results, padding=0.5)
    assert (event.start, event.end, event.first_frame) == pytest.approx((0.5, 3.9, 10))


def test_ignored_pixels_give_no_mask_and_steer_nothing(scene, tmp_path):
    clock = np.zeros((48, 64), np.uint8)
    clock[36:] = 1
    cv2.imwrite(str(tmp_path / "clock.png"), clock)
    flickering = np.array(scene.frames)
    flickering[::2, 76:] = 255
    calm, disturbed = (
        [result.mask for result in separate(frames, ignore=tmp_path / "clock.png", window=10)]
        for frames in (scene.frames, flickering)
    )
    assert not np.array(disturbed)[:, 72:].any()
    assert overlap(calm, disturbed) > 0.99


@pytest.mark.parametrize("photo", [True, False])
@pytest.mark.slow
def test_the_events_of_the_sample_are_found_and_no_others(sample, tmp_path, photo):
    summary = process(sample.video, tmp_path, background=sample.photo if photo else None, write="events")
    truth = [(float(row["start"]), float(row["end"])) for row in read_rows(sample.events)]
    assert [(event.start, event.end) for event in summary.events] == [
        pytest.approx(span, abs=0.5) for span in truth
    ]


@pytest.mark.parametrize(
    ("call", "error", "message"),
    [
        (lambda: separate(np.zeros((48, 64, 3), np.uint8)), InputError, "one image"),
        (lambda: separate(np.zeros((48, 64), np.uint8)), InputError, "one image"),
        (lambda: separate("hall.mp4"), InputError, "open_source"),
        (lambda: separate([], windw=3), SettingError, "Did you mean window"),
        (lambda: separate([], start=3), SettingError, "Give it to open_source"),
        (lambda: list(separate([np.zeros((9, 9, 3), np.int64)])), InputError, "int64"),
    ],
)
def test_mistakes_are_explained(call, error, message):
    with pytest.raises(error, match=message):
        call()


def test_find_events_warns_of_a_setting_that_is_not_its_own(caplog):
    assert not list(find_events([], min_area=3, stationary_after=5))
    assert caplog.messages == ["--min-area is for detecting objects, not for find_events. It is ignored."]


def test_the_sparse_video_shows_s_about_mid_grey(clip, scene, tmp_path):
    summary = process(clip, tmp_path / "out", write=["sparse"], window=10)
    assert summary.windows_solved == 1 + math.ceil((len(scene.frames) - 10) / 5)
    assert summary.windows == summary.windows_solved
    plain = process(clip, tmp_path / "plain", write=["mask"], window=10, features=False, low_latency=True)
    assert (plain.windows, plain.windows_solved) == (len(scene.frames), len(scene.frames) // 5)
    with open_source(tmp_path / "out" / "sparse.mp4") as frames:
        away = np.abs(list(frames)[25].image.astype(int) - 130).max(axis=2)
    assert np.median(away) < 5 and np.median(away[scene.masks[25] > 0]) > 20
