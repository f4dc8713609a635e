"""Nothing is lost: not an earlier result or an input, and not what was written when a run is cut off."""

import json
import shutil
import signal
import subprocess
import sys
import threading
import time

import cv2
import pytest

from stream_rpca import InputError, OutputError, open_source, process
from stream_rpca.run import file
from stream_rpca.run.loop import Observer
from stream_rpca.search.entry import run_file
from stream_rpca.settings import Settings
from stream_rpca.sinks.video.views import VIEWS, VideoSink
from stream_rpca.subtraction.separator import Separator
from tests.clips import moving_square, read_video, write_video
from tests.sinks.helpers import read_rows
from tools.cameras.rig import wait_for


def summary_in(folder):
    return json.loads((folder / "summary.json").read_text())


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def run_python(code, *arguments):
    return subprocess.run(
        [sys.executable, "-c", code, *arguments], capture_output=True, text=True, timeout=300
    )


def test_an_earlier_result_is_replaced_only_on_request_and_wholly(clip, tmp_path):
    folder = tmp_path / "out"
    process(clip, folder, write="all")
    for name in ("notes.txt", "events/mine.jpg"):
        (folder / name).write_text("mine")
    before = contents(folder)
    with pytest.raises(OutputError, match="--overwrite"):
        process(clip, folder)
    with pytest.raises(InputError):
        process(clip, folder, overwrite=True, background=tmp_path / "missing.png")
    assert contents(folder) == before
    process(clip, folder, write="mask", overwrite=True)
    left = {path.relative_to(folder).as_posix() for path in folder.rglob("*")}
    assert left == {"mask.mkv", "summary.json", "notes.txt", "events", "events/mine.jpg"}


def test_a_file_that_no_run_wrote_is_left_unless_it_is_in_the_way(clip, tmp_path):
    (tmp_path / "overlay.mp4").write_text("mine")
    process(clip, tmp_path, write="mask", overwrite=True)
    assert (tmp_path / "overlay.mp4").read_text() == "mine"


@pytest.mark.parametrize("earlier", ["whole", "no table", "no summary", "killed"])
def test_only_the_numbered_files_that_a_run_recorded_are_deleted(clip, tmp_path, earlier):
    folder = tmp_path / "out"
    process(clip, folder, write="clips" if earlier == "no summary" else "clips,mask-png")
    mine = {
        folder / name for name in ("events/event-2024.jpg", "events/event-0007.mp4", "masks/bin009999.png")
    }
    for path in mine:
        path.parent.mkdir(exist_ok=True)
        path.write_text("mine")
    if earlier == "killed":
        stale = {"status": "running", "frames": 20, "events": 0}
        (folder / "summary.json").write_text(json.dumps(summary_in(folder) | stale))
    if earlier != "whole":
        (folder / ("summary.json" if earlier == "no summary" else "events.csv")).unlink()
    process(clip, folder, write="clips,mask-png", overwrite=True, end=1)
    assert set(folder.glob("*/*")) == mine | {folder / "masks/bin000001.png"}


def test_the_folder_of_a_camera_is_never_taken_over(clip, tmp_path):
    (tmp_path / ".camera").touch()
    with pytest.raises(OutputError, match="camera's recordings"):
        process(clip, tmp_path, overwrite=True)


@pytest.mark.parametrize("case", ["video", "link", "photo", "frames", "masks"])
def test_an_input_is_never_replaced(clip, tmp_path, case):
    folder = tmp_path / "out"
    process(clip, folder, end=3, write="foreground,background,mask-png")
    (tmp_path / "link.mp4").symlink_to(folder / "foreground.mp4")
    location, output, photo = {
        "video": (folder / "foreground.mp4", folder, None),
        "link": (tmp_path / "link.mp4", folder, None),
        "photo": (clip, folder, folder / "background.png"),
        "frames": (folder / "masks", folder / "masks", None),
        "masks": (folder / "masks", folder, None),
    }[case]
    before = contents(folder)
    with pytest.raises(OutputError, match="is an input"):
        process(location, output, background=photo, overwrite=True)
    assert contents(folder) == before


