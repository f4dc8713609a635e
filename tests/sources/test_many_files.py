"""Many files as one recording."""

import os
import pickle
import shutil
from datetime import UTC, datetime

import av
import numpy as np
import psutil
import pytest

from stream_rpca import find_events, separate
from stream_rpca.errors import InputError, SettingError
from stream_rpca.sources import open_source
from stream_rpca.sources.listing import videos_in
from stream_rpca.sources.video import decode
from stream_rpca.sources.video.demux import Packets
from tests.clips import write_video
from tests.sources.helpers import H265, SHORT_GROUPS, difference, read, same

JOINED = ["ch1_20260131_235958", "ch1_20260131_235959", "ch1_20260201_000001"]
PAUSED = [*JOINED[:2], "ch1_20260201_000101"]


def split(folder, scene, names, suffix=".mp4", **form):
    """Write the scene's 4 s as files of 1, 2 and 1 s."""
    form = {"options": SHORT_GROUPS} | form
    pieces = zip(names, (scene.frames[:10], scene.frames[10:30], scene.frames[30:]), strict=True)
    return [write_video(folder / f"{name}{suffix}", frames, **form) for name, frames in pieces]


def places(frames):
    return [(frame.index, round(frame.time, 3), frame.after_gap) for frame in frames]


def touch(folder, names):
    for name in names:
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).touch()


@pytest.fixture
def opened(monkeypatch):
    """The names of the files that FFmpeg has opened."""
    names, real = [], av.open
    monkeypatch.setattr(av, "open", lambda file, *a, **k: names.append(str(file)) or real(file, *a, **k))
    return names


@pytest.mark.parametrize("names", [JOINED, ["ch1_8", "ch1_9", "ch1_10"]])
def test_a_list_a_folder_and_a_pattern_are_one_recording(tmp_path, scene, names, caplog):
    folder = tmp_path / "cam [1]"
    folder.mkdir()
    files = split(folder, scene, names)
    for given in (files, folder, folder / "ch1_*", [files[0], *map(str, files[1:])]):
        frames, source = read(given)
        assert places(frames) == [(n, n / 10, False) for n in range(40)]
        assert max(difference(f.image, image) for f, image in zip(frames, scene.frames, strict=True)) < 4
        assert list(source.files) == files
    assert caplog.text == ""


def test_an_event_crosses_a_join_and_ends_at_a_gap(tmp_path, scene):
    for names, count in ((JOINED, 1), (PAUSED, 2)):
        with open_source(split(tmp_path, scene, names)) as source:
            assert len(list(find_events(separate(source, window=10), min_event=0.3))) == count


def test_a_gap_is_in_the_times_and_each_time_has_its_file(tmp_path, scene):
    files = split(tmp_path, scene, PAUSED)
    frames, source = read(files)
    assert places(frames[29:32]) == [(29, 2.9, False), (30, 63, True), (31, 63.1, False)]
    assert (source.clock_source, source.time_of_day(63.5)) == (
        "names",
        datetime(2026, 2, 1, 0, 1, 1, 500_000),
    )
    assert [source.locate(time) for time in (0, 1, 2.5)] == [(files[0], 0), (files[1], 0), (files[1], 1.5)]
    assert source.spans(0.5, 63.5) == [(files[0], 0.5, 1, 0.5), (files[1], 0, 2, 1), (files[2], 0, 0.5, 63)]
    assert (source.spans(10, 20), source.extent()) == ([], (0, 64))


def test_files_given_against_the_order_of_their_times_keep_the_given_order(tmp_path, scene):
    frames, _ = read(split(tmp_path, scene, PAUSED)[:0:-1])
    assert places(frames[9:11]) == [(9, 0.9, False), (10, 1, True)]


@pytest.mark.parametrize(
    ("suffix", "form"),
    [(".mp4", {}), (".mp4", H265), (".mkv", {}), (".ts", {}), (".avi", {}), (".h264", {})],
)
def test_any_part_and_the_key_frames_match_the_whole(tmp_path, scene, suffix, form):
    files = split(tmp_path, scene, PAUSED, suffix, **form)
    whole, _ = read(files)
    for start, end, first, last in [
        (25, 35, 25, 35),
        (1.0, 3.0, 10, 30),
        (20.0, None, 30, 40),
        ("2026-02-01 00:00:00.5", datetime(2026, 2, 1, 0, 1, 1, 200_000), 25, 32),
    ]:
        frames, _ = read(files, start=start, end=end)
        assert all(same(a, b) for a, b in zip(frames, whole[first:last], strict=True))
    with open_source(files) as source:
        keys = list(source.key_frames())
        assert places(keys) == [(0, 0, False), (10, 1, False), (20, 2, False), (30, 63, True)]
        assert all(same(key, whole[key.index]) for key in keys)
        assert [key.index for key in source.key_frames(1.5)] == [0, 20, 30]
    with open_source(files, start=5, end=25) as source:
        assert ([key.index for key in source.key_frames()], source.extent()) == ([10, 20], (0.5, 2.5))


