import socket
import time
import traceback
from itertools import islice
from types import SimpleNamespace

import av
import numpy as np
import pytest

from stream_rpca.errors import InputError
from stream_rpca.settings import CameraSettings, SolverSettings
from stream_rpca.sources import open_source
from stream_rpca.sources.camera import connection, smear
from stream_rpca.sources.camera.address import Address
from stream_rpca.sources.camera.clock import FrameClock, HeldFrames
from stream_rpca.sources.camera.connection import ReadOptions, StreamFacts, read_camera
from stream_rpca.sources.camera.failures import CameraError
from stream_rpca.sources.camera.source import Camera
from tests.clips import moving_square, write_video
from tests.live.helpers import mjpeg_camera, still_clip
from tools.cameras.rig import RtspCamera, wait_for

PASSWORD = "hunter2@#/?%:+ x"
LONG_TIMEOUT = {"camera_timeout": 60}


@pytest.fixture(scope="module")
def still(tmp_path_factory):
    return still_clip(tmp_path_factory.mktemp("camera"))


@pytest.fixture(
    scope="module",
    params=[*(pytest.param(each, marks=pytest.mark.server) for each in ("basic", "digest")), "mjpeg"],
)
def url(request, still):
    """A camera that wants a login, with the user in its URL."""
    if request.param == "mjpeg":
        camera = mjpeg_camera(still, f"me:{PASSWORD}")
    else:
        camera = RtspCamera(still, "--gop=5", f"--login=me:{PASSWORD}", f"--auth={request.param}")
    with camera as running:
        yield running.url.replace("//", "//me@")


@pytest.mark.parametrize("transport", ["tcp", "udp"])
def test_a_camera_gives_its_scene(url, transport, monkeypatch):
    monkeypatch.setenv("STREAM_RPCA_PASSWORD", PASSWORD)
    with open_source(url, transport=transport, **LONG_TIMEOUT) as camera:
        frames = list(islice(camera, 5))
    assert camera.shape == (96, 128)
    assert [frame.index for frame in frames] == [0, 1, 2, 3, 4]
    assert np.all(np.diff([frame.time for frame in frames]) > 0)
    assert all(frame.wall_time and not frame.after_gap for frame in frames)
    assert np.abs(frames[-1].image - moving_square().background.astype(int)).mean() < 4


@pytest.mark.parametrize(
    ("password", "path", "named"),
    [("hunter2", "", "user or password"), (PASSWORD, "/hunter2", "at that path")],
)
def test_a_wrong_password_or_path_is_named_and_not_leaked(url, monkeypatch, password, path, named):
    monkeypatch.setenv("STREAM_RPCA_PASSWORD", password)
    with pytest.raises(InputError, match=named) as caught:
        open_source(url.replace("/cam", path or "/cam"), **LONG_TIMEOUT)
    assert caught.value.permanent and caught.value.__context__ is None
    assert "hunter2" not in "".join(traceback.format_exception(caught.value))


def test_a_snapshot_address_is_refused(still):
    with mjpeg_camera(still) as camera, pytest.raises(InputError, match="not live video"):
        open_source(camera.url.replace("/cam", "/still"), **LONG_TIMEOUT)


@pytest.mark.parametrize("scheme", ["rtsp", "http"])
def test_a_camera_that_accepts_and_says_nothing_times_out(scheme):
    with socket.create_server(("127.0.0.1", 0)) as mute, pytest.raises(InputError, match="sent nothing"):
        open_source(f"{scheme}://127.0.0.1:{mute.getsockname()[1]}/cam", camera_timeout=0.5)


def test_a_missing_webcam_is_named(tmp_path):
    address = Address(str(tmp_path / "video0"), "webcam 0", "v4l2", "webcam-0")
    with pytest.raises(CameraError, match="plugged in"):
        next(read_camera(address, ReadOptions("tcp", 5), StreamFacts()))


def test_a_slow_reader_loses_the_oldest_frames_and_they_are_counted(still):
    with (
        mjpeg_camera(still) as server,
        Camera(server.url, CameraSettings(**LONG_TIMEOUT), SolverSettings(low_latency=True)) as camera,
    ):
        camera.connect(retry=False)
        wait_for(lambda: camera.frames_dropped >= 5)
        camera.stop()
        frames = list(camera)
    assert [frame.index for frame in frames] == [0, 1, 2, 3]
    assert frames[0].time > 0


