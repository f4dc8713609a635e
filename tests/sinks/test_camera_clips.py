"""Clips that are a camera's own packets."""

from contextlib import closing
from itertools import islice

import av
import numpy as np
import pytest

from stream_rpca.results import Result, TrackedObject
from stream_rpca.settings import CameraSettings, EventSettings, SolverSettings
from stream_rpca.sinks.events.log import EventLog
from stream_rpca.sources import open_source
from stream_rpca.sources.camera.source import Camera
from stream_rpca.sources.camera.tap import Tap
from tests.live.helpers import mjpeg_camera
from tests.sinks.helpers import read_rows
from tests.sinks.test_clips import numbered, numbers, recording
from tools.cameras.rig import RtspCamera, wait_for, write_clip


@pytest.fixture(scope="module")
def counting(tmp_path_factory):
    return write_clip(tmp_path_factory.mktemp("camera") / "counting.mp4", map(numbered, range(250)), 50)


def connected(url, **solver):
    camera = Camera(url, CameraSettings(camera_timeout=60), SolverSettings(**solver))
    camera.keeps_packets = True
    camera.connect(retry=False)
    return camera


def film(folder, camera, frames, event, **settings):
    """Return the clip of an event, which is a range of these frames."""
    settings = EventSettings(clip_mode="copy", min_event=0, **settings)
    with EventLog(folder, camera, ("events", "clips"), settings, 600, 1, lambda _: None) as log:
        for count, frame in enumerate(frames):
            objects = (TrackedObject(1, 0, 0, 9, 9, 81),) * (count in event)
            log.write(Result(frame, np.zeros(camera.shape, np.uint8), lambda: frames[0].picture, objects))
    (row,) = read_rows(folder / "events.csv")
    return folder / row["clip"]


def lumas(frames):
    return b"".join(frame.picture.y.tobytes() for frame in frames)


@pytest.mark.parametrize(("sound", "stored"), [("g711", "flac"), ("aac", "aac")])
@pytest.mark.server
def test_a_clip_has_the_cameras_very_frames_its_padding_and_its_audio(tmp_path, counting, sound, stored):
    with RtspCamera(counting, "--gop=10", f"--sound={sound}") as server, connected(server.url) as camera:
        frames = list(islice(camera, 100))
    clip = film(tmp_path, camera, frames, range(50, 60), padding=0.3)
    padded = [frame for frame in frames if frames[50].time - 0.3 <= frame.time <= frames[59].time + 0.3]
    with open_source(clip) as source:
        copied = list(source)
    assert lumas(padded) in lumas(copied) and numbers(clip)[0] % 10 == 0
    assert len(copied) <= len(padded) + 10
    with av.open(str(clip)) as file:
        assert file.streams.audio[0].codec_context.name == stored
        heard = sum(
            part.samples / part.sample_rate for part in file.decode(audio=0) if part.to_ndarray().any()
        )
    assert heard == pytest.approx(len(copied) / 50, abs=0.3)


@pytest.mark.server
def test_frames_that_were_dropped_are_still_in_the_clip(tmp_path, counting):
    with RtspCamera(counting, "--gop=10") as server, connected(server.url, low_latency=True) as camera:
        frames = list(islice(camera, 2))
        dropped = camera.frames_dropped
        wait_for(lambda: camera.frames_dropped >= dropped + 15)
        frames += islice(camera, 2)
    shown = numbers(film(tmp_path, camera, frames, range(4)))
    assert len(shown) >= 19 and set(np.diff(shown) % 250) == {1}


def test_mjpeg_is_copied_too(tmp_path, counting):
    with mjpeg_camera(counting) as server, connected(server.url) as camera:
        frames = list(islice(camera, 12))
    with open_source(film(tmp_path, camera, frames, range(4, 9))) as source:
        assert lumas(frames[5:9]) in lumas(source)


def test_audio_alone_does_not_keep_a_connection_alive(tmp_path):
    with (
        av.open(str(recording(tmp_path / "a.mkv"))) as file,
        closing(Tap(0).demux(file, file.streams.video[0], True)) as packets,
    ):
        assert len(list(packets)) < 10
