"""Clips and highlights of real files: their frames, their audio, and what copying keeps."""

import struct
from fractions import Fraction
from itertools import pairwise

import av
import numpy as np
import pytest

from stream_rpca import open_source
from stream_rpca.results import Result, TrackedObject
from stream_rpca.settings import EventSettings
from stream_rpca.sinks.events.records import EventFinder, EventRecord
from stream_rpca.sinks.events.table import EventSink
from tests.clips import read_video, write_video
from tests.sinks.helpers import RED, StandIn, read_rows, result_with

MODES = pytest.mark.parametrize("mode", ["encode", "copy"])


def numbered(index, size=(96, 128)):
    """Return a picture whose top shows its number in binary."""
    image = np.full((*size, 3), 128, np.uint8)
    bits = np.unpackbits(np.uint8([index])).repeat(size[1] // 8)
    image[: size[0] // 2] = (40 + 170 * bits)[:, None]
    return image


def numbers(path):
    return [int(np.packbits(image[8, 4 :: image.shape[1] // 8, 1] > 128)[0]) for image in read_video(path)]


def wave(index, sample_rate):
    """Return a tenth of a second: a tone in frames 40 and 41 of every 60, and otherwise silence."""
    return np.sin(np.arange(sample_rate // 10) * 2000 / sample_rate) * 0.5 * (index % 60 in (40, 41))


def recording(
    path, indices=range(60), sound=("aac", 44_100), offset=0, size=(96, 128), codec="libx264", mute=()
):
    """Write 10 frames a second, with B-frames and a key frame each second."""
    with av.open(str(path), "w") as file:
        options = {"g": "10", "sc_threshold": "0", "threads": "1"} if codec == "libx264" else {}
        video = file.add_stream(codec, 10, options, width=size[1], height=size[0])
        audio = sound and file.add_stream(*sound, layout="mono")
        for count, index in enumerate(indices):
            picture = av.VideoFrame.from_ndarray(numbered(index, size), "bgr24")
            picture.pts = count + offset * 10
            file.mux(video.encode(picture))
            if audio and index not in mute:
                tone = av.AudioFrame.from_ndarray(np.float32([wave(index, sound[1])]), "flt", "mono")
                tone.sample_rate, tone.pts = sound[1], picture.pts * sound[1] // 10
                file.mux(audio.encode(tone))
        file.mux(video.encode(None) + (audio.encode(None) if audio else []))
    return path


def results(source, *events):
    for frame in source:
        seen = any(frame.index in event for event in events)
        mask = np.full(source.shape, 255 * seen, np.uint8)
        yield Result(
            frame, mask, lambda frame=frame: frame.picture, (TrackedObject(1, 0, 0, 9, 9, 81),) * seen
        )


def cut(folder, files, *events, mode="encode", kinds=("events", "clips"), later=False):
    """Write the events that are these ranges of frames, as they come or ``later``, and return their clips."""
    settings = EventSettings(clip_mode=mode, merge_gap=0.2)
    folder.mkdir(exist_ok=True)
    with open_source(files) as source, EventSink(folder, source, kinds, settings) as sink:
        finder = EventFinder(settings, source)
        for result in results(source, *events):
            if not later:
                sink.write(result)
            for record in finder.push(result) if later else ():
                sink.add_highlight(record.event)
                sink.add(EventRecord.from_json(record.as_json()), sink.cut_clip(record.event))
    return [folder / row["clip"] for row in read_rows(folder / "events.csv")]


def tone_and_length(path):
    """Return when the tone starts and ends after the first picture, and when the audio ends."""
    with av.open(str(path)) as file:
        zero = next(file.decode(video=0)).time
    with av.open(str(path)) as file:
        frames = list(file.decode(audio=0))
    times = np.hstack([frame.time + np.arange(frame.samples) / frame.sample_rate for frame in frames]) - zero
    samples = abs(np.hstack([frame.to_ndarray()[0] for frame in frames]).astype(float))
    loud = times[samples > samples.max() / 2]
    return loud[0], loud[-1], times[-1]


def check_audio(clip, mode):
    """The event is frames 35 to 44 of a file, and a copy of it begins at frame 30."""
    lead = 0.5 * (mode == "copy")
    length = (numbers(clip)[-1] + 1 - numbers(clip)[0]) / 10
    assert tone_and_length(clip) == pytest.approx((lead + 0.5, lead + 0.7, length), abs=0.06)


@MODES
@pytest.mark.parametrize(
    ("name", "sound", "offset"),
    [
        ("a.mp4", ("aac", 44_100), 0),
        ("a.mkv", ("pcm_s16le", 8000), 0),
        ("a.ts", ("mp2", 48_000), 100),
        ("b.ts", ("aac", 16_000), 100),
        ("a.flv", ("aac", 44_100), 0),
    ],
)
def test_clips_have_their_frames_and_their_audio_in_step(tmp_path, name, sound, offset, mode):
    video = recording(tmp_path / name, sound=sound, offset=offset)
    first, second = cut(tmp_path / "out", video, range(12, 17), range(35, 45), mode=mode)
    if mode == "encode":
        assert (numbers(first), numbers(second)) == ([*range(12, 17)], [*range(35, 45)])
    else:  # With the later frames that the last ones are predicted from.
        assert numbers(first)[:7] == [*range(10, 17)] and numbers(second)[:15] == [*range(30, 45)]
        assert numbers(second)[-1] < 49
        assert np.array_equal(read_video(second)[:15], read_video(video)[30:45])
    check_audio(second, mode)


@MODES
@pytest.mark.parametrize("offsets", [(0, 0), (500, 0)])
def test_audio_goes_on_after_the_clock_restarts_in_joined_mpeg_ts(tmp_path, mode, offsets):
    parts = [
        recording(tmp_path / f"{first}.ts", range(first, first + 60), offset=offset)
        for first, offset in zip((0, 60), offsets, strict=True)
    ]
    (tmp_path / "all.ts").write_bytes(b"".join(part.read_bytes() for part in parts))
    clips = cut(tmp_path / "out", tmp_path / "all.ts", range(35, 45), range(95, 105), mode=mode)
    assert numbers(clips[1])[0] == (90 if mode == "copy" else 95)
    for clip in clips:
        check_audio(clip, mode)


def test_a_copy_shows_its_last_frame_wherever_it_ends_and_after_the_audio_has(tmp_path):
    video = recording(tmp_path / "a.mkv", mute=range(10, 60))
    for last in range(30, 40):
        (clip,) = cut(tmp_path / str(last), video, range(25, last + 1), mode="copy")
        assert numbers(clip)[: last - 19] == [*range(20, last + 1)]


def write_dav(path):
    """Write six seconds as a Dahua recorder does: H.264 and G.711, in chunks that carry the date."""
    video, audio = av.CodecContext.create("libx264", "w"), av.CodecContext.create("pcm_alaw", "w")
    video.width, video.height, video.pix_fmt, video.time_base = 128, 96, "yuv420p", Fraction(1, 10)
    video.options = {"g": "10", "sc_threshold": "0", "tune": "zerolatency"}
    audio.sample_rate, audio.layout, audio.format = 8000, "mono", "s16"

    def chunk(kind, index, facts, packet):
        date = 26 << 26 | 1 << 22 | 31 << 17 | 12 << 12 | index // 10
        length = 24 + len(facts) + packet.size + 8
        head = struct.pack("<4sB3xIIIHBx", b"DHAV", kind, index, length, date, 100 * index, len(facts))
        return head + bytes(facts) + bytes(packet) + struct.pack("<4sI", b"dhav", length)

    with path.open("wb") as file:
        for index in range(60):
            (packet,) = video.encode(av.VideoFrame.from_ndarray(numbered(index), "bgr24"))
            file.write(chunk(0xFC + packet.is_keyframe, index, (0x80, 0, 16, 12, 0x81, 0, 2, 10), packet))
            tone = av.AudioFrame.from_ndarray(np.int16([32767 * wave(index, 8000)]), "s16", "mono")
            tone.sample_rate = 8000
            file.write(chunk(0xF0, index, (0x83, 1, 0x0E, 2), *audio.encode(tone)))
    return path


@MODES
def test_early_and_late_clips_of_a_dahua_file_have_audio(tmp_path, mode):
    early, late = cut(tmp_path / "out", write_dav(tmp_path / "a.dav"), range(10), range(35, 45), mode=mode)
    with av.open(str(early)) as file:
        assert sum(frame.samples / frame.sample_rate for frame in file.decode(audio=0)) > 0.95
    check_audio(late, mode)


def test_copied_g711_loses_no_sample(tmp_path):
    def samples(path):
        with av.open(str(path)) as file:
            return np.hstack([frame.to_ndarray()[0] for frame in file.decode(audio=0)])

    (clip,) = cut(tmp_path / "out", write_dav(tmp_path / "a.dav"), range(35, 45), mode="copy")
    assert np.array_equal(samples(clip), samples(tmp_path / "a.dav")[24_000:36_000])


@MODES
@pytest.mark.parametrize("later", [False, True])
@pytest.mark.parametrize("suffix", ["mp4", "ts"])
def test_a_clip_goes_across_a_join_and_its_row_says_where_it_is(tmp_path, mode, later, suffix):
    files = [
        recording(tmp_path / f"ch1_20260131_2359{second}.{suffix}", indices)
        for second, indices in ((10, range(20)), (12, range(20, 38)), (14, range(38, 60)))
    ]
    (clip,) = cut(tmp_path / "out", files, range(35, 45), mode=mode, later=later)
    first = 30 if mode == "copy" else 35
    assert numbers(clip)[: 45 - first] == [*range(first, 45)]
    check_audio(clip, mode)
    (row,) = read_rows(tmp_path / "out" / "events.csv")
    assert list(row.items())[14:18] == [
        ("time_of_day", "2026-01-31 23:59:13.500"),
        ("file", str(files[1])),
        ("file_time", "00:00:01.500"),
        ("file_seconds", "1.500"),
    ]


@pytest.mark.parametrize(
    ("name", "options"), [("2.mp4", {"size": (48, 64)}), ("2.avi", {"codec": "msmpeg4"}), ("2.h264", {})]
)
def test_a_clip_that_cannot_be_copied_is_encoded_whole(tmp_path, caplog, name, options):
    files = [
        recording(tmp_path / "1.mp4", range(30), sound=None),
        recording(tmp_path / name, range(30, 60), sound=None, **options),
    ]
    copied, encoded = cut(tmp_path / "out", files, range(3, 9), range(25, 35), mode="copy")
    assert numbers(copied)[0] == 0 and numbers(encoded) == [*range(25, 35)]
    assert "Clip 2 is encoded, not copied" in caplog.text
    with av.open(str(encoded)) as file:
        assert [stream.type for stream in file.streams] == ["video"]


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("a.mp4", {"codec": "libx265", "options": {"x265-params": "keyint=10:log-level=none:pools=none"}}),
        ("a.avi", {"codec": "mjpeg", "pixel_format": "yuvj420p"}),
        ("a.h264", {"options": {"bf": "0", "g": "10"}}),
        ("a.mov", {"prepare": lambda _, stream: stream.set_display_rotation(90)}),
        ("a.mkv", {"times": [index / 10 + 3 * (index > 20) for index in range(40)]}),
    ],
)
def test_copies_show_the_very_frames_of_other_kinds_of_file(tmp_path, caplog, name, options):
    def frames(path):
        with open_source(path) as source:
            return [frame.picture.y.tobytes() for frame in source]

    video = write_video(tmp_path / name, [numbered(index) for index in range(40)], **options)
    (clip,) = cut(tmp_path / "out", video, range(23, 35), mode="copy")
    assert b"".join(frames(video)[23:35]) in b"".join(frames(clip)) and not caplog.text


def test_highlights_join_files_of_different_colour_matrices(tmp_path):
    with EventSink(tmp_path, StandIn(), ("events", "highlights"), EventSettings()) as sink:
        for index in range(40):
            box = (8, 8, 16, 16) if index % 20 < 5 else None
            sink.write(result_with(index, index / 10, box, matrix="bt601" if index < 20 else "bt709"))
    assert np.allclose(
        [image[16, 16] for image in read_video(tmp_path / "highlights.mp4")], [RED] * 10, atol=9
    )


@pytest.mark.parametrize("later", [False, True])
def test_highlights_are_the_events_in_a_row_with_their_times_and_audio(tmp_path, later):
    video = recording(tmp_path / "cam_20260131_235910.mp4")
    cut(tmp_path / "out", video, range(12, 17), range(35, 45), kinds=("events", "highlights"), later=later)
    path = tmp_path / "out" / "highlights.mp4"
    assert numbers(path) == [*range(12, 17), *range(35, 45)]
    assert tone_and_length(path) == pytest.approx((1.0, 1.2, 1.5), abs=0.06)
    captions = [image[-12:, :, 1] > 128 for image in read_video(path)]
    changes = [np.count_nonzero(a != b) > 12 for a, b in pairwise(captions)]
    assert changes[4] and not any(changes[:4])
    assert {each.name for each in path.parent.iterdir()} == {"events", "events.csv", "review.html", path.name}
