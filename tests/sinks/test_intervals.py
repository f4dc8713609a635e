from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import pytest

from stream_rpca.settings import CountingSettings
from stream_rpca.sinks.counts.intervals import Coverage, intervals_of, write_counts
from stream_rpca.sinks.counts.reading import rows_in
from stream_rpca.sinks.retention import iso_time
from stream_rpca.sinks.summary import Unsearched
from tests.sinks.helpers import read_rows


def clock_from(text, zone="UTC"):
    first = datetime.fromisoformat(text).replace(tzinfo=ZoneInfo(zone)).astimezone(UTC)
    return lambda time: (first + timedelta(seconds=time)).astimezone(ZoneInfo(zone))


def test_intervals_follow_the_clock_and_one_that_was_not_searched_is_never_a_plain_zero(tmp_path):
    (tmp_path / "crossings.csv").write_text("line,time,direction\na,10,left\na,299.9,left\na,300,right\na,40")
    holes = [Unsearched(1200, 2400, "gap"), Unsearched(3100, 3100, "unreadable")]
    coverage = Coverage(0, 4800, holes, clock_from("2026-01-31 09:10"))
    write_counts(tmp_path, CountingSettings(line="a=5,0,5,9", interval="15m"), coverage)
    rows = read_rows(tmp_path / "counts.csv")
    assert [(row["start"][11:16], row["count"], row["searched"]) for row in rows[::2]] == [
        *(("09:00", "2", "part"), ("09:15", "0", "all"), ("09:30", "", "none")),
        *(("09:45", "", "part"), ("10:00", "", "part"), ("10:15", "0", "all")),
    ]
    assert [row["count"] for row in rows[1:4:2]] == ["", "1"] and rows[0]["searched_seconds"] == "300.0"


@pytest.mark.parametrize(
    ("first", "length", "starts", "hours"),
    [
        ("2026-10-25 01:00", 3600, ["01:00+02", "02:00+02", "02:00+01", "03:00+01"], [1, 1, 1, 1]),
        ("2026-10-24 12:00", 86400, ["00:00+02", "00:00+02", "00:00+01"], [24, 25, 24]),
        ("2026-03-28 12:00", 86400, ["00:00+01", "00:00+01", "00:00+02"], [24, 23, 24]),
    ],
)
def test_intervals_follow_a_change_to_or_from_summer_time(first, length, starts, hours):
    found = intervals_of(Coverage(0, 9 * length, [], clock_from(first, "Europe/Berlin")), length)[
        : len(starts)
    ]
    assert [f"{each.day:%H:%M%z}"[:8] for each in found] == starts
    assert [(each.end - each.start) / 3600 for each in found] == hours


def test_a_gap_of_years_has_few_rows():
    found = intervals_of(Coverage(0, 1e8 + 20, [Unsearched(10, 1e8, "gap")], lambda _: None), 10)
    assert [(each.start, each.is_whole) for each in found] == [
        (0, True),
        (10, False),
        (1e8, True),
        (1e8 + 10, True),
    ]


def test_the_end_of_a_long_table_is_read_whole(tmp_path):
    rows = "".join(f"a,{iso_time(1e9 + 10 * n)},left\n" for n in range(20_000))
    (tmp_path / "crossings.csv").write_text(f"line,time,direction\n{rows}")
    assert [len(list(rows_in(tmp_path, 1e9 + since))) for since in (0, 150_000, 200_000)] == [20_000, 5000, 0]