def test_awkward_names_work(clip, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    shutil.copy(clip, "cam-12:30 é门%d.mp4")
    folder = process("cam-12:30 é门%d.mp4", write="all").folder
    assert folder.name == "cam-12:30 é门%d-rpca"
    assert len(read_video(folder / "mask.mkv")) == 40


def failing_at(index, method, error):
    def replacement(self, item):
        if item.index == index:
            raise error
        return method(self, item)

    return replacement


@pytest.mark.parametrize(
    ("stage", "name", "error", "status"),
    [
        (VideoSink, "write", OutputError("The disk is gone."), "failed"),
        (Separator, "push", ZeroDivisionError("A bug."), "failed"),
        (Separator, "push", KeyboardInterrupt(), "interrupted"),
    ],
)
def test_a_failure_in_any_stage_ends_the_run_and_keeps_its_files(
    clip, tmp_path, monkeypatch, stage, name, error, status
):
    threads = set(threading.enumerate())
    monkeypatch.setattr(stage, name, failing_at(20, getattr(stage, name), error))
    with pytest.raises(type(error)):
        process(clip, tmp_path / "out", window=4)
    summary = summary_in(tmp_path / "out")
    assert (summary["status"], summary["error"]) == (status, str(error) or None)
    assert 15 < summary["frames"] == len(read_video(tmp_path / "out/mask.mkv")) <= 20
    assert summary["unsearched"] == [
        {"start": summary["frames"] / 10, "end": 4.0, "reason": "stopped", "file": None}
    ]
    for thread in set(threading.enumerate()) - threads:
        thread.join(5)
        assert not thread.is_alive()


def test_frames_before_a_failure_of_the_reader_get_their_results(clip, tmp_path, monkeypatch):
    with open_source(clip) as source:
        frames, kind = list(source), type(source)

    def break_off(_):
        yield from frames[:13]
        raise InputError("The share is gone.")

    monkeypatch.setattr(kind, "__iter__", break_off)
    with pytest.raises(InputError, match="share"):
        process(clip, tmp_path / "out")
    assert summary_in(tmp_path / "out").items() >= {"status": "failed", "frames": 13}.items()


def test_the_summary_and_background_are_saved_during_a_run(clip, tmp_path, monkeypatch):
    seen = []

    class Watcher(Observer):
        def advanced(self, result):
            if result.index == 35:
                wait_for(lambda: summary_in(tmp_path / "out")["frames"] > 30)
            seen.append((summary_in(tmp_path / "out"), (tmp_path / "out/background.png").exists()))

    monkeypatch.setattr(file, "SAVE_SECONDS", 0.01)
    run_file(clip, tmp_path / "out", Settings(window=4), observer=Watcher())
    summary, has_background = seen[-1]
    assert (summary["status"], summary["frames"] > 30, has_background) == ("running", True, True)


KILLED_AT_FRAME_80 = """
import os, signal, sys
from stream_rpca import process
from stream_rpca.sinks.events.table import EventSink

write = EventSink.write
EventSink.write = lambda s, r: os.kill(os.getpid(), signal.SIGKILL) if r.index == 80 else write(s, r)
process(sys.argv[1], sys.argv[2], write="all")
"""


@pytest.mark.slow
def test_after_kill_9_videos_play_to_their_last_second_and_tables_are_whole(tmp_path):
    video, folder = write_video(tmp_path / "long.mp4", moving_square(100).frames), tmp_path / "out"
    assert run_python(KILLED_AT_FRAME_80, video, folder).returncode == -signal.SIGKILL
    for view in VIEWS.values():
        assert len(read_video(folder / view.file_name)) >= 68, view.stem
    assert len(read_video(folder / "events/event-0001.mp4")) >= 58
    last = read_rows(folder / "objects.csv")[-1]
    assert (last["frame"], int(last["area"]) > 500) == ("80", True)
    assert cv2.imread(str(folder / "events/event-0001.jpg")) is not None
    assert summary_in(folder)["status"] == "running"


# The first run fills Python's cache of bytecode, which the limit on a file's size would also cut.
WITH_SMALL_DISK = """
import resource, sys
from stream_rpca.cli import main

main([sys.argv[1], "-q", "--end", "70", "-o", sys.argv[2] + "-first"])
resource.setrlimit(resource.RLIMIT_FSIZE, (int(sys.argv[4]),) * 2)
sys.exit(main([sys.argv[1], "-q", "-o", sys.argv[2], "--write", sys.argv[3]]))
"""


@pytest.mark.parametrize(
    ("kind", "name", "limit"), [("mask", "mask.mkv", 30_000), ("objects", "objects.csv", 3000)]
)
@pytest.mark.slow
def test_a_full_disk_ends_the_run_with_one_line_and_keeps_what_was_written(
    sample, tmp_path, kind, name, limit
):
    folder = tmp_path / "out"
    run = run_python(WITH_SMALL_DISK, sample.video, folder, kind, str(limit))
    (line,) = run.stderr.splitlines()
    assert run.returncode == 1
    assert line.startswith(f"error: Can't write {folder / name}")
    assert "Free some space" in line
    assert summary_in(folder)["status"] == "failed"
    if kind == "mask":
        assert len(read_video(folder / name)) > 50
    else:
        assert (folder / name).read_text().endswith("\n")
        assert len(read_rows(folder / name)) > 50


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
@pytest.mark.slow
def test_a_signal_leaves_playable_files_and_a_summary_even_while_a_pipe_is_silent(tmp_path, number):
    video, folder = write_video(tmp_path / "long.mkv", moving_square(200).frames), tmp_path / "out"
    command = [sys.executable, "-m", "stream_rpca", "-", "--window", "10", "-o", folder]
    with subprocess.Popen(
        command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, stderr=subprocess.PIPE
    ) as run:
        try:
            run.stdin.write(video.read_bytes())
            run.stdin.flush()
            deadline = time.monotonic() + 240
            while not (folder / "events").exists() and run.poll() is None and time.monotonic() < deadline:
                time.sleep(0.05)
            run.send_signal(number)
            assert run.wait(60) == 130
            assert b"Traceback" not in run.stderr.read()
            assert b"Stopped after" in run.stdout.read()
        finally:
            run.kill()
    summary = summary_in(folder)
    assert (summary["status"], summary["events"]) == ("interrupted", 1)
    assert (
        summary["frames"]
        == len(read_video(folder / "mask.mkv"))
        == len(read_video(folder / "foreground.mp4"))
    )
    assert (folder / "background.png").exists()
