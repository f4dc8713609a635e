"""Times come from timestamps, always rise, and select frames."""

import itertools
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from stream_rpca.errors import SettingError
from stream_rpca.sources import open_source
from tests.clips import read_video, write_video
from tests.sources.helpers import FRAGMENTED, MJPEG, SHORT_GROUPS, read, remux, same

UNEVEN = [0.1 * n for n in range(15)] + [1.5 + 0.4 * n for n in range(15)]


@pytest.fixture(scope="module")
def times_of(tmp_path_factory):
    """Return a function that gives the times that are read from a file with these timestamps."""
    folder = tmp_path_factory.mktemp("timestamps")
    plain = write_video(folder / "plain.mkv", [np.zeros((16, 16), np.uint8)] * 12, **MJPEG)

    def read_times(timestamps):
        def retime(number, packet):
            if number >= len(timestamps):
                return False
            packet.pts, packet.dts = round(1000 * timestamps[number]), 0

        return [frame.time for frame in read(remux(plain, folder / "a.mkv", retime))[0]]

    return read_times


@pytest.mark.parametrize("suffix", ["mp4", "mkv", "ts"])
@pytest.mark.parametrize(
    "times", [UNEVEN, [0.1 * n + 5 * (n > 19) for n in range(30)]], ids=["slows", "pauses"]
)
def test_a_variable_rate_is_kept_and_is_not_damage(tmp_path, scene, suffix, times, caplog):
    frames, source = read(write_video(tmp_path / f"a.{suffix}", scene.frames[:30], times=times))
    assert [frame.time for frame in frames] == pytest.approx(times)
    assert (source.frames_damaged, caplog.text) == (0, "")


@pytest.mark.parametrize("form", [MJPEG, {"codec": "mpeg4"}])
def test_an_avi_with_empty_repeat_chunks_is_not_damaged(tmp_path, scene, form):
    times = [0, 0.1, 0.2, 0.6, 0.7, 0.9, 1.0]
    path = write_video(tmp_path / "a.avi", scene.frames[:7], times=times, **form)
    frames, source = read(path)
    assert [frame.time for frame in frames] == pytest.approx(times)
    assert (source.frames_damaged, len(read_video(path))) == (0, 7)


def test_a_bare_stream_plays_at_its_own_rate_or_at_fps(tmp_path, scene):
    path = write_video(tmp_path / "a.h264", scene.frames[:12], rate=Fraction(30000, 1001))
    assert read(path)[1].rate == Fraction(30000, 1001)
    assert read(path)[0][10].time == pytest.approx(10 * 1001 / 30000)
    assert read(path, fps=2)[0][10].time == 5


def test_bare_mjpeg_takes_fps(tmp_path, scene):
    frames, _ = read(write_video(tmp_path / "a.mjpeg", scene.frames[:5], **MJPEG), fps=5)
    assert [frame.time for frame in frames] == pytest.approx([0, 0.2, 0.4, 0.6, 0.8])


def test_fps_leaves_real_times_alone(clip, caplog):
    assert read(clip, fps=50)[0][10].time == 1
    assert "--fps is ignored" in caplog.text


@pytest.mark.parametrize(("name", "muxing"), [("a.mkv", None), ("a.ts", None), ("a.mp4", FRAGMENTED)])
def test_a_header_with_no_frame_count(tmp_path, scene, name, muxing):
    frames, source = read(write_video(tmp_path / name, scene.frames, container_options=muxing))
    assert len(frames) == 40
    assert source.frame_count == pytest.approx(40, abs=2)


@pytest.mark.parametrize(
    "timestamps",
    [
        [7, 7.1, 7.2, 7.3, 7.4, 7.5],
        [0, 0.1, 900, 0.3, 0.4, 0.5],
        [5, 5.1, 5.2, 0, 0.1, 0.2],
        [0, 0.1, 0.2, 1e6, 1e6 + 0.1, 1e6 + 0.2],
        [0, 0.1, 0.2, 0.2, 0.2, 0.2],
        [0, 0.1, 0.2, 0.2, 0.05, 0.5],
    ],
    ids=["late start", "one stray", "clock restarts", "clock is set", "stuck", "repeated and backward"],
)
def test_odd_timestamps_give_even_times(times_of, timestamps):
    assert times_of(timestamps) == pytest.approx([0, 0.1, 0.2, 0.3, 0.4, 0.5])


@settings(derandomize=True, database=None, deadline=None, max_examples=50)
@given(st.lists(st.integers(0, 50).map(lambda n: n / 10) | st.floats(0, 1e7), min_size=1, max_size=12))
def test_times_always_start_at_zero_and_rise(times_of, timestamps):
    times = times_of(timestamps)
    assert (len(times), times[0]) == (len(timestamps), 0)
    assert all(early < late for early, late in itertools.pairwise(times))


def test_frames_that_an_edit_list_cuts_out_are_not_damage(tmp_path, scene):
    def shift(_, packet):
        packet.pts, packet.dts = (ticks - round(0.5 / packet.time_base) for ticks in (packet.pts, packet.dts))

    plain = write_video(tmp_path / "plain.mp4", scene.frames, options=SHORT_GROUPS)
    trimmed = remux(plain, tmp_path / "a.mp4", shift)
    frames, source = read(trimmed)
    assert (len(frames), len(read_video(trimmed)), frames[0].time, source.frames_damaged) == (35, 35, 0, 0)
    assert all(same(a, b) for a, b in zip(read(trimmed, start=28)[0], frames[28:], strict=True))


@pytest.mark.parametrize(("start", "end"), [(10, 25), (1.0, 2.5), ("00:00:01", "2.5s"), (np.int64(10), 2.45)])
def test_start_and_end_take_frames_seconds_or_a_clock(clip, start, end):
    frames, source = read(clip, start=start, end=end)
    assert [frame.index for frame in frames] == list(range(10, 25))
    assert source.frame_count == 15


@pytest.mark.parametrize(
    ("span", "message"),
    [
        ({"start": 40}, "past the end .* last frame is 39, at 3.90 s"),
        ({"start": 20, "end": 1.0}, "no frame from --start"),
        ({"start": -1}, "--start must be"),
        ({"fps": 0}, "--fps must be"),
        ({"transport": "udp"}, "no camera"),
    ],
)
def test_bad_arguments_are_refused_on_opening(clip, span, message):
    with pytest.raises(SettingError, match=message):
        open_source(clip, **span)


@pytest.mark.parametrize("suffix", ["mp4", "mkv", "avi"])
@pytest.mark.parametrize("header_rate", [Fraction(1, 10), 25])
def test_a_time_lapse_has_its_true_rate_and_length(tmp_path, scene, suffix, header_rate):
    times = None if header_rate < 1 else [10 * n for n in range(12)]
    path = write_video(tmp_path / f"a.{suffix}", scene.frames[:12], rate=header_rate, times=times)
    with open_source(path) as source:
        assert (source.rate, source.frame_count) == (Fraction(1, 10), pytest.approx(12, abs=1))
    assert [frame.time for frame in read([path, path])[0]] == pytest.approx(range(0, 240, 10))
