"""What a camera's run records, given results that are made by hand."""

import dataclasses
import json
import re
import shutil
import threading
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest

from stream_rpca.run.camera import CameraOutput
from stream_rpca.settings import Settings
from stream_rpca.sinks.events.motion_grid import frame_size_of
from stream_rpca.sinks.video.views import VideoSink
from tests.clips import read_video
from tests.sinks.helpers import StandIn, read_rows, result_with
from tools.cameras.rig import wait_for

NOON = 1_767_268_800.0
"""2026-01-01T12:00:00Z."""


def start(folder, notify=lambda _: None, write="mask,clips"):
    return CameraOutput(folder, Settings(write=write), StandIn(), None, notify).recorder


def result_at(index, moving=False, off_scene=False, **frame):
    box = (8, 8, 16, 16) if moving else None
    result = result_with(index, index / 10, box, wall_time=NOON + index / 10, **frame)
    return dataclasses.replace(result, off_scene=off_scene)


def summary_in(folder):
    return json.loads((folder / "summary.json").read_text())


def test_the_event_in_progress_at_a_crash_gets_its_row_at_the_next_start(tmp_path):
    recorder, crashed = start(tmp_path / "running"), tmp_path / "crashed"
    for index in range(40):
        recorder.write(result_at(index, moving=index >= 5))
    shutil.copytree(tmp_path / "running", crashed, ignore=shutil.ignore_patterns("*.partial"))
    recorder.close()
    start(crashed).close()
    recorder = start(crashed)
    for index in range(100, 110):
        recorder.write(result_at(index, moving=True))
    recorder.close()
    cut, whole = read_rows(crashed / "events.csv")
    assert (cut["event"], cut["start"], cut["cut_short"]) == ("1", "2026-01-01T12:00:00.500Z", "yes")
    assert 2.4 <= float(cut["duration"]) <= 3.4 and len(read_video(crashed / cut["clip"])) > 10
    assert frame_size_of((crashed / cut["thumbnail"]).read_bytes()) == (64, 48)
    assert (whole["event"], whole["cut_short"], summary_in(crashed)["events"]) == ("2", "", 2)


def test_time_that_was_not_watched_is_listed_across_runs(tmp_path, caplog):
    recorder = start(tmp_path)
    for index in (*range(20), *range(100, 120)):
        recorder.write(result_at(index, off_scene=5 <= index < 10, after_gap=index == 100))
    recorder.close()
    recorder = start(tmp_path)
    recorder.write(result_at(600))
    recorder.cut()
    recorder.close()
    *found, last = [
        (round(each["start"] - NOON, 1), round(each["end"] - NOON, 1), each["reason"])
        for each in summary_in(tmp_path)["unsearched"]
    ]
    assert found == [(0.5, 1.0, "off_scene"), (1.9, 10.0, "camera_down"), (11.9, 60.0, "stopped")]
    assert last[::2] == (60.0, "camera_down") and summary_in(tmp_path)["last_frame_time"] == NOON + 60
    # The warning comes with the first save, which another thread may make before the interval has ended.
    when = "(at 2026-01-01 12:00:00 UTC|2026-01-01 12:00:00 UTC to 2026-01-01 12:00:01 UTC)"
    assert len(re.findall(f"not searched: {when}", caplog.text)) == 1


def test_closing_waits_for_a_slow_write_and_finishes_the_files(tmp_path, monkeypatch):
    write, writing, go_on = VideoSink.write, threading.Event(), threading.Event()

    def slow(sink, result):
        writing.set()
        go_on.wait()
        write(sink, result)

    monkeypatch.setattr(VideoSink, "write", slow)
    recorder = start(tmp_path)
    with ThreadPoolExecutor(2) as pool:
        pool.submit(recorder.write, result_at(0))
        writing.wait()
        closing = pool.submit(recorder.close)
        try:
            with pytest.raises(TimeoutError):
                closing.result(timeout=0.6)
        finally:
            go_on.set()
        closing.result()
    assert summary_in(tmp_path)["status"] == "finished"
    assert len(read_video(next(tmp_path.glob("mask-*")))) == 1


