"""Counts by interval: ``counts.csv``, and the pages' charts."""

import bisect
import collections
import csv
import io
import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from datetime import UTC, datetime, timedelta
from pathlib import Path
from typing import Any, NamedTuple

from stream_rpca.analysis.records import ALERTS, zero_totals
from stream_rpca.settings.counting import CountingSettings
from stream_rpca.settings.labels import LABELS, UNKNOWN
from stream_rpca.sinks.counts.reading import Row, rows_in
from stream_rpca.sinks.summary import Unsearched
from stream_rpca.sinks.tables import clock
from stream_rpca.sinks.unsearched import SHORTEST_LOSS
from stream_rpca.util.files import replace_file, writing

COUNTS_NAME = "counts.csv"
COLUMNS = ("start", "name", "direction", "count", "searched", "searched_seconds", "label")
LONGEST_SKIPPED = 1000
"""A time that wasn't searched, of more intervals than this, has rows for its first and last only."""
CHART_BARS, MOST_BARS, MOST_ALERTS = 40, 400, 500
"""The most bars in a chart, without ``--interval`` and with it, and the most alerts on a page."""
_BAR_SECONDS = (1, 2, 5, 10, 30, 60, 120, 300, 900, 1800, 3600, 7200, 21600, 86400)

Clock = Callable[[float], datetime | None]
"""Returns the time of day at a time, if that is known."""
Series = tuple[str, str, str]
"""A name, a direction and a label, which is empty without ``--labels``."""


class Coverage(NamedTuple):
    """The time that was counted: from ``start`` to ``end``, less what was ``unsearched``."""

    start: float
    end: float
    unsearched: Sequence[Unsearched]
    clock: Clock


class Interval(NamedTuple):
    """An interval of the clock. ``searched`` is in seconds."""

    start: float
    end: float
    day: datetime | None
    searched: float
    is_whole: bool
    counts: collections.Counter[Series]


def series_of(settings: CountingSettings) -> list[Series]:
    labels = settings.only or (LABELS if settings.labels else [""])
    return [
        (name, way, label) for name, ways in zero_totals(settings).items() for way in ways for label in labels
    ]


def intervals_of(coverage: Coverage, length: float) -> list[Interval]:
    """Return the intervals that hold the coverage, with no counts yet."""
    holes = _joined([(each.start, each.end) for each in coverage.unsearched])
    ends, unknown = (
        [end for _, end in holes],
        sorted(e.start for e in coverage.unsearched if e.start == e.end),
    )
    intervals = []
    for start, end, day in _boundaries(coverage, length, holes):
        first, last = max(start, coverage.start), min(end, coverage.end)
        within = holes[bisect.bisect(ends, first) : bisect.bisect(ends, last) + 1]
        searched = max(last - first - sum(max(min(b, last) - max(a, first), 0) for a, b in within), 0)
        is_whole = end - start - searched < min(SHORTEST_LOSS, length / 10)
        is_whole &= bisect.bisect_left(unknown, start) == bisect.bisect_left(unknown, end)
        intervals.append(Interval(start, end, day, searched, is_whole, collections.Counter()))
    return intervals


def _joined(spans: list[tuple[float, float]]) -> list[tuple[float, float]]:
    joined: list[tuple[float, float]] = []
    for start, end in sorted(spans):
        if joined and start <= joined[-1][1]:
            start, end = joined[-1][0], max(joined.pop()[1], end)
        joined.append((start, end))
    return joined


