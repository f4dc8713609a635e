"""Segments, a camera's events, and the deletion of both."""

import csv
import os
import time

from stream_rpca.settings import EventSettings
from stream_rpca.settings.output import OUTPUTS
from stream_rpca.sinks.events.log import EventLog
from stream_rpca.sinks.retention import delete_old
from stream_rpca.sinks.video.segments import Segments
from tests.clips import read_video
from tests.live.helpers import CAMERA, result_at


def lengths(folder, pattern):
    return {path.name: len(read_video(path)) for path in folder.glob(pattern)}


def test_segments_are_named_by_their_start_and_end_at_a_gap(tmp_path):
    with Segments(tmp_path, CAMERA, OUTPUTS, 1) as segments:
        for index in range(15):
            segments.write(result_at(index, moving=True))
        segments.write(result_at(17, after_gap=True, shape=(96, 128)))
    assert lengths(tmp_path, "mask-*") == {
        "mask-20260101T120000.000Z.mkv": 10,
        "mask-20260101T120001.000Z.mkv": 5,
        "mask-20260101T120001.700Z.mkv": 1,
    }
    row = (tmp_path / "objects-20260101T120001.000Z.csv").read_text().split()[1]
    assert row == "0,0.000,1,8,8,16,16,256,15.5,15.5,0.0,0.0,1"
    row = (tmp_path / "tracks-20260101T120001.000Z.csv").read_text().split()[1]
    assert row == "1,0,0.000,15.5,15.5,4,0.400,15.5,15.5,0.0,0.0,0.000,,,,,,,"
    delete_old(tmp_path, None, 1, tuple)
    assert not list(tmp_path.iterdir())


def test_a_clock_that_was_set_back_overwrites_nothing(tmp_path):
    for count in (3, 2):
        with Segments(tmp_path, CAMERA, ["mask"], 600) as segments:
            for index in range(count):
                segments.write(result_at(index))
    assert lengths(tmp_path, "mask-*") == {
        "mask-20260101T120000.000Z.mkv": 3,
        "mask-20260101T120000.001Z.mkv": 2,
    }


def test_an_event_is_announced_as_it_happens_and_recorded_in_wall_clock_time(tmp_path):
    notifications = []
    with EventLog(
        tmp_path, CAMERA, OUTPUTS, EventSettings(padding=0.2), 600, 7, notifications.append
    ) as events:
        for index in range(40):
            events.write(result_at(index, moving=10 <= index <= 20))
            if index == 15:
                assert [notification["type"] for notification in notifications] == ["start"]
                assert {str(path) for path in events.in_use} == {
                    notifications[0]["thumbnail"],
                    notifications[0]["clip"],
                }
        (row,) = csv.DictReader((tmp_path / "events.csv").read_text().splitlines())
        assert not events.in_use
    for record in (row, notifications[1]):
        assert (record["start"], record["end"]) == ("2026-01-01T12:00:00.800Z", "2026-01-01T12:00:02.200Z")
    assert row["event"] == "7" and (tmp_path / row["thumbnail"]).exists()
    assert len(read_video(tmp_path / row["clip"])) == 15


def test_a_long_events_clip_comes_in_parts(tmp_path):
    notifications = []
    with EventLog(tmp_path, CAMERA, OUTPUTS, EventSettings(), 1, 1, notifications.append) as events:
        for index in range(25):
            events.write(result_at(index, moving=True))
    assert [count for _, count in sorted(lengths(tmp_path, "events/*.mp4").items())] == [10, 10, 5]
    assert [notification["type"] for notification in notifications] == ["start", "end"]


def plant(folder, name, days_old):
    path = folder / name
    path.parent.mkdir(exist_ok=True)
    path.write_bytes(bytes(1000))
    os.utime(path, (time.time() - days_old * 86_400,) * 2)
    return path


def test_only_our_own_finished_files_are_deleted_by_age(tmp_path):
    stamp = "20260101T120000.000Z"
    names = ("notes.txt", "background.png", "events.csv", "mask-mine.mkv", f"mask-{stamp} copy.mkv")
    kept = [plant(tmp_path, name, 9) for name in (*names, f"holiday-{stamp}.mp4", f"saved/mask-{stamp}.mkv")]
    kept.append(tmp_path / f"overlay-{stamp}.mp4")
    kept[-1].symlink_to(kept[0])
    kept += [
        plant(tmp_path, "mask-20260109T120000.000Z.mkv", 1),
        plant(tmp_path, f"foreground-{stamp}.mp4", 9),
    ]
    for name in (f"mask-{stamp}.mkv", f"events/event-{stamp}.jpg"):
        plant(tmp_path, name, 9)
    delete_old(tmp_path, 7 * 86_400, None, lambda: kept[-1:])
    assert {path for path in tmp_path.rglob("*") if path.is_file()} == set(kept)


def test_the_oldest_are_deleted_by_size(tmp_path):
    paths = [plant(tmp_path, f"mask-2026010{day}T120000.000Z.mkv", 0) for day in range(1, 6)]
    delete_old(tmp_path, None, 2500, tuple)
    assert sorted(tmp_path.iterdir()) == paths[3:]