def test_frames_smeared_by_a_loss_are_skipped_until_the_next_key_frame(tmp_path, scene):
    clip = write_video(tmp_path / "a.h264", scene.frames, options={"g": "20", "bf": "0", "sc_threshold": "0"})
    with av.open(clip) as video:
        packets = [bytes(packet) for packet in video.demux()]
    packets[12] = packets[12][: len(packets[12]) // 2]
    clip.write_bytes(b"".join(packets))
    facts = StreamFacts()
    with av.open(clip) as video:
        arrivals = list(connection._pictures(video, Address("", "camera", "rtsp", ""), facts))
    assert (len(arrivals), facts.damaged) == (32, 8)


@pytest.mark.parametrize("loss", ["half a frame", "a whole frame"])
def test_frames_are_marked_as_smeared_until_a_late_key_frame(tmp_path, scene, monkeypatch, loss):
    clip = write_video(tmp_path / "a.ts", scene.frames, options={"g": "20", "bf": "0", "sc_threshold": "0"})
    monkeypatch.setattr(smear, "KEY_FRAME_WAIT", 0)

    def demux(*streams):
        for number, packet in enumerate(video.demux(*streams)):
            if number == 12 and loss == "half a frame":
                packet.update(bytes(packet)[: packet.size // 2].ljust(packet.size, b"\0"))
            if number != 12 or loss == "half a frame":
                yield packet

    with av.open(clip) as video:
        camera, facts = SimpleNamespace(streams=video.streams, demux=demux), StreamFacts()
        arrivals = list(connection._pictures(camera, Address("", "camera", "rtsp", ""), facts, lossy=True))
    smeared = [round((each.pts - arrivals[0].pts) * 10) for each in arrivals if each.smeared]
    assert smeared == list(range(12 if loss == "half a frame" else 13, 20))
    assert facts.damaged == len(smeared)


def test_steady_damage_holds_frames_back_only_at_first_and_a_smear_ends_with_no_key_frame():
    followed = smear.Smear(lossy=False)
    for second in range(10):
        followed.damage(second)
    assert followed.lasts(9) and not followed.is_fresh(9)
    assert followed.lasts(38) and not followed.lasts(40)


def test_a_decoder_that_falls_behind_skips_to_a_fresh_key_frame(monkeypatch):
    clock = SimpleNamespace(now=0.0)
    monkeypatch.setattr(connection, "time", SimpleNamespace(monotonic=lambda: clock.now))

    def socket_at_25_a_second():
        for number in range(2500):
            clock.now = max(clock.now, number / 25)
            yield SimpleNamespace(number=number, is_keyframe=number % 25 == 0)

    facts, delays, last = StreamFacts(), [], -1
    for packet in connection._skip_backlog(socket_at_25_a_second(), facts):
        assert packet.number == last + 1 or packet.is_keyframe
        delays.append(clock.now - packet.number / 25)
        clock.now, last = clock.now + 2 / 25, packet.number
    assert max(delays) < 2
    assert len(delays) + facts.skipped == 2500
    assert len(delays) > 800


@pytest.mark.parametrize(
    "pts",
    [
        lambda t: t,
        lambda t: 1.01 * t,
        lambda t: t % 7,
        lambda t: t + 1e6 * (t > 9),
        lambda t: 0.0,
        lambda t: None,
    ],
    ids=["true", "drifting", "restarting", "jumping", "stuck", "missing"],
)
def test_times_rise_and_follow_our_clock_whatever_the_timestamps_do(pts):
    sent = np.arange(0, 600, 0.04)
    arrived = np.maximum.accumulate(sent + np.random.default_rng(0).uniform(0, 0.1, sent.size))
    clock = FrameClock()
    times = np.array([clock.time_of(pts(s), a) for s, a in zip(sent, arrived, strict=True)])
    assert np.diff(times).min() > 0.001
    assert np.abs(times - sent).max() < 1


@pytest.mark.server
@pytest.mark.slow
def test_the_last_frame_before_a_freeze_keeps_its_time(still):
    with RtspCamera(still, "--gop=5") as server, open_source(server.url, camera_timeout=4) as camera:
        frames = list(islice(camera, 10))
        server.freeze()
        frozen = time.time()
        while camera.state == "live":
            frames += filter(None, [camera.next_frame(0.05)])
    # FFmpeg releases it 2 s after the freeze.
    assert frames[-1].wall_time < frozen + 1 and frames[-1].time - frames[-2].time < 1


@pytest.mark.parametrize("has_pts", [True, False])
def test_only_the_frames_that_ffmpeg_can_hold_are_dated_back(has_pts):
    held, arrivals = HeldFrames(), [n / 25 + 3 * (n >= 20) for n in range(25)]
    delays = [held.delay(n / 25 if has_pts else None, now, 0) for n, now in enumerate(arrivals)]
    assert delays == pytest.approx([0] * 20 + [3, 3] + [0] * 3)
