"""Measuring and cutting a recording by the seconds that were recorded, whatever gaps lie between them."""

import bisect
import itertools

from stream_rpca.sources.base import Source

SHORTEST_PIECE = 30.0
"""Seconds of video. A shorter piece would spend most of its time warming up."""
PIECES_EACH, LONG_PIECE = 4, 600.0
"""A worker gets up to this many pieces of at least these seconds, so that a busy hour holds nobody up."""
LONGEST_SHARE = 3600.0
"""Seconds in a piece that is handed out. A cluster begins a lost worker's piece again."""

Span = tuple[float, float]


def recorded(source: Source, start: float, end: float) -> list[Span]:
    """Return the parts of a period that have frames."""
    if not source.files:
        return [(start, end)]
    return [(span.time, span.time + span.end - span.start) for span in source.spans(start, end)]


class Footage:
    """The part of a source between two times.

    Attributes:
        total: Its recorded seconds.
    """

    def __init__(self, source: Source, start: float, end: float) -> None:
        spans = recorded(source, start, end) or [(start, start)]
        self._starts = [first for first, _ in spans]
        self._before = [0.0, *itertools.accumulate(last - first for first, last in spans)]
        self.total = self._before[-1]

    def length(self, span: Span) -> float:
        return self._recorded_by(span[1]) - self._recorded_by(span[0])

    def cut(self, spans: list[Span], workers: int) -> list[Span]:
        """Return these spans in pieces of about equal length, enough to keep the workers busy."""
        total = sum(map(self.length, spans))
        each = 1 if workers == 1 else max(1, min(PIECES_EACH, int(total / workers / LONG_PIECE)))
        wanted = max(total / (workers * each), SHORTEST_PIECE)
        wanted = wanted if workers == 1 else min(wanted, LONGEST_SHARE)
        pieces: list[Span] = []
        for start, end in spans:
            done, length = self._recorded_by(start), self.length((start, end))
            count = max(1, round(length / wanted))
            cuts = (self._time_at(done + length * part / count) for part in range(1, count))
            pieces += itertools.pairwise((start, *cuts, end))
        return pieces

    def _recorded_by(self, time: float) -> float:
        file = max(bisect.bisect_right(self._starts, time) - 1, 0)
        return min(self._before[file] + max(time - self._starts[file], 0), self._before[file + 1])

    def _time_at(self, recorded: float) -> float:
        file = bisect.bisect_right(self._before, recorded) - 1
        return round(self._starts[file] + recorded - self._before[file], 6)
