"""The command as an operator runs it, against real servers."""

import json
import re
import signal
import threading
from pathlib import Path

import cv2
import numpy as np
import pytest

from stream_rpca.cli import main
from tests.brokers import PASSWORD, Mosquitto
from tests.clips import read_video
from tests.live.helpers import QUICK, busy_clip, mjpeg_camera, still_clip, summary_of, webhook_receiver
from tools.cameras.rig import RtspCamera, Run, count_masks, scaled, wait_for, write_clip

pytestmark = pytest.mark.slow

PRESETS = Path(__file__).parents[2] / "pipelines"


@pytest.mark.server
def test_it_outlives_a_camera_that_is_late_killed_frozen_and_resized(tmp_path):
    out = tmp_path / "out"
    with RtspCamera(still_clip(tmp_path), "--gop=5") as camera:
        camera.kill()
        with Run(tmp_path, camera.url, "-o", out, "--camera-timeout", 1.5, *QUICK) as run:
            run.wait_for_state("dead")
            assert not out.exists()
            camera.start()
            run.wait_for_masks()
            for fail, restore in (
                (camera.kill, camera.start),
                (camera.freeze, camera.thaw),
                (camera.kill, lambda: camera.start(still_clip(tmp_path, (192, 144)))),
            ):
                fail()
                run.wait_for_outage()
                assert run.status()["frames"] == count_masks(out)
                restore()
                run.wait_for_masks()
            camera.freeze()
            run.stop(signal.SIGINT)
    summary = summary_of(out)
    assert run.process.returncode == 0 and "Traceback" not in run.messages
    assert summary["status"] == "finished" and summary["reconnects"] >= 3
    assert summary["frames"] == count_masks(out)
    assert read_video(max(out.glob("mask-*")))[0].shape[:2] == (144, 192)
    assert cv2.imread(str(out / "background.png")).shape[:2] == (144, 192)
    assert run.notifications == []


@pytest.mark.server
def test_a_broker_follows_the_camera_although_each_of_the_three_is_killed(tmp_path):
    def wait_for_state(*state):
        wait_for(lambda: (seen.latest("/availability"), seen.latest("/motion")) == state)

    clip, photo = busy_clip(tmp_path)
    (tmp_path / "password").write_text(PASSWORD, "utf-8")
    with RtspCamera(clip, "--gop=5") as camera, Mosquitto(tmp_path) as broker:
        flags = ("--name", "a/b", "--mqtt", broker.url, "--mqtt-password-file", "password", *QUICK)
        with Run(tmp_path, camera.url, "-o", "out", "--background", photo, *flags) as run:
            with broker.subscriber() as seen:
                event = json.loads(wait_for(lambda: seen.latest("stream-rpca/a%2Fb/event")))
                wait_for(lambda: event in run.notifications)
                assert cv2.imdecode(np.frombuffer(seen.latest("/snapshot"), np.uint8), 1).shape == (
                    96,
                    128,
                    3,
                )
            broker.kill()
            wait_for(lambda: "MQTT broker" in run.messages)
            run.wait_for_masks()
            broker.start()
            with broker.subscriber() as seen:
                wait_for_state(b"online", b"ON")
                assert len(seen.payloads("/config")) == 2
                camera.kill()
                wait_for_state(b"offline", b"OFF")
                camera.start()
                wait_for_state(b"online", b"ON")
                run.process.kill()
                wait_for_state(b"offline", b"OFF")
    assert "hunter2" not in run.messages + (tmp_path / "out" / "summary.json").read_text()


def test_events_are_reported_past_a_stuck_webhook_and_no_secret_gets_out(tmp_path):
    clip, photo = busy_clip(tmp_path)
    gate = threading.Event()
    with mjpeg_camera(clip, "me:hunter2") as camera, webhook_receiver(gate=gate) as receiver:
        url = camera.url.replace("//", "//me:hunter2@") + "?token=hunter3"
        flags = ("--webhook", f"{receiver.url}/hunter4", "--on-event", "true hunter5", "--write", "all")
        with Run(tmp_path, url, "--background", photo, *flags, *QUICK) as run:
            wait_for(lambda: len(run.notifications) >= 3 and receiver.posts)
            shown = "".join(run.get(path) for path in ("", "status.json", "metrics", "healthz"))
            run.stop()
        gate.set()
    assert run.process.returncode == 0
    assert [notification["type"] for notification in run.notifications] == ["start", "end"] * (
        len(run.notifications) // 2
    )
    assert receiver.posts[0].body == run.notifications[0]
    assert read_video(run.notifications[1]["clip"])
    assert "hunter" not in shown
    for path in tmp_path.rglob("*"):
        assert "hunter" not in path.name
        assert path.is_dir() or b"hunter" not in path.read_bytes()


