import cv2

from stream_rpca.settings import EventSettings
from stream_rpca.sinks.events.table import EventSink
from tests.clips import read_video
from tests.sinks.helpers import StandIn, read_rows, timeline


def record(folder, pattern, **settings):
    with EventSink(folder, StandIn(), ("events", "clips"), EventSettings(**settings)) as sink:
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
        "labels": "",
        "first_frame": "2",
        "last_frame": "7",
        "peak_frame": "4",
        "peak_area": "576",
        "thumbnail": "events/event-0001.jpg",
        "clip": "events/event-0001.mp4",
        **dict.fromkeys(("time_of_day", "file", "file_time", "file_seconds", "time_zone"), ""),
    }
    assert cv2.imread(str(tmp_path / first["thumbnail"]))[18, 36, 1] < 80
    assert [shown(tmp_path / row["clip"]) for row in (first, second)] == ["111111", "1111"]


def test_a_clip_has_its_padding_and_merged_pauses_but_not_the_wait_after_it(tmp_path):
    (row,) = record(tmp_path, "." * 12 + "1111......111" + "." * 20, padding=0.2)
    assert shown(tmp_path / row["clip"]) == "..1111......111.."
