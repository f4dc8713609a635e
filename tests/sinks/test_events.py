import av
import cv2
import numpy as np
import pytest

from stream_rpca.settings import EventSettings
from stream_rpca.sinks.events.table import EventSink
from tests.clips import read_video
from tests.live.helpers import CAMERA
from tests.sinks.helpers import read_rows, timeline


def record(folder, pattern, sound=None, **settings):
    with EventSink(folder, CAMERA, ("events", "clips"), EventSettings(**settings), sound) as sink:
        for result in timeline(pattern):
            sink.write(result)
    return read_rows(folder / "events.csv")


def shown(path):
    """Return a clip as a pattern, with 1 for each frame that has the object."""
    return "".join("1" if image[14, 9, 1] < 80 else "." for image in read_video(path))


def test_each_event_has_a_row_a_thumbnail_of_its_peak_and_a_clip(tmp_path):
    first, second = record(tmp_path, "..119111" + "." * 20 + "1111")
    assert first == {
        "event": "1",
        "start": "00:00:00.200",
        "end": "00:00:00.700",
        "duration": "0.500",
        "peak": "00:00:00.400",
        "start_seconds": "0.200",
        "end_seconds": "0.700",
        "peak_seconds": "0.400",
        "first_frame": "2",
        "last_frame": "7",
        "peak_frame": "4",
        "peak_area": "576",
        "thumbnail": "events/event-0001.jpg",
        "clip": "events/event-0001.mp4",
    }
    assert cv2.imread(str(tmp_path / first["thumbnail"]))[18, 36, 1] < 80
    assert [shown(tmp_path / row["clip"]) for row in (first, second)] == ["111111", "1111"]


def test_a_clip_has_its_padding_and_merged_pauses_but_not_the_wait_after_it(tmp_path):
    (row,) = record(tmp_path, "." * 12 + "1111......111" + "." * 20, padding=0.2)
    assert shown(tmp_path / row["clip"]) == "..1111......111.."


def write_with_beep(path, codec, sample_rate, offset):
    """Write six seconds of video whose sound is silent but from 4.0 to 4.2 s after the first frame."""
    with av.open(str(path), "w") as file:
        video = file.add_stream("libx264", 10, {"preset": "ultrafast", "g": "10"}, width=64, height=48)
        audio = file.add_stream(codec, sample_rate, layout="mono")
        for index in range(60):
            picture = av.VideoFrame.from_ndarray(np.zeros((48, 64, 3), np.uint8), "bgr24")
            picture.pts = index + offset * 10
            wave = np.sin(np.arange(sample_rate // 10) * 2000 / sample_rate) * 0.5 * (index in (40, 41))
            sound = av.AudioFrame.from_ndarray(wave[None].astype(np.float32), "flt", "mono")
            sound.sample_rate, sound.pts = sample_rate, picture.pts * sample_rate // 10
            file.mux(video.encode(picture) + audio.encode(sound))
        file.mux(video.encode(None) + audio.encode(None))
    return path


@pytest.mark.parametrize(
    ("name", "codec", "sample_rate", "offset"),
    [("a.mp4", "aac", 44_100, 0), ("a.mkv", "pcm_s16le", 8000, 0), ("a.ts", "mp2", 48_000, 100)],
)
def test_clips_keep_their_sound_in_step(tmp_path, name, codec, sample_rate, offset):
    source = write_with_beep(tmp_path / name, codec, sample_rate, offset)
    (row,) = record(tmp_path, "." * 35 + "1" * 10 + "." * 15, sound=source)
    with av.open(str(tmp_path / row["clip"])) as file:
        frames = list(file.decode(audio=0))
    times = np.hstack([frame.time + np.arange(frame.samples) / frame.sample_rate for frame in frames])
    loud = times[abs(np.hstack([frame.to_ndarray()[0] for frame in frames])) > 0.2]
    assert (loud[0], loud[-1], times[-1]) == pytest.approx((0.5, 0.7, 1.0), abs=0.05)


def test_a_silent_input_gives_a_silent_clip(tmp_path, clip):
    (row,) = record(tmp_path, "11111", sound=clip)
    with av.open(str(tmp_path / row["clip"])) as file:
        assert [stream.type for stream in file.streams] == ["video"]
