"""The time that a run did not search, which must never pass for quiet time."""

import logging
from collections.abc import Iterable, Sequence
from dataclasses import replace
from datetime import UTC, datetime

from stream_rpca.results import Result
from stream_rpca.sinks.summary import Reason, Unsearched
from stream_rpca.sinks.tables import clock
from stream_rpca.sources.base import Source
from stream_rpca.sources.recording import Recording

log = logging.getLogger(__name__)

SHORTEST_LOSS = 1.0
"""Seconds of lost frames in a row that count as unsearched. A visit outlasts fewer, so it is still found."""
MOST_NAMED = 3
"""Intervals that the warning names."""
TOUCHING = 0.002
"""Seconds between two intervals that are still one. Times are stored in milliseconds."""

_REASONS: dict[Reason, str] = {
    "unreadable": "unreadable",
    "gap": "a gap in the recording",
    "off_scene": "the frames don't show the scene",
}


class UnsearchedFrames:
    """Collects the intervals in which frames were lost or did not show the scene."""

    def __init__(self, source: Source) -> None:
        self._source = source
        self._ended: list[Unsearched] = []
        self._current: Unsearched | None = None

    def add(self, result: Result) -> None:
        frame, current = result.frame, self._current
        time = frame.wall_time or frame.time
        reason: Reason | None = "off_scene" if result.off_scene else "unreadable" if frame.damaged else None
        if current and (reason != current.reason or frame.after_gap):
            self._ended, current = self.intervals(), None
        if reason and not current:
            place = self._source.locate(time) if isinstance(self._source, Recording) else None
            current = Unsearched(time, time, reason, str(place.path.absolute()) if place else None)
        self._current = current and replace(current, end=time + float(1 / self._source.rate))

    def intervals(self) -> list[Unsearched]:
        """Return those found so far, with the one in progress. Any thread may call it."""
        ended, last = self._ended, self._current
        counts = last and (last.reason == "off_scene" or last.end - last.start >= SHORTEST_LOSS)
        return [*ended, last] if last and counts else ended


def holes_in(source: Recording) -> list[Unsearched]:
    """Return the gaps and the unreadable files that a recording has found so far."""
    return [
        Unsearched(hole.start, hole.end, hole.reason, str(hole.file.absolute()) if hole.file else None)
        for hole in source.holes()
    ]


def merged(intervals: Iterable[Unsearched]) -> list[Unsearched]:
    """Return the intervals in order, to the millisecond, with those of one cause that overlap joined."""
    joined: list[Unsearched] = []
    latest: dict[tuple[Reason, str | None], int] = {}
    for each in sorted(intervals, key=lambda each: (each.start, each.end)):
        start, end, cause = round(each.start, 3), round(each.end, 3), (each.reason, each.file)
        if cause in latest and start <= (last := joined[latest[cause]]).end + TOUCHING:
            joined[latest[cause]] = replace(last, end=max(end, last.end))
        else:
            latest[cause] = len(joined)
            joined.append(replace(each, start=start, end=end))
    return joined


def warn_of(intervals: Sequence[Unsearched], source: Source) -> None:
    """Log one warning that says when. A stopped run and a camera that is down are reported elsewhere."""
    intervals = [each for each in intervals if each.reason in _REASONS]
    named = [f"{_when(each, source)} ({_REASONS[each.reason]})" for each in intervals[:MOST_NAMED]]
    if len(intervals) > MOST_NAMED:
        named.append(f"and {len(intervals) - MOST_NAMED:,} more")
    if named:
        message = "Some of %s was not searched: %s. See unsearched in summary.json."
        log.warning(message, source.name, "; ".join(named))


def _when(interval: Unsearched, source: Source) -> str:
    def shown(time: float) -> str:
        if not isinstance(source, Recording):
            return f"{datetime.fromtimestamp(time, UTC):%Y-%m-%d %H:%M:%S} UTC"
        day = source.time_of_day(time)
        return f"{day:%Y-%m-%d %H:%M:%S}" if day else clock(time)

    start, end = shown(interval.start), shown(interval.end)
    return f"at {start}" if start == end else f"{start} to {end}"
