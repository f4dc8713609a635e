"""Cameras in worker processes, which are killed, frozen and made to hang."""

import json
import os
import re
import signal
import urllib.error

import psutil
import pytest

from tests.brokers import PASSWORD, Mosquitto
from tests.live.helpers import QUICK, busy_clip, mjpeg_camera, summary_of
from tools.cameras.rig import Run, count_masks, wait_for

pytestmark = pytest.mark.server

NAMES = ("a", "b", "c")
"""With two workers, a and c share one."""

# Python runs this in every process. Camera a gets the fault that a file names, and limits are short.
FAULTS = """
import contextlib, ctypes, pathlib, sys, time
from stream_rpca.live import handles
handles.CONFIRM_SECONDS, handles.SILENT_SECONDS = 0.2, 4
if sys.argv[0] == "-c":
    import av
    from stream_rpca.live import watcher
    from stream_rpca.sources.camera import source
    watcher.STALLED_SECONDS, push = 4, watcher.ResultStream.push

    def faulty_push(stream, frame):
        if pathlib.Path("slow").exists():
            time.sleep(0.06 if stream._source.name == "b" else 0.03)  # The other two take turns.
        if stream._source.name == "a" and pathlib.Path("hang").exists():
            pathlib.Path("hang").unlink()
            time.sleep(3600)
        if stream._source.name == "a" and pathlib.Path("crash").exists():
            ctypes.string_at(0)
        return push(stream, frame)

    watcher.ResultStream.push = faulty_push

    def read_camera(*arguments, read=source.read_camera, **options):
        for arrival in read(*arguments, **options):
            with contextlib.suppress(FileNotFoundError):  # One camera waits in FFmpeg for a pipe's writer.
                av.open(str(pathlib.Path("pipe").rename("taken")))
            yield arrival

    source.read_camera = read_camera
"""


@pytest.fixture
def broker(tmp_path):
    with Mosquitto(tmp_path) as running:
        yield running


@pytest.fixture
def run(tmp_path, broker):
    clip, photo = busy_clip(tmp_path)
    (tmp_path / "sitecustomize.py").write_text(FAULTS)
    path = os.pathsep.join([str(tmp_path), os.environ.get("PYTHONPATH", "")])
    with mjpeg_camera(clip) as camera:
        tables = (f'[[camera]]\nname = "{name}"\nurl = "{camera.url}"\n' for name in NAMES)
        (tmp_path / "site.toml").write_text(f'background = "{photo.name}"\n' + "".join(tables))
        flags = ("-o", ".", "--workers", 2, "--camera-timeout", 2, "--mqtt", broker.url, *QUICK)
        with Run(
            tmp_path, "cameras", "site.toml", *flags, PYTHONPATH=path, STREAM_RPCA_MQTT_PASSWORD=PASSWORD
        ) as run:
            for number in range(len(NAMES)):
                run.wait_for_masks(number)
            yield run


def workers(run):
    return [status["worker"] for status in json.loads(run.get("status.json"))]


def gone(process):
    try:
        return process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


def test_a_worker_that_is_killed_or_frozen_is_replaced_while_the_other_goes_on(run, tmp_path):
    first, other, shared = workers(run)
    assert first == shared and len({first, other, run.process.pid}) == 3
    assert [len(run.get_bytes(f"cameras/1/{view}.jpg")) > 100 for view in ("picture", "mask")] == [True, True]
    for restarts, number in enumerate([signal.SIGSTOP, signal.SIGKILL], 1):
        wait_for(lambda: [event for event in run.status()["recent_events"] if not event["end"]])
        before, worker = run.status(), psutil.Process(workers(run)[0])
        worker.send_signal(number)
        wait_for(lambda wanted=restarts: run.status()["restarts"] == wanted)
        with pytest.raises(urllib.error.HTTPError, match="503"):
            run.get("healthz")
        assert gone(worker) and run.status()["frames"] >= before["frames"]
        run.wait_for_masks(0)
        run.wait_for_masks(2)
    assert workers(run)[0] == workers(run)[2] and workers(run)[1] == other
    run.stop()
    assert run.process.returncode == 0 and "Traceback" not in run.messages
    assert "for a, c hung" in run.messages and "for a, c ended (Killed" in run.messages
    assert [summary_of(tmp_path / name)["runs"] for name in NAMES] == [3, 1, 3]
    for name in NAMES:
        types = [each["type"] for each in run.notifications if each["camera"] == name]
        assert types == ["start", "end"] * (len(types) // 2)
        assert len(types) >= (4 if name == "a" else 2)  # Each failure came during one of a's events.


def test_a_camera_that_hangs_and_then_crashes_its_worker_ends_up_alone(run, tmp_path):
    (tmp_path / "hang").touch()
    wait_for(lambda: "for a, c hung on a" in run.messages)
    assert summary_of(tmp_path / "c")["frames_dropped"] == 0
    assert summary_of(tmp_path / "c")["frames"] == count_masks(tmp_path / "c")
    (tmp_path / "crash").touch()
    wait_for(lambda: "for a ended (Segmentation" in run.messages)
    run.wait_for_masks(2)
    assert [run.status(number)["restarts"] for number in (1, 2)] == [0, 2]


def test_a_worker_that_hangs_inside_ffmpeg_is_replaced(run, tmp_path):
    os.mkfifo(tmp_path / "pipe")
    number = NAMES.index(wait_for(lambda: re.search(r"hung on (\w)", run.messages))[1])
    run.wait_for_masks(number)
    assert run.status(number)["restarts"] == 1


def test_a_killed_worker_or_parent_is_offline_on_the_broker_and_leaves_no_process(run, broker):
    def wait_for_state(*state):
        wait_for(lambda: (seen.latest("/a/availability"), seen.latest("/a/motion")) == state)

    with broker.subscriber() as seen:
        wait_for_state(b"online", b"ON")
        os.kill(workers(run)[0], signal.SIGKILL)
        wait_for_state(b"offline", b"OFF")
        wait_for_state(b"online", b"ON")
        assert seen.payloads("/b/availability")[-1:] == [b"online"] and seen.latest("/a/snapshot")
        children = psutil.Process(run.process.pid).children(recursive=True)
        assert len(children) == 2
        children[0].suspend()
        run.process.kill()
        wait_for_state(b"offline", b"OFF")
        wait_for(lambda: all(map(gone, children)))


def test_a_signal_to_every_process_loses_no_frame_that_waits(run, tmp_path):
    (tmp_path / "slow").touch()
    wait_for(lambda: all(run.status(number)["delay"]["max"] > 0.9 for number in range(len(NAMES))))
    parent = psutil.Process(run.process.pid)
    for process in (parent, *parent.children()):
        process.terminate()
    assert run.process.wait() == 0 and "warning" not in run.messages
    for name in NAMES:
        summary = summary_of(tmp_path / name)
        assert (summary["status"], summary["frames_dropped"]) == ("finished", 0)
        assert summary["frames"] == count_masks(tmp_path / name)
