"""Many files as one recording."""

import os
import pickle
import shutil
import threading
from datetime import UTC, datetime
from pathlib import Path

import av
import cv2
import numpy as np
import psutil
import pytest

from stream_rpca import find_events, process, separate
from stream_rpca.errors import InputError, SettingError
from stream_rpca.settings.output import OUTPUTS
from stream_rpca.sources import open_source
from tests.clips import write_video
from tests.sources.helpers import H265, SHORT_GROUPS, difference, packet_places, read, same

JOINED = ["ch1_20260131_235958", "ch1_20260131_235959", "ch1_20260201_000001"]
PAUSED = [*JOINED[:2], "ch1_20260201_000101"]


def split(folder, scene, names, suffix=".mp4", **form):
    """Write the scene's 4 s as files of 1, 2 and 1 s."""
    form = {"options": SHORT_GROUPS} | form
    pieces = zip(names, (scene.frames[:10], scene.frames[10:30], scene.frames[30:]), strict=True)
    return [write_video(folder / f"{name}{suffix}", frames, **form) for name, frames in pieces]


def places(frames):
    return [(frame.index, round(frame.time, 3), frame.after_gap) for frame in frames]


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


def test_skipped_files_are_not_decoded_and_an_opener_measures_nothing_again(tmp_path, scene, work):
    files = split(tmp_path, scene, PAUSED)
    assert len(read(files, start=63.0)[0]) == 10
    assert work.decoded < 25
    with open_source(files) as source:
        source.extent()
        opener = pickle.loads(pickle.dumps(source.opener()))
    work.opened.clear()
    with opener(63.5, None) as part:
        assert places(part)[0] == (35, 63.5, False)
    assert not any(files[2].name not in name for name in work.opened)


def test_a_selection_outside_the_recording_says_when_that_is(tmp_path, scene):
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
def test_a_bad_file_is_named_counted_and_skipped(tmp_path, scene, caplog, bad, times, gaps):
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


def test_files_are_opened_as_they_are_reached_and_closed_again(tmp_path, scene, work):
    first = write_video(tmp_path / "0.mp4", scene.frames[:2])
    for number in range(1, 100):
        shutil.copy(first, tmp_path / f"{number}.mp4")
    work.opened.clear()
    with open_source(tmp_path) as source:
        assert (len(work.opened), source.frame_count) == (1, 200)
        held = [len(psutil.Process(os.getpid()).open_files()) for _ in source]
    assert (len(held), max(held) - min(held)) == (200, 0)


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
    twice, _ = read([tmp_path / "a.mp4"] * 30)  # Files that were cut from one video share its time.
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


def test_each_later_files_first_frame_is_marked(tmp_path, scene):
    with open_source(split(tmp_path, scene, JOINED)) as source:
        assert [frame.index for frame in source if frame.new_file] == [10, 30]
        assert [key.index for key in source.key_frames(1.5) if key.new_file] == [20]


def test_holes_are_the_gaps_and_bad_files_within_the_selection(tmp_path, scene):
    files = split(tmp_path, scene, PAUSED, ".mkv")
    for selection, holes in [
        ({}, [(3, 63)]),
        ({"start": 1.0, "end": 20.0}, [(3, 20)]),
        ({"start": "2026-02-01 00:00:30"}, [(32, 63)]),
        ({"end": 25}, []),
        ({"start": 35}, []),
    ]:
        with open_source(files, **selection) as source:
            source.extent()
            assert source.holes() == [(*hole, "gap", None) for hole in holes]
        assert read(files, **selection)[1].holes() == source.holes()
    files[1].write_bytes(b"")
    write_video(files[2], scene.frames, options={"bf": "0"})
    files[2].write_bytes(files[2].read_bytes()[: packet_places(files[2])[25][0]])
    assert read(files)[1].holes() == [(1, 63, "unreadable", files[1]), (65.5, 65.5, "unreadable", files[2])]


def test_a_file_that_is_deleted_after_measuring_keeps_its_place(tmp_path, scene):
    files = split(tmp_path, scene, JOINED)
    with open_source(files) as source:
        source.extent()
        files[1].unlink()
        with pickle.loads(pickle.dumps(source.opener()))(0.5, None) as part:
            assert places(part)[4:6] == [(9, 0.9, False), (30, 3, True)]
            assert part.holes() == [(1, 3, "unreadable", files[1])]


