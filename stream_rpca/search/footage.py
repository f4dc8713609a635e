"""Measuring and cutting a recording by the seconds that were recorded, whatever gaps lie between them."""

import bisect
import itertools

from stream_rpca.sources.recording import Recording

ROUNDING = 0.0005
"""Seconds of slack, because files store times in milliseconds."""
SHORTEST_CHUNK = 30.0
"""Seconds of video. A shorter chunk would spend most of its time warming up."""
CHUNKS_EACH, LONG_CHUNK = 4, 600.0
"""A worker gets up to this many chunks of at least these seconds, so that a busy hour is shared too."""
LONGEST_SHARE = 3600.0
"""Seconds in a chunk that is handed out. A cluster begins a lost worker's chunk again."""

Interval = tuple[float, float]


class Footage:
    """The part of a source between two times.

    Attributes:
        total: Its recorded seconds.
    """

    def __init__(self, source: Recording, start: float, end: float) -> None:
        intervals = [(span.time, span.time + span.end - span.start) for span in source.spans(start, end)]
        intervals = intervals or [(start, end)]  # A folder of images has no files, and no gaps.
        self._starts = [first for first, _ in intervals]
        self._before = [0.0, *itertools.accumulate(last - first for first, last in intervals)]
        self.total = self._before[-1]

    def length(self, interval: Interval) -> float:
        return self._recorded_by(interval[1]) - self._recorded_by(interval[0])

    def cut(self, intervals: list[Interval], workers: int) -> list[Interval]:
        """Return these intervals in chunks of about equal length, enough to keep the workers busy."""
        total = sum(map(self.length, intervals))
        each = 1 if workers == 1 else max(1, min(CHUNKS_EACH, int(total / workers / LONG_CHUNK)))
        wanted = max(total / (workers * each), SHORTEST_CHUNK)
        wanted = wanted if workers == 1 else min(wanted, LONGEST_SHARE)
        chunks: list[Interval] = []
        for start, end in intervals:
            done, length = self._recorded_by(start), self.length((start, end))
            count = max(1, round(length / wanted))
            cuts = (self._time_at(done + length * part / count) for part in range(1, count))
            chunks += itertools.pairwise((start, *cuts, end))
        return chunks

    def _recorded_by(self, time: float) -> float:
        file = max(bisect.bisect_right(self._starts, time) - 1, 0)
        return min(self._before[file] + max(time - self._starts[file], 0), self._before[file + 1])

    def _time_at(self, recorded: float) -> float:
        file = bisect.bisect_right(self._before, recorded) - 1
        return round(self._starts[file] + recorded - self._before[file], 6)