def test_a_restart_after_a_kill_resumes_and_overwrites_nothing(tmp_path):
    clip, photo = busy_clip(tmp_path)
    out = tmp_path / "out"
    with mjpeg_camera(clip) as camera:
        arguments = (camera.url, "-o", out, "--background", photo, "--segment", 1, *QUICK)
        with Run(tmp_path, *arguments) as first:
            wait_for(lambda: len(first.notifications) >= 2 and (out / "background.png").exists())
            wait_for(lambda: summary_of(out)["events"] and summary_of(out)["photo_digest"])
            assert main([*map(str, arguments)]) == 1  # The folder is taken.
        before = {path: path.read_bytes() for path in out.rglob("*Z.*")}
        rows, last_number = (out / "events.csv").read_text(), summary_of(out)["events"]
        with Run(tmp_path, *arguments) as second:
            wait_for(lambda: second.notifications)
            second.stop()
    assert "saved background" in second.messages
    assert all(path.read_bytes() == content for path, content in before.items())
    assert (out / "events.csv").read_text().startswith(rows)
    assert second.notifications[0]["event"] == last_number + 1
    assert (summary_of(out)["runs"], summary_of(out)["frames"]) == (2, count_masks(out))


def test_a_wrong_password_ends_the_run_with_one_line(tmp_path, capsys):
    with mjpeg_camera(still_clip(tmp_path), "me:right") as camera:
        assert main([camera.url.replace("//", "//me:hunter2@"), "-o", str(tmp_path / "out")]) == 1
    assert re.fullmatch(r"error: 127.0.0.1:\d+ refused the user or password.*\n", capsys.readouterr().err)
    assert not (tmp_path / "out").exists()


def test_a_flag_for_one_camera_is_sent_to_the_file(capsys):
    with pytest.raises(SystemExit, match="2"):
        main(["cameras", "site.toml", "--background", "empty.png"])
    assert "Set background under each [[camera]]" in capsys.readouterr().err


@pytest.mark.server
def test_the_camera_preset(tmp_path):
    with (
        RtspCamera(still_clip(tmp_path), "--gop=5") as camera,
        Run(tmp_path, camera.url, "--config", PRESETS / "camera.toml", "-o", "hall") as run,
    ):
        run.wait_for_masks()
        run.stop()
    assert run.process.returncode == 0
    assert summary_of(tmp_path / "hall")["frames"] == count_masks(tmp_path / "hall") > 0


@pytest.fixture
def short_hall(tmp_path, sample):
    return write_clip(tmp_path / "hall.mp4", scaled(sample.video, (640, 360), 10), 25)


@pytest.mark.server
def test_the_cameras_preset(tmp_path, short_hall):
    with mjpeg_camera(short_hall) as first, RtspCamera(short_hall) as second:
        preset = (PRESETS / "cameras.toml").read_text().replace('"../', f'"{PRESETS.parent}/')
        preset = preset.replace("http://127.0.0.1:8081/cam", first.url).replace(
            "rtsp://127.0.0.1:8554/cam", second.url
        )
        assert re.findall(r'^url = "(.*?)"', preset, re.MULTILINE) == [first.url, second.url]
        (tmp_path / "cameras.toml").write_text(preset)
        with Run(tmp_path, "cameras", "cameras.toml", *QUICK) as run:
            run.wait_for_masks(0)
            run.wait_for_masks(1)
            run.stop()
    assert run.process.returncode == 0
    for name in ("hall", "hall-left-half"):
        folder = tmp_path / "cameras-rpca" / name
        assert summary_of(folder)["frames"] == count_masks(folder) > 0