def test_a_summary_that_a_reader_holds_open_does_not_stop_the_camera(tmp_path, monkeypatch):
    recorder, replace, refusals = start(tmp_path), Path.replace, []

    def as_on_windows(path, target):
        if target.name == "summary.json":
            refusals.append(path)
            raise PermissionError(13, "Access is denied")
        return replace(path, target)

    with monkeypatch.context() as patch:
        patch.setattr(Path, "replace", as_on_windows)
        recorder.save_soon()
        wait_for(lambda: refusals)
    recorder.write(result_at(0))
    recorder.close()
    assert summary_in(tmp_path).items() >= {"status": "finished", "frames": 1}.items()


def test_crossings_are_dated_by_the_clock_and_add_up_over_runs(tmp_path):
    for first in (0, 100):
        output = CameraOutput(tmp_path, Settings(line="door=32,0,32,47"), StandIn(), None, lambda _: None)
        for step in range(12):
            index = first + step
            output.recorder.write(result_with(index, step / 10, (4 * step, 8, 8, 8), wall_time=NOON + index))
        output.recorder.close()
        assert output.totals == {"door": {"left": 0, "right": 1}}
    assert summary_in(tmp_path)["crossings"] == {"door": {"left": 0, "right": 2}}
    times = [row["time"] for row in read_rows(tmp_path / "crossings.csv")]
    assert times == ["2026-01-01T12:00:08.000Z", "2026-01-01T12:01:48.000Z"]


def crossed_by_one(folder, first=0):
    """Return the recorder of a run in which one object has crossed a line to the right."""
    settings = Settings(write="mask", line="door=32,0,32,47")
    recorder = CameraOutput(folder, settings, StandIn(), None, lambda _: None).recorder
    for index in range(12):
        recorder.write(
            result_with(index, index / 10, (4 * index, 8, 8, 8), wall_time=NOON + first + index / 10)
        )
    return recorder


def test_the_totals_after_a_crash_are_those_of_the_table(tmp_path):
    recorder, crashed = crossed_by_one(tmp_path / "running"), tmp_path / "crashed"
    shutil.copytree(tmp_path / "running", crashed, ignore=shutil.ignore_patterns("*.partial"))
    recorder.close()
    behind = summary_in(crashed) | {"crossings": {"door": {"left": 0, "right": 0}}}
    (crashed / "summary.json").write_text(json.dumps(behind))
    crossed_by_one(crashed, 60).close()
    assert len(read_rows(crashed / "crossings.csv")) == 2
    assert summary_in(crashed)["crossings"] == {"door": {"left": 0, "right": 2}}


def test_lines_and_regions_keep_their_places_when_the_camera_comes_back_larger(tmp_path, caplog):
    class Larger(StandIn):
        shape = (96, 128)

    def settings_used(camera, **given):
        output = CameraOutput(tmp_path, Settings(write="mask", **given), camera, None, lambda _: None)
        output.recorder.close()
        return output.settings

    given = {"line": "32,0,32,47", "ignore": "0,0,32,24"}
    assert settings_used(StandIn(), **given).line[0][1:] == (32, 0, 32, 47) and not caplog.records
    for _ in range(2):
        used = settings_used(Larger(), **given)
        assert used.line[0][1:] == pytest.approx((64, 0, 64, 95), abs=1)
        assert used.ignore[0][2] == pytest.approx((63, 47), abs=1)
    assert caplog.text.count("given for 64x48, so they are scaled") == 2
    used = settings_used(Larger(), **given | {"ignore": "0,0,10,10"})
    assert (used.line[0].x1, used.ignore[0][2]) == (64, (9, 9))


def test_waiting_for_a_camera_that_is_off_is_down_time(tmp_path):
    recorder = start(tmp_path)
    recorder.write(result_at(0))
    recorder.close()
    recorder = CameraOutput(
        tmp_path, Settings(write="mask"), StandIn(), None, lambda _: None, NOON + 20
    ).recorder
    recorder.write(result_at(500))
    recorder.close()
    found = [
        (each["start"] - NOON, each["end"] - NOON, each["reason"])
        for each in summary_in(tmp_path)["unsearched"]
    ]
    assert found == [(0, 20, "stopped"), (20, 50, "camera_down")]
