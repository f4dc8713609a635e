"""Recorders' names: which files are read, in what order, and at what time of day."""

import shutil
from datetime import datetime

import numpy as np
import pytest

from stream_rpca.errors import InputError, SettingError
from stream_rpca.sources import open_source
from tests.clips import write_video
from tests.sources.recorders import ONE_CAMERA, SEVERAL_CAMERAS

GREY = np.full((16, 16), 128, np.uint8)


@pytest.fixture
def folder(tmp_path):
    """Return a function that fills a folder with videos of so many seconds, at a frame a second."""

    def fill(names, seconds=1, created=None):
        tags = {"creation_time": created} if created else {}
        video = write_video(
            tmp_path / "video.mkv",
            [GREY] * seconds,
            rate=1,
            prepare=lambda file, _: file.metadata.update(tags),
        )
        for name in names:
            (tmp_path / "in" / name).parent.mkdir(parents=True, exist_ok=True)
            shutil.copy(video, tmp_path / "in" / name)
        return tmp_path / "in"

    return fill


def starts(given, **options):
    """Return each file that is read, with the time of day of its first frame as text."""
    with open_source(given, **options) as source:
        firsts = [frame.time for frame in source if frame.new_file or not frame.index]
        return [(source.locate(time).path, (day := source.time_of_day(time)) and str(day)) for time in firsts]


def day(text):
    return str(datetime.fromisoformat(text))


@pytest.mark.parametrize(
    ("name", "rest"),
    [
        ("ch1_20260131_235910.mp4", ":10"),
        ("cam_20260131235910_20260201000910.mp4", ":10"),
        ("01-20260131235910.mkv", ":10"),
        ("2026-01-31_23-59-10-front.mp4", ":10"),
        ("2026-01-31T23:59:10.mp4", ":10"),
        ("2026_01_31 23h59m10s.mp4", ":10"),
        ("Recording 2026-01-31 at 11.59.10 PM.mov", ":10"),
        ("VID_20260131_235910250.mp4", ":10.250"),
        ("event-20260131T235910.170Z.mp4", ":10.170Z"),
        ("20260131T235910+0530.mp4", ":10+05:30"),
        ("20260131T235910-0330.mp4", ":10-03:30"),
        ("2026-01-31T23-59-10-08-00.mp4", ":10-08:00"),
        ("Porch 1-31-2026, 23.59.10 GMT+1 - 2-1-2026, 00.09.10 GMT+1.mp4", ":10+01:00"),
        ("20260131 235910 CST.mp4", ":10"),
        ("20260131-235910-000910.mp4", ":10"),
        ("20260131-235910-0001.mp4", ":10"),
        ("2026-01-31/23.59.10.mp4", ":10"),
        ("2026/01/31/door_235910.mp4", ":10"),
        ("2026-01-31/23/front/59.10.mp4", ":10Z"),
        ("2026013123/59M10S_1769903950.mp4", ":10"),
        ("20260131/23/59.mp4", ""),
        ("2026-01-31_23-59.mp4", ""),
        ("2025-06-06/ch1_20260131_235910.mp4", ":10"),
        ("2025-06-06/2026-01-31/23.59.10.mp4", ":10"),
        ("2026-06-06/31.01.2026 23.59.10.mp4", ":10"),
        ("01-31-2026_235910.mp4", ":10"),
        ("door-1769903950.mp4", ":10Z"),
    ],
)
def test_names_with_a_time(folder, name, rest):
    assert starts(folder([name]))[0][1] == day(f"2026-01-31 23:59{rest}")


@pytest.mark.parametrize(
    "name",
    [
        "ch1_10.mp4",
        "20260131.mp4",
        "20260131_0001.mp4",
        "20261331_235910.mp4",
        "260131_235910.mp4",
        "2026-01-31/000001.mp4",
        "2026-01-31/seg_000001.mp4",
        "2026-01-31/GH010123.MP4",
        "2026-01-31/123457/123457-video.mp4",
        "2026-01-31/1920x1080.mp4",
        "2026-01-31_23-59-10/hall.mp4",
        "00000000123000000.mp4",
    ],
)
def test_names_without_one(folder, name):
    assert starts(folder([name]))[0][1] is None


@pytest.mark.parametrize("recorder", ONE_CAMERA)
def test_one_cameras_files_are_all_read_in_order_with_their_times(folder, recorder, caplog):
    root = folder(ONE_CAMERA[recorder], seconds=5)
    expected = [(root / name, time and day(time)) for name, time in ONE_CAMERA[recorder].items()]
    assert starts(root) == starts(root / "**" / "*") == expected
    assert caplog.text == ""


