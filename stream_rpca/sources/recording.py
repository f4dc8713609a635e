"""What videos and image folders share: a chosen span, the time of day, and an account of damage."""

import logging
import math
import threading
from abc import abstractmethod
from collections.abc import Callable, Iterator
from datetime import datetime, timedelta
from fractions import Fraction
from functools import partial
from pathlib import Path
from typing import Literal, NamedTuple

from stream_rpca.errors import SettingError
from stream_rpca.frames import Frame
from stream_rpca.sources.base import ClockSource, FileSpan, FileTime, Opener, Source
from stream_rpca.sources.span import ROUNDING, Part, Position, Span, describe
from stream_rpca.sources.timeline import Timeline
from stream_rpca.sources.video.scan import Length

log = logging.getLogger(__name__)

PREVIEW_PIXELS = 80_000_000
"""Pixels that a preview may decode."""


class Hole(NamedTuple):
    """Seconds of a recording that have no frames. ``end`` equals ``start`` if the length is unknown."""

    start: float
    end: float
    reason: Literal["gap", "unreadable"]
    file: Path | None = None


class DamageLog:
    """Counts one file's damaged frames, and warns of the first and of the total."""

    def __init__(self, name: str) -> None:
        self._name = name
        self.count = self.smeared = 0

    def add(self, reason: str) -> None:
        self.count += 1
        if self.count == 1:
            log.warning("%s Each lost frame is counted, and the last good one stands in for it.", reason)

    def sum_up(self) -> None:
        if self.count > 1:
            log.warning("%d frames of %s were damaged.", self.count, self._name)
        if self.count and self.smeared:
            message = "%d more frames of %s may be smeared by the damage, and can't start an event."
            log.warning(message, self.smeared, self._name)


class Recording(Source):
    """A source with a beginning and an end. It may be closed from another thread than the one reading it.

    Args:
        reopen: Opens another span of the same input. It can be pickled.
    """

    def __init__(self, timeline: Timeline, span: Span, reopen: Callable[[Span], Source]) -> None:
        self._timeline, self._span, self._reopen = timeline, span, reopen
        self.files = timeline.files
        self._closed = threading.Event()
        self._reading = threading.RLock()
        self._next: Frame | None = None

    def _begin(self, frames: Iterator[Frame], total: int | None) -> None:
        """Read the first frame. ``frames`` yields those of the span, and ``total`` is the whole input's."""
        self._frames = frames
        self._next = first = next(frames)
        self.first_index, self._start_time, self.shape = first.index, first.time, first.picture.shape
        day = self.time_of_day(first.time) if isinstance(self._span.end, datetime) else None
        left = Span(None, self._span.end).within(Part(first.index, first.time, day)).end
        if isinstance(left, float):
            left = math.ceil(Fraction(left - ROUNDING) * self.rate)
        counts = [
            count for count in (total and total - first.index, left) if isinstance(count, int) and count
        ]
        self.frame_count = max(1, min(counts)) if counts else None

    @property
    def clock_source(self) -> ClockSource | None:
        return self._timeline.clock_source

    def time_of_day(self, time: float) -> datetime | None:
        if self.clock_source is None:
            return None
        part = self._timeline.part(self._timeline.at(time))
        return part.time_of_day and part.time_of_day + timedelta(seconds=time - part.time)

    @property
    def time_zone(self) -> str | None:
        """The zone of ``time_of_day``, such as "Europe/Berlin", "UTC" or "UTC-08:00". None if unknown."""
        day = self.time_of_day(self._start_time)
        return str(day.tzinfo) if day and day.tzinfo else None

    def holes(self) -> list[Hole]:
        """Return the gaps and unreadable files found so far, in order. ``extent`` or reading finds them."""
        return []

    def locate(self, time: float) -> FileTime | None:
        if not self.files:
            return None
        number = self._timeline.at(time)
        return FileTime(self.files[number], max(round(time - self._timeline.part(number).time, 6), 0.0))

    def spans(self, start: float, end: float) -> list[FileSpan]:
        return [
            FileSpan(self.files[number], first, last, round(self._timeline.part(number).time + first, 6))
            for number, first, last in self._timeline.covering(start, end)
        ]

    def measurements(self) -> dict[int, tuple[int, float, float]]:
        return dict(self._timeline.lengths)

    def recall(self, measurements: dict[int, tuple[int, float, float]]) -> None:
        for number, length in measurements.items():
            self._timeline.set_length(number, Length(*length))

    def opener(self) -> Opener:
        return partial(_open_span, self._reopen)

    def __iter__(self) -> Iterator[Frame]:
        while True:
            with self._reading:
                if self._closed.is_set():
                    return
                frame, self._next = self._next or next(self._frames, None), None
            if frame is None:
                return
            yield frame

    def close(self) -> None:
        self._closed.set()
        with self._reading:
            self._next = None
            self._release()

    @abstractmethod
    def _release(self) -> None:
        """Free what is open. It may be called twice."""

    def _note_new_size(self, where: str, new: tuple[int, ...], first: tuple[int, int]) -> None:
        if self._timeline.is_news("size"):
            message = "%s changes size to %dx%d %s. Frames are scaled to the first size, %dx%d."
            log.warning(message, self.name, new[1], new[0], where, first[1], first[0])

    def _empty_span(self, index: int, time: float) -> SettingError:
        """Return the error for a span with no frame in it, given the last frame that was looked at."""
        start, end, day = describe(self._span.start), describe(self._span.end), self.time_of_day(time)
        when = f"{time:.2f} s ({describe(day)})" if day else f"{time:.2f} s"
        if self._span.within(Part(index, time, day)).has_ended(0, 0):
            return SettingError(
                f"{self.name} has no frame from --start ({start}) to --end ({end}). "
                f"End later: the next is at {when}."
            )
        return SettingError(
            f"--start ({start}) is past the end of {self.name}, whose last frame is {index}, "
            f"at {when}. Start earlier."
        )


def _open_span(reopen: Callable[[Span], Source], start: Position | None, end: Position | None) -> Source:
    return reopen(Span(start, end))
