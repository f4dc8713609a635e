"""The time of day in files' names."""

from datetime import datetime
from pathlib import Path

import pytest

from stream_rpca.sources.time_of_day import times_in_names


def times(*names):
    return [time and time.start for time in times_in_names([Path("/videos", name) for name in names])]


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
        ("20260131-235910-000910.mp4", ":10"),
        ("2026-01-31/23.59.10.mp4", ":10"),
        ("2026/01/31/door_235910.mp4", ":10"),
        ("2026-01-31/001/dav/23/23.59.10-23.59.59[M][0@0][0].dav", ":10"),
        ("2026-01-31/23/front/59.10.mp4", ":10"),
        ("2026013123/59M10S_1769903950.mp4", ":10"),
        ("20260131/23/59.mp4", ""),
        ("2026-01-31_23-59.mp4", ""),
        ("2025-06-06/ch1_20260131_235910.mp4", ":10"),
        ("31.01.2026 23.59.10.mp4", ":10"),
        ("01-31-2026_235910.mp4", ":10"),
        ("door-1769903950.mp4", ":10Z"),
    ],
)
def test_names_with_a_time(name, rest):
    assert times(name) == [datetime.fromisoformat(f"2026-01-31 23:59{rest}")]


@pytest.mark.parametrize(
    "name",
    [
        "ch1_10.mp4",
        "20260131.mp4",
        "20260131_0001.mp4",
        "20261331_235910.mp4",
        "260131_235910.mp4",
        "2026-01-31/000001.mp4",
        "2026-01-31/1920x1080.mp4",
        "2026-01-31_23-59-10/hall.mp4",
        "00000000123000000.mp4",
    ],
)
def test_names_without_one(name):
    assert times(name) == [None]


def test_day_or_month_first_is_never_guessed(caplog):
    assert times("01-02-2026 10.00.00.mp4", "01-03-2026 10.00.00.mp4") == [None, None]
    assert "day first or month first" in caplog.text
    assert times("01-02-2026 10.00.00.mp4", "13-02-2026 10.00.00.mp4")[0] == datetime(2026, 2, 1, 10)
    assert times("01-02-2026 10.00.00.mp4", "01-13-2026 10.00.00.mp4")[0] == datetime(2026, 1, 2, 10)