@pytest.mark.parametrize("recorder", SEVERAL_CAMERAS)
def test_a_folder_of_several_cameras_is_refused_and_a_list_is_warned_of(folder, recorder, caplog):
    root = folder(SEVERAL_CAMERAS[recorder])
    with pytest.raises(InputError, match=r"several cameras.*stream-rpca batch"):
        open_source(root)
    for given in (root / "**" / "*", [root / name for name in SEVERAL_CAMERAS[recorder]]):
        caplog.clear()
        assert len(starts(given)) == len(SEVERAL_CAMERAS[recorder])
        assert "different cameras" in caplog.text


def test_files_that_overlap_in_time_are_not_one_camera(folder, caplog):
    root = folder(["20260131_100000_a.mp4", "20260131_100020_b.mp4"], seconds=60)
    for given in (root, root / "*.mp4"):
        with pytest.raises(InputError, match=r"100020_b.mp4 begins 40 s before .*100000_a.mp4 ends"):
            open_source(given)
    assert len(starts(sorted(root.iterdir()))) == 2
    assert "begins 40 s before" in caplog.text


def test_files_that_repeat_a_few_seconds_are_joined(folder, caplog):
    with open_source(folder(["20260131_100000.mp4", "20260131_100055.mp4"], seconds=60)) as source:
        assert not any(frame.after_gap for frame in source) and caplog.text == ""


def test_what_a_file_repeats_is_read_once_wherever_the_reading_starts(folder):
    root = folder([f"20260131_1000{second:02}.mp4" for second in (0, 15, 30)], seconds=20)
    for start in (0, 17, 20, 22.0, 37):
        with open_source(root, start=start) as source:
            frames = [(frame.index, frame.time, source.time_of_day(frame.time).second) for frame in source]
            assert frames == [(n, n, n) for n in range(int(start), 50)]
    with open_source(root) as source:
        assert [(span.start, span.end) for span in source.spans(10, 40)] == [(10, 20), (5, 20), (5, 10)]


def test_files_that_follow_on_in_time_are_one_camera_whatever_they_are_called(folder):
    names = [
        f"Movie/{'Parking/' * (n % 4 > 1)}2026_0131_10{n:02}00_{n:03}{'P' * (n % 4 > 1)}F.MP4"
        for n in range(8)
    ]
    root = folder(names, seconds=60)
    assert [path for path, _ in starts(root)] == [root / name for name in names]


def test_a_video_that_is_left_out_and_an_unreadable_first_file_are_holes_with_their_own_times(folder):
    root = folder(["20260131_100000.mp4", "20260131_100100.mp4", "20260131_100101.mp4", "burglar.mp4"])
    (root / "20260131_100000.mp4").write_text("no video")
    with open_source(root) as source:
        list(source)
        holes = {hole.file.name: hole for hole in source.holes()}
        assert {path.name for path in source.files_skipped} == holes.keys()
        assert holes["burglar.mp4"].reason == "left_out"
        first = holes["20260131_100000.mp4"]
        assert [str(source.time_of_day(time))[11:] for time in first[:2]] == ["10:00:00", "10:01:00"]


@pytest.mark.parametrize(
    ("first", "start", "end", "frames"),
    [
        ("142900", "14:30", "14:30:30", (60, 89)),
        ("142900", "14:29:10", None, (10, 179)),
        ("142900", "0:10", "1:30", (10, 89)),
        ("235900", "23:59:30", "00:01", (30, 119)),
    ],
)
def test_a_bare_time_is_of_the_day_where_it_can_be_nothing_else(folder, first, start, end, frames):
    with open_source(folder([f"20260131_{first}.mp4"], seconds=180), start=start, end=end) as source:
        indices = [frame.index for frame in source]
    assert (indices[0], indices[-1]) == frames


def test_a_bare_time_that_occurs_twice_needs_its_date(folder):
    root = folder(["20260130_230000.mp4", "20260131_233000.mp4"], seconds=5)
    with pytest.raises(SettingError, match=r"occurs 2 times.*Give the date"):
        open_source(root, start="23:10", end="00:10")


def test_files_with_no_order_are_refused(folder):
    with pytest.raises(InputError, match="no times or numbers"):
        open_source(folder(["door.mp4", "garden.mp4"]))


def test_a_shells_order_is_kept_with_a_warning_if_it_is_not_the_recorders(folder, caplog):
    files = sorted(folder(ONE_CAMERA["GoPro"]).iterdir())
    assert [path for path, _ in starts(files)] == files
    assert "put the pattern in quotes" in caplog.text