def _boundaries(
    coverage: Coverage, length: float, holes: list[tuple[float, float]]
) -> Iterator[tuple[float, float, datetime | None]]:
    """Yield each interval's start, end and time of day. The clock may jump, as for summer time."""

    def past_boundary(time: float) -> float:
        day = coverage.clock(time)
        return round(day.replace(tzinfo=UTC).timestamp() if day else time, 3) % length

    long_holes = [(start, end) for start, end in holes if end - start > LONGEST_SKIPPED * length]
    inside, past = coverage.start, past_boundary(coverage.start)
    while (start := round(inside - past, 3)) < coverage.end - 1e-3:
        day, error = (
            coverage.clock(inside),
            (past_boundary(start + length) + length / 2) % length - length / 2,
        )
        end = round(start + length - error, 3)
        yield start, end, day and (day - timedelta(seconds=past - 0.5)).replace(microsecond=0, fold=day.fold)
        inside, past = round(start + length, 3), round(error, 3)
        for first, last in long_holes:
            if first <= start and end < last - length:
                inside, past = last, past_boundary(last)


def _fill(intervals: list[Interval], rows: Iterable[Row], settings: CountingSettings) -> None:
    starts = [each.start - 1e-3 for each in intervals]
    for row in rows if intervals else ():
        label = (row.label or UNKNOWN) * settings.labels
        intervals[max(bisect.bisect(starts, row.time) - 1, 0)].counts[row.name, row.direction, label] += 1


def write_counts(
    folder: Path, settings: CountingSettings, coverage: Coverage, keep_earlier: bool = False
) -> float:
    """Write ``counts.csv`` from the tables of records, if ``--interval`` asks for it. Return where it ends.

    Args:
        keep_earlier: Keep the file's rows from before the coverage, as for a camera.
    """
    if not settings.interval or not (intervals := intervals_of(coverage, settings.interval)):
        return coverage.end
    _fill(intervals, rows_in(folder, intervals[0].start), settings)
    text, series = io.StringIO(), series_of(settings)
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(COLUMNS)
    if keep_earlier:
        text.writelines(line for start, line in stored_rows(folder) if start < intervals[0].start - 0.5)
    for interval in intervals:
        start = interval.day.isoformat(" ") if interval.day else clock(interval.start)[:-4]
        searched = "all" if interval.is_whole else "part" if interval.searched > 1e-3 else "none"
        for each in series:
            count = interval.counts[each] or (0 if interval.is_whole else None)
            writer.writerow([start, *each[:2], count, searched, f"{interval.searched:.1f}", each[2]])
    replace_file(folder / COUNTS_NAME, text.getvalue().encode())
    return intervals[-1].end


def stored_rows(folder: Path) -> list[tuple[float, str]]:
    """Return the Unix time and the text of each row in a camera's ``counts.csv``."""
    rows = []
    with writing(path := folder / COUNTS_NAME):
        for line in path.read_text("utf-8", "replace").splitlines()[1:] if path.exists() else ():
            try:
                rows.append((datetime.fromisoformat(line.partition(",")[0]).timestamp(), f"{line}\n"))
            except (
                ValueError
            ):  # Another program has changed it. It is kept, where it can't be taken for ours.
                rows.append((-math.inf, f"{line}\n"))
    return rows


def counts_for_page(
    folder: Path, settings: CountingSettings, coverage: Coverage, page_time: Callable[[float], float]
) -> dict[str, Any] | None:
    """Return what counts.js shows, or None if nothing is counted."""
    if not settings.counts:
        return None
    span, length = coverage.end - coverage.start, settings.interval
    if not length or span / length > MOST_BARS:
        days = 86400 * math.ceil(span / CHART_BARS / 86400)
        length = next((each for each in _BAR_SECONDS if span / each <= CHART_BARS), days)
    intervals, series = intervals_of(coverage, length), series_of(settings)
    rows = list(rows_in(folder, coverage.start - 1e-3))
    _fill(intervals, rows, settings)
    return {
        "interval": length,
        "series": series,
        "bars": [
            {
                "time": each.day.replace(tzinfo=UTC).timestamp() if each.day else round(each.start),
                "isWhole": each.is_whole,
                "counts": [each.counts[one] for one in series],
            }
            for each in intervals
        ],
        "alerts": [
            {"time": page_time(row.time), "zone": row.name, "label": row.label}
            | {name: row.cells.get(name) for name in ("seconds", "picture")}
            for row in rows
            if row.direction == ALERTS
        ][-MOST_ALERTS:],
    }
