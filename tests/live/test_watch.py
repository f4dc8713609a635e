"""Watching from Python, with failures that need monkeypatching."""

import contextlib
import errno
import fcntl
import json
import os
import shutil
import socket
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import cv2
import numpy as np
import pytest

import stream_rpca
from stream_rpca.errors import InputError, OutputError, SettingError
from stream_rpca.live import supervisor, watch, worker
from stream_rpca.live.config import CameraConfig
from stream_rpca.live.handles import WorkerHandle
from stream_rpca.run.camera import CameraOutput
from stream_rpca.run.stream import ResultStream
from stream_rpca.settings import CameraSettings, Settings, SolverSettings
from stream_rpca.sinks.camera_folder import claim, earlier_summary
from stream_rpca.sinks.video.views import VideoSink
from stream_rpca.sources.camera.source import Camera
from stream_rpca.util.files import writing
from tests.live.helpers import mjpeg_camera, still_clip, summary_of
from tools.cameras.rig import count_masks, wait_for


@pytest.fixture(scope="module")
def url(tmp_path_factory):
    with mjpeg_camera(still_clip(tmp_path_factory.mktemp("watch"))) as camera:
        yield camera.url


@contextlib.contextmanager
def in_background(function, *arguments, **options):
    stop = threading.Event()
    with ThreadPoolExecutor() as pool:
        future = pool.submit(function, *arguments, stop=stop, **options)
        try:
            yield future
        finally:
            stop.set()
    future.result()


@pytest.mark.slow
def test_a_duration_ends_the_run_and_leaves_no_thread(url, tmp_path):
    before = set(threading.enumerate())
    summary = stream_rpca.process(url, tmp_path, duration=2, window=10)
    assert summary.status == "finished"
    assert summary.frames == count_masks(tmp_path) > 0
    wait_for(lambda: set(threading.enumerate()) <= before)


def test_a_picture_that_is_asked_for_while_the_worker_starts_is_missing(url, tmp_path, monkeypatch):
    launch, images, stop = WorkerHandle._launch, [], threading.Event()

    def launching(handle):
        images.extend(camera.image("picture") for camera in handle._cameras.values())
        stop.set()
        return launch(handle)

    monkeypatch.setattr(WorkerHandle, "_launch", launching)
    watch(url, tmp_path, Settings(), stop=stop)
    assert images == [None]


def test_a_duration_with_no_picture_is_an_error(tmp_path):
    with socket.socket() as deaf, pytest.raises(InputError, match=r"No picture.*refused"):
        deaf.bind(("127.0.0.1", 0))
        watch(f"rtsp://127.0.0.1:{deaf.getsockname()[1]}/cam", tmp_path, Settings(duration=1))


@pytest.mark.slow
def test_a_stuck_solver_drops_frames_and_does_not_hold_up_the_end(url, tmp_path, monkeypatch):
    monkeypatch.setattr(worker, "STOP_SECONDS", 0.5)
    release, push = threading.Event(), ResultStream.push
    monkeypatch.setattr(
        ResultStream, "push", lambda self, frame: (frame.index < 12 or release.wait()) and push(self, frame)
    )
    try:
        with in_background(watch, url, tmp_path, Settings(low_latency=True, window=4, segment=1)):
            wait_for(lambda: (tmp_path / "summary.json").exists() and summary_of(tmp_path)["frames"] == 12)
            wait_for(lambda: summary_of(tmp_path)["frames_dropped"] > 12)
        assert summary_of(tmp_path)["status"] == "finished"
        assert summary_of(tmp_path)["frames"] == count_masks(tmp_path) == 12
    finally:
        release.set()


@pytest.mark.slow
def test_old_segments_are_deleted_as_it_runs(url, tmp_path):
    with in_background(watch, url, tmp_path, Settings(window=4, segment=1, keep_size="1kB")):
        first = min(wait_for(lambda: list(tmp_path.glob("mask-*"))))
        wait_for(lambda: not first.exists())
    assert summary_of(tmp_path)["status"] == "finished"


def test_a_full_disk_ends_the_run_and_keeps_what_was_written(url, tmp_path, monkeypatch):
    write = VideoSink.write

    def until_full(sink, result):
        with writing(tmp_path):
            if result.index == 5:
                raise OSError(errno.ENOSPC, "No space left on device")
        write(sink, result)

    monkeypatch.setattr(VideoSink, "write", until_full)
    with pytest.raises(OutputError, match="No space"):
        watch(url, tmp_path, Settings(window=4))
    assert (summary_of(tmp_path)["status"], summary_of(tmp_path)["frames"], count_masks(tmp_path)) == (
        "failed",
        5,
        5,
    )