def test_chapters_that_share_a_creation_time_follow_each_other(folder):
    folder(["GH010123.MP4", "GH020123.MP4"], 20, "2026-01-31T10:00:00Z")
    root = folder(["GH010124.MP4"], 20, "2026-01-31T10:05:00Z")
    assert [time[11:19] for _, time in starts(root)] == ["10:00:00", "10:00:20", "10:05:00"]


def test_day_or_month_first_is_never_guessed(folder, caplog):
    assert [time for _, time in starts(folder(["01-02-2026 10.00.00.mp4", "01-03-2026 10.00.00.mp4"]))] == [
        None
    ] * 2
    assert "day first or month first" in caplog.text


@pytest.mark.parametrize(
    ("created", "time", "warned"),
    [
        (None, "2026-01-31 10:15:10", True),
        ("2026-01-31T09:15:12Z", "2026-01-31 10:15:10", False),
        ("2026-01-31T18:40:00Z", "2026-01-31 18:40:00+00:00", False),
    ],
)
def test_six_digits_are_checked_against_the_header(folder, caplog, created, time, warned):
    assert starts(folder(["2026-01-31/clip_101510.mp4"], created=created))[0][1] == time
    assert ("may be a counter" in caplog.text) == warned


def test_six_digits_that_would_make_files_overlap_are_counters(folder):
    root = folder([f"2026-01-31/clip_{n}.mp4" for n in (101510, 101514, 101520)], seconds=60)
    assert [time for _, time in starts(root)] == [None] * 3


@pytest.mark.parametrize(
    ("zone", "start", "shown"),
    [
        ("America/Los_Angeles", "2026-01-31 15:59:12", "America/Los_Angeles"),
        ("utc+5:30", "2026-02-01 05:29:12", "UTC+05:30"),
        ("-0800", "2026-01-31 15:59:12", "UTC-08:00"),
        (None, "2026-01-31 23:59:12", "UTC"),
    ],
)
def test_a_start_is_in_the_zone_that_is_shown(folder, caplog, zone, start, shown):
    with open_source(folder(["2026-01-31/23/door/59.10.mp4"], 5), start=start, time_zone=zone) as source:
        assert (source.first_index, source.time_zone, str(source.time_of_day(2))[:19]) == (2, shown, start)
    assert ("add --time-zone" in caplog.text) == (zone is None)


@pytest.mark.parametrize(
    ("names", "zone"),
    [
        (["20260329_015930", "20260329_030030"], "Europe/Berlin"),
        (["20261025_025930", "20261025_020030"], "Europe/Berlin"),
        (["RecM02_DST20261025_025930_030030", "RecM02_20261025_020030_020130"], "Europe/Berlin"),
        (["RecM02_DST20261025_025930_030030", "RecM02_20261025_020030_020130"], None),
    ],
    ids=["spring", "autumn", "autumn, marked", "autumn, marked, with no zone"],
)
def test_a_change_of_the_clocks_is_no_gap(folder, caplog, names, zone):
    root = folder([f"{name}.mp4" for name in names], seconds=60)
    # Where the names don't mark summer time, only the order given or overlaps tell the two hours apart.
    given = [root / f"{name}.mp4" for name in names] if names[0] == "20261025_025930" else root
    with open_source(given, time_zone=zone) as source:
        assert [frame.time for frame in source] == list(range(120))
        assert source.time_of_day(60).strftime("%H%M%S") in names[1]
    assert caplog.text == ""


def test_a_repeated_hour_is_untangled_by_the_files_lengths(folder):
    summer, winter = ["013500", "020320", "023140"], ["020000", "022820", "025640"]
    root = folder([f"20261025_{time}.mp4" for time in summer + winter], seconds=1700)
    with pytest.raises(InputError, match="add --time-zone"):
        open_source(root)
    with open_source(root, time_zone="Europe/Berlin") as source:
        assert [file.stem[-6:] for file in source.files] == summer + winter
        assert source.extent() == (0, 10_200)


def test_a_changing_offset_is_not_shown_as_one_zone(folder):
    with open_source(folder(ONE_CAMERA["Blink"])) as source:
        assert source.time_zone == "UTC-07:00 or UTC-08:00"


def test_an_unknown_zone_is_refused(clip):
    for zone in ("Europe/Atlantis", "", "Europe", "../x", "UTC+30"):
        with pytest.raises(SettingError, match="--time-zone must be a zone such as"):
            open_source(clip, time_zone=zone)