def test_deleting_files_that_were_read_shifts_nothing(tmp_path, scene, caplog):
    files = split(tmp_path, scene, JOINED)
    whole, source = read(files)
    files[0].unlink()
    with source.opener()(2.5, None) as part:
        assert all(same(a, b) for a, b in zip(part, whole[25:], strict=True))
    assert caplog.text == ""


def test_a_recording_continues_one_whose_first_file_is_gone(tmp_path, scene):
    files = split(tmp_path, scene, PAUSED)
    whole, old = read(files)
    files[0].unlink()
    with (
        open_source(tmp_path) as rest,
        rest.continued(10, 1.0, [(old.spans(0, 1)[0], old.time_of_day(0))], True) as new,
    ):
        assert all(same(a, b) for a, b in zip(new, whole[10:], strict=True))
        assert (new.extent(), new.spans(0.5, 70), new.holes()) == ((1, 64), old.spans(0.5, 70), old.holes())
        for time in (0.5, 1.0, 63.5):
            assert (new.locate(time), new.time_of_day(time)) == (old.locate(time), old.time_of_day(time))


def test_measuring_on_another_thread_does_not_undo_what_decoding_found(tmp_path, scene, monkeypatch):
    first = write_video(tmp_path / "1.ts", scene.frames, options=SHORT_GROUPS)
    packets, data = packet_places(first), first.read_bytes()
    first.write_bytes(data[: packets[13][0]] + data[packets[16][0] :])  # Only decoding counts these three.
    files, real_open = [first, write_video(tmp_path / "2.ts", scene.frames)], av.open
    measuring, decoded = threading.Event(), threading.Event()

    def slow_open(*arguments, **options):
        if threading.current_thread() is writer:
            measuring.set()
            decoded.wait(0.5)
        return real_open(*arguments, **options)

    with open_source(files) as source:
        writer = threading.Thread(target=source.locate, args=(1.0,))
        monkeypatch.setattr(av, "open", slow_open)
        writer.start()
        measuring.wait()
        indices = [frame.index for frame in source]
        decoded.set()
        writer.join()
        with source.opener()(4.0, None) as second:
            assert (indices, second.first_index, source.measurements()[0][0]) == (list(range(80)), 40, 40)


def test_a_stray_video_is_left_out_and_frames_beside_a_video_are_still_frames(tmp_path, scene, caplog):
    split(tmp_path, scene, ["1", "2", "export"])
    for number in range(3):
        cv2.imwrite(str(tmp_path / f"{number}.png"), scene.background)
    assert len(read(tmp_path)[0]) == 30 and "such as export.mp4" in caplog.text
    for name in ("1.mp4", "2.mp4"):
        (tmp_path / name).unlink()
    assert len(read(tmp_path)[0]) == 3


@pytest.mark.parametrize("release", ["0.1.0", "0.2.0"])
def test_just_the_videos_that_a_run_wrote_are_skipped(tmp_path, scene, caplog, release):
    stored = Path(__file__).parents[1] / "release" / release
    for name in ("result", "camera"):
        shutil.copytree(stored / name, tmp_path / name)
    (tmp_path / "theirs").mkdir()
    (tmp_path / "theirs" / "summary.json").write_text('["not ours"]')
    files = split(tmp_path, scene, [f"{place}/{n}" for n, place in enumerate(["camera", "result", "theirs"])])
    for given in (tmp_path, tmp_path / "**" / "*.m*", sorted(tmp_path.rglob("*.m[pk][4v]"))):
        assert list(read(given)[1].files) == files
    assert "which stream-rpca wrote" in caplog.text
    assert len(read(tmp_path / "camera" / "events")[1].files) == 2


@pytest.mark.slow
def test_every_kind_of_video_that_a_run_writes_is_skipped(tmp_path, clip):
    process(clip, tmp_path / "out", write=list(OUTPUTS), window=10, stride=5)
    assert len(list((tmp_path / "out").rglob("*.mp4"))) >= 7
    assert read(tmp_path / "**" / "*")[1].files == read(tmp_path)[1].files == (clip,)