def test_skipped_files_are_not_decoded_and_an_opener_measures_nothing_again(
    tmp_path, scene, monkeypatch, opened
):
    files = split(tmp_path, scene, PAUSED)
    decoded, enter = [], decode.Decoder._enter
    monkeypatch.setattr(decode.Decoder, "_enter", lambda self, frame: decoded.append(1) or enter(self, frame))
    assert len(read(files, start=63.0)[0]) == 10
    assert len(decoded) < 15
    with open_source(files) as source:
        source.extent()
        opener = pickle.loads(pickle.dumps(source.opener()))
    opened.clear()
    with opener(63.5, None) as piece:
        assert places(piece)[0] == (35, 63.5, False)
    assert not any(files[1].name in name for name in opened)


@pytest.mark.parametrize(("suffix", "form"), [(".mp4", {}), (".mp4", H265), (".mkv", {}), (".ts", {})])
def test_opening_a_file_again_seeks_and_gives_the_same_frames(tmp_path, scene, monkeypatch, suffix, form):
    path = write_video(tmp_path / f"a{suffix}", scene.frames * 10, **{"options": SHORT_GROUPS} | form)
    whole, source = read(path)
    demuxed, demux = [], Packets._demux
    monkeypatch.setattr(Packets, "_demux", lambda self: (demuxed.append(1) or each for each in demux(self)))
    for start in (300, 335, 122, 5, 390):
        demuxed.clear()
        with source.opener()(start / 10, start + 10) as part:
            assert all(same(a, b) for a, b in zip(part, whole[start : start + 10], strict=True))
        assert len(demuxed) > 600 if start == 300 else len(demuxed) < 300


def test_a_span_outside_the_recording_says_when_that_is(tmp_path, scene):
    files = split(tmp_path, scene, PAUSED)
    with pytest.raises(SettingError, match=r"last frame is 39, at 63.90 s \(2026-02-01 00:01:01\)"):
        open_source(files, start="2026-02-02")
    with pytest.raises(SettingError, match=r"no frame .* next is at 63.00 s"):
        open_source(files, start=10.0, end=20.0)


def test_a_change_of_size_and_rate(tmp_path, scene, caplog):
    small = [image[::2, ::2] for image in scene.frames[10:20]]
    files = [
        write_video(tmp_path / "1.mp4", scene.frames[:10]),
        write_video(tmp_path / "2.mkv", small, rate=5),
    ]
    frames, _ = read([*files, files[0]])
    assert [frames[n].time for n in (10, 11, 20, 21)] == pytest.approx([1, 1.2, 3, 3.1])
    assert difference(frames[15].image, scene.frames[15]) < 6
    assert f"changes size to 64x48 in {files[1]}" in caplog.text


@pytest.mark.parametrize(("bad", "times", "gaps"), [(0, (0, 2.9), 0), (1, (0, 3.9), 1), (2, (0, 2.9), 0)])
def test_a_bad_file_is_named_counted_and_passed_over(tmp_path, scene, caplog, bad, times, gaps):
    files = split(tmp_path, scene, JOINED)
    files[bad].write_bytes(files[bad].read_bytes()[:900])
    frames, source = read(tmp_path)
    assert [frame.index for frame in frames] == list(range(20 if bad == 1 else 30))
    assert ((frames[0].time, frames[-1].time), sum(frame.after_gap for frame in frames)) == (times, gaps)
    assert (source.files_skipped, caplog.text.count(files[bad].name)) == ([files[bad]], 1)
    with open_source(tmp_path) as unread:
        assert (unread.extent()[1], unread.files_skipped) == (pytest.approx(times[1] + 0.1), [files[bad]])
    assert source.locate(0) == (files[1 if bad == 0 else 0], 0)


def test_what_cannot_be_joined(tmp_path, clip):
    for given, message in [
        ([], "is empty"),
        ([tmp_path / "a.mp4", tmp_path / "b.mp4"], "None of the 2 files"),
        ([clip, "-"], "only those can be joined"),
        ([clip, "rtsp://127.0.0.1/a"], "A camera can't be joined"),
        (tmp_path / "ch*.mp4", "matches no video"),
    ]:
        with pytest.raises(InputError, match=message):
            open_source(given)


def test_a_preview_reaches_across_joins(tmp_path, scene):
    with open_source(split(tmp_path, scene, JOINED)) as source:
        pictures, frames = list(source.preview(8, 30)), list(source)
    shown = [next(f.index for f in frames if np.array_equal(f.picture.y, p.y)) for p in pictures]
    assert (len(shown), shown[0], shown[-1] >= 34, len(frames)) == (8, 0, True, 40)