@pytest.mark.slow
def test_the_saved_background_is_used_unless_the_photo_is_new_or_it_is_damaged(url, tmp_path, caplog):
    def starts_from(photo):
        with stream_rpca.open_source(url) as camera:
            output = CameraOutput(tmp_path, Settings(), camera, photo, print)
            output.recorder.background = next(iter(camera)).picture
            output.recorder.close()
        return "photo" if output.saved_background is None else "saved"

    old, new = np.zeros((96, 128, 3), np.uint8), np.ones((96, 128, 3), np.uint8)
    assert [starts_from(photo) for photo in (old, old, new, new, None)] == [
        "photo",
        "saved",
        "photo",
        "saved",
        "saved",
    ]
    for name in ("background.png", "summary.json"):
        (tmp_path / name).write_text("[")
        assert starts_from(new) == "photo"
        assert f"{name} can't be read" in caplog.text


def test_a_folder_takes_one_run_at_a_time_and_any_thread_may_free_it(tmp_path):
    camera = Camera("http://127.0.0.1/never-opened", CameraSettings(), SolverSettings())
    camera.shape = (48, 64)
    first = CameraOutput(tmp_path, Settings(), camera, None, print)
    with pytest.raises(OutputError, match="Another run"):
        CameraOutput(tmp_path, Settings(), camera, None, print)
    with ThreadPoolExecutor() as pool:
        pool.submit(first.recorder.close).result()
    CameraOutput(tmp_path, Settings(), camera, None, print).recorder.close()
    assert summary_of(tmp_path)["runs"] == 2 and (tmp_path / ".camera").exists()


def test_a_killed_runs_count_leaves_out_segments_from_before_the_clock_was_set_back(url, tmp_path):
    watch(url, tmp_path, Settings(window=4, duration=1))
    summary, (segment,) = summary_of(tmp_path), tmp_path.glob("mask-*")
    earlier = Path(shutil.copy(segment, tmp_path / "mask-29990101T000000.000Z.mkv"))
    os.utime(earlier, (time.time() + 3600,) * 2)
    summary |= {"status": "running", "frames": 0, "last_segment": summary["last_segment"] | {"frames": 0}}
    (tmp_path / "summary.json").write_text(json.dumps(summary))
    assert earlier_summary(tmp_path)["frames"] == count_masks(tmp_path) // 2 > 0


def test_it_shares_its_lock_with_version_0_1_0(tmp_path):
    with (tmp_path / ".camera").open("ab") as mark:
        with claim(tmp_path), pytest.raises(BlockingIOError):
            fcntl.flock(mark, fcntl.LOCK_EX | fcntl.LOCK_NB)
        fcntl.flock(mark, fcntl.LOCK_EX | fcntl.LOCK_NB)
        with pytest.raises(OutputError, match="Another run"), claim(tmp_path):
            pass


def test_another_kind_of_result_is_not_overwritten(url, tmp_path):
    (tmp_path / "background.png").write_text("mine")
    with pytest.raises(OutputError, match="not from a camera"):
        watch(url, tmp_path, Settings(overwrite=True))
    assert [path.name for path in tmp_path.iterdir()] == ["background.png"]


def test_a_setting_that_does_not_apply_is_named(url, tmp_path, caplog):
    summary = watch(url, tmp_path, Settings(clock="2026-01-31T10:00", window=4, duration=1))
    assert summary.status == "finished" and "--clock is for files, not for a camera" in caplog.text


def test_settings_for_files_are_refused(url, tmp_path):
    with pytest.raises(SettingError, match="--end is for files"):
        watch(url, tmp_path, Settings(end=10))


def test_a_camera_that_fails_leaves_the_other_alone_and_is_tried_again(
    url, tmp_path, scene, monkeypatch, caplog
):
    monkeypatch.setattr(supervisor, "RESTART_SECONDS", 0.2)
    configs = [
        CameraConfig(url, tmp_path / "a", Settings(name="a", window=4, background=tmp_path / "late.png")),
        CameraConfig(url, tmp_path / "b", Settings(name="b", window=4)),
    ]
    with in_background(supervisor.supervise, configs, say=print, processes=0) as run:
        wait_for(lambda: "a has failed" in caplog.text and list(tmp_path.glob("b/mask-*")))
        cv2.imwrite(str(tmp_path / "late.png"), scene.background)
        wait_for(lambda: list(tmp_path.glob("a/mask-*")))
    assert [camera.report.error for camera in run.result()] == [None, None]
    assert summary_of(tmp_path / "b")["runs"] == 1