def test_files_are_opened_as_they_are_reached_and_closed_again(tmp_path, scene, opened):
    first = write_video(tmp_path / "0.mp4", scene.frames[:2])
    for number in range(1, 100):
        shutil.copy(first, tmp_path / f"{number}.mp4")
    opened.clear()
    with open_source(tmp_path) as source:
        assert (len(opened), source.frame_count) == (1, 200)
        held = [len(psutil.Process(os.getpid()).open_files()) for _ in source]
    assert (len(held), max(held) - min(held)) == (200, 0)


@pytest.mark.parametrize(
    "names",
    [
        ["2026-01-31/23.59.10.mp4", "2026-02-01/00.00.10.mp4"],
        ["31-01-2026 23.59.10.mp4", "01-02-2026 00.00.10.mp4"],
        ["2026-01-31 11.59.10 AM.mp4", "2026-01-31 01.00.00 PM.mp4"],
        ["cam_20241001100001_20241001110001.mp4", "cam_20241001110001_20241001120001.mp4"],
        ["cam_9.mp4", "cam_10.MP4", "cam_11.mkv"],
        ["9/2.ts", "10/1.ts"],
        [
            f"RecM01_20260131_10{n}000_10{n}959_{code}.mp4"
            for n, code in enumerate(["6D28FAB", "6D28FAB", "9ACE0", "9ACE0"])
        ],
        [f"2026-01-31/001/dav/10/10.{n}0.00-10.{n}9.59[{kind}][0@0][0].dav" for n, kind in enumerate("MRMR")],
    ],
)
def test_the_order_of_a_folder(tmp_path, names):
    touch(tmp_path, [*names, "1.jpg", "2.jpg", "._1.mp4", "out/summary.json", "out/events/event-0001.mp4"])
    assert videos_in(tmp_path) == [tmp_path / name for name in names]


def test_a_stray_video_is_left_out_and_frames_beside_a_video_are_still_frames(tmp_path, caplog):
    touch(tmp_path, ["a/1.mp4", "a/2.mp4", "a/export.mp4", "b/all.mp4", "b/1.png", "b/2.png"])
    assert (len(videos_in(tmp_path / "a")), videos_in(tmp_path / "b")) == (2, [])
    assert "such as export.mp4" in caplog.text


@pytest.mark.parametrize(
    "names",
    [
        ["ch1_20260131_100000.mp4", "ch2_20260131_100003.mp4"],
        ["cam1.mp4", "cam2.mp4"],
        ["front_1.mp4", "front_2.mp4", "back_1.mp4", "back_2.mp4"],
        [f"{place}/2026-01-31/10.0{n}.0{len(place)}.mp4" for place in ("door", "garden") for n in (1, 2)],
        ["01-20260131100000.mkv", "02-20260131100000.mkv"],
        ["door.mp4", "garden.mp4"],
    ],
)
def test_several_cameras_are_sent_to_batch(tmp_path, names):
    touch(tmp_path, names)
    with pytest.raises(InputError, match="stream-rpca batch"):
        open_source(tmp_path)


def test_headers_give_the_order_and_the_time_where_names_do_not(tmp_path, scene):
    for name, time in (("b", "10:00:00"), ("a", "10:05:00")):
        tag = {"creation_time": f"2026-01-31T{time}Z"}
        write_video(
            tmp_path / f"{name}.mp4", scene.frames[:5], prepare=lambda f, _, t=tag: f.metadata.update(t)
        )
    frames, source = read(tmp_path)
    assert (source.clock_source, source.files[0].name, places(frames)[5]) == (
        "container",
        "b.mp4",
        (5, 300, True),
    )
    assert source.time_of_day(300) == datetime(2026, 1, 31, 10, 5, tzinfo=UTC)
    assert read(tmp_path, start="2026-01-31 10:05")[0][0].index == 5
    twice, _ = read([tmp_path / "a.mp4"] * 30)  # Pieces that were cut from one video share its time.
    assert not any(frame.after_gap for frame in twice)


def test_a_clock_overrides_the_names_and_keeps_their_gaps(tmp_path, scene):
    frames, source = read(split(tmp_path, scene, PAUSED), clock="2026-06-01T12:00", start="2026-06-01T12:01")
    assert (source.clock_source, frames[0].time) == ("clock", 63)
    assert source.time_of_day(63) == datetime(2026, 6, 1, 12, 1, 3)


def test_a_time_of_day_needs_a_clock_with_its_year_first(clip):
    source = read(clip)[1]
    assert (source.clock_source, source.time_of_day(1), source.locate(1)) == (None, None, (clip, 1))
    with pytest.raises(SettingError, match="--clock"):
        open_source(clip, start="2026-01-31 10:00")
    with pytest.raises(SettingError, match="year"):
        open_source(clip, clock="01/02/2026 10:00")
