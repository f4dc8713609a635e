"""What videos, pipes and image folders have and cameras don't: a selection, files and a time of day."""

import bisect
import logging
import math
import threading
from abc import abstractmethod
from collections.abc import Callable, Iterator, Sequence
from datetime import datetime, timedelta
from fractions import Fraction
from functools import partial
from pathlib import Path
from typing import Literal, NamedTuple

from stream_rpca.errors import InputError, SettingError
from stream_rpca.frames import Frame
from stream_rpca.media.index import Length
from stream_rpca.media.readers import FileSpan, FileTime
from stream_rpca.sources.base import Source
from stream_rpca.sources.selection import ROUNDING, Placement, Position, Selection, describe
from stream_rpca.sources.timeline import ClockSource, Timeline

log = logging.getLogger(__name__)

PREVIEW_PIXELS = 80_000_000
"""Pixels that a preview may decode."""

Opener = Callable[[int | float | None, int | float | None], "Recording"]
"""Opens a recording from a start to an end."""
Reopen = Callable[[Selection, int | None], "Recording"]
"""Opens a selection of a recording, with so many decoder threads."""


class Hole(NamedTuple):
    """Seconds of a recording that have no frames. ``end`` equals ``start`` if the length is unknown."""

    start: float
    end: float
    reason: Literal["gap", "unreadable", "left_out"]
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

    Attributes:
        files: The video files that are read, in order. Pipes and folders of images have none.
        rereadable: It can be opened again, as a pipe can't.
    """

    rereadable: bool

    def __init__(self, timeline: Timeline, selection: Selection, threads: int | None) -> None:
        self._timeline, self._selection, self._threads = timeline, selection, threads
        self.files = timeline.files
        self._deleted: Sequence[tuple[FileSpan, datetime | None]] = ()
        self._closed = threading.Event()
        self._reading = threading.RLock()
        self._next: Frame | None = None

    def _begin(self, frames: Iterator[Frame], total: int | None) -> None:
        """Read the first frame. ``frames`` yields the selected ones, and ``total`` is the whole input's."""
        self._frames = frames
        self._next = first = next(frames)
        self.first_index, self._start_time, self.shape = first.index, first.time, first.picture.shape
        day = self.time_of_day(first.time) if isinstance(self._selection.end, datetime) else None
        left = Selection(None, self._selection.end).within(Placement(first.index, first.time, day)).end
        if isinstance(left, float):
            left = math.ceil(Fraction(left - ROUNDING) * self.rate)
        counts = [
            count for count in (total and total - first.index, left) if isinstance(count, int) and count
        ]
        self.frame_count = max(1, min(counts)) if counts else None

    @abstractmethod
    def key_frames(self, spacing: float = 0.0) -> Iterator[Frame]:
        """Yield just the key frames, ``spacing`` seconds or more apart, leaving iteration unaffected."""

    @abstractmethod
    def extent(self) -> tuple[float, float]:
        """Return the times at which the selected frames begin and end. It measures files, but decodes none.

        Unreadable files are warned of, and added to ``files_skipped``. From then on each file keeps its
        place in time, whatever decoding finds.
        """

    def holes(self) -> list[Hole]:
        """Return the selection's gaps and unreadable files, in order, as far as it is measured or read."""
        return []

    @property
    def files_skipped(self) -> list[Path]:
        """The files so far that were skipped because they can't be read, and those left out."""
        return [*self._timeline.skipped.values(), *self.files_left_out]

    @property
    def files_left_out(self) -> tuple[Path, ...]:
        """Videos in the input's folder that are not among ``files``, because their names don't fit."""
        return self._timeline.left_out

    @files_left_out.setter
    def files_left_out(self, paths: tuple[Path, ...]) -> None:
        self._timeline.left_out = paths

    @property
    def clock_source(self) -> ClockSource | None:
        """What tells the time of day: the files' names, their headers, or ``--clock``."""
        return self._timeline.clock_source

    @property
    def time_zone(self) -> str | None:
        """The zone of ``time_of_day``, such as "Europe/Berlin", "UTC" or "UTC-08:00". None if unknown.

        Names whose offset changes give "UTC-07:00 or UTC-08:00".
        """
        day = self.time_of_day(self._start_time)
        if day is None or day.tzinfo is None:
            return None
        return " or ".join(self._timeline.named_zones) or str(day.tzinfo)

    def time_of_day(self, time: float) -> datetime | None:
        """Return the date and time at a frame's ``time``. It has a zone if that is known."""
        if self.clock_source is None:
            return None
        if deleted := self._deleted_at(time):
            begins, day = deleted[0].time, deleted[1]
        else:
            _, begins, day = self._timeline.placement(self._timeline.at(time))[:3]
        if day is None:
            return None
        day += timedelta(seconds=time - begins)
        return day.astimezone(self._timeline.zone) if self._timeline.zone else day

    def locate(self, time: float) -> FileTime | None:
        """Return the file that has a frame's ``time``, and the time in that file."""
        if not self.files:
            return None
        if deleted := self._deleted_at(time):
            return FileTime(deleted[0].path, max(round(deleted[0].start + time - deleted[0].time, 6), 0.0))
        number = self._timeline.at(time)
        return FileTime(self.files[number], max(round(time - self._timeline.placement(number).time, 6), 0.0))

    def spans(self, start: float, end: float) -> list[FileSpan]:
        """Return the intervals of files that lie between two times, in order."""
        spans = []
        for span, _ in self._deleted:
            offset = span.time - span.start
            first, last = round(max(start - offset, span.start), 6), round(min(end - offset, span.end), 6)
            if last - first > 1e-6:
                spans.append(FileSpan(span.path, first, last, round(first + offset, 6)))
        return spans + [span for _, span in self.numbered_spans(start, end)]

    def numbered_spans(self, start: float, end: float) -> Iterator[tuple[int, FileSpan]]:
        """Yield those of ``spans`` that are of ``files``, each after its file's place there."""
        for number, first, last in self._timeline.covering(start, end):
            yield (
                number,
                FileSpan(self.files[number], first, last, round(self.placement(number).time + first, 6)),
            )

    def placement(self, number: int) -> Placement:
        return self._timeline.placement(number)

    def measurements(self) -> dict[int, tuple[int, float, float]]:
        """Return the lengths of whole files that are known so far, by their places in ``files``."""
        lengths, in_part = dict(self._timeline.lengths), self._timeline.measured_in_part
        return {number: length for number, length in lengths.items() if number not in in_part}

    def recall(self, measurements: dict[int, tuple[int, float, float]]) -> None:
        """Take an earlier run's ``measurements`` of the same files, so as not to read them again."""
        for number, length in measurements.items():
            self._timeline.set_length(number, Length(*length))

    def opener(self, threads: int | None = None) -> Opener:
        """Return a function that opens parts of this input. It can be pickled, and keeps what was measured.

        Args:
            threads: The most that decode, if not as many as for this source.
        """
        self._check_rereadable()
        return partial(_open_selection, self._reopener(), threads or self._threads)

    def continued(
        self, first_index: int, time: float, earlier: Sequence[tuple[FileSpan, datetime | None]], trims: bool
    ) -> "Recording":
        """Open the input again as the rest of a longer one, whose first files have been deleted.

        Use the result in place of this source.

        Args:
            first_index, time: Those of the first file's first frame.
            earlier: The deleted files in order, each with its time of day. They are never opened, but
                ``locate``, ``spans`` and ``time_of_day`` answer from them.
            trims: Read once what files repeat. A search of 0.3.0 or earlier read it twice, and must go on so.
        """
        self._timeline.trims = trims
        self._timeline.move(first_index, time)
        source = self._reopener()(self._selection, self._threads)
        source._deleted = earlier
        return source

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
    def _reopener(self) -> Reopen:
        """Return a function that opens this input again, and can be pickled."""

    @abstractmethod
    def _release(self) -> None:
        """Free what is open. It may be called twice."""

    def _deleted_at(self, time: float) -> tuple[FileSpan, datetime | None] | None:
        if not self._deleted or time + 1e-6 >= self._timeline.placement(0).time:
            return None
        return self._deleted[
            max(bisect.bisect(self._deleted, time + 1e-6, key=lambda each: each[0].time) - 1, 0)
        ]

    def _check_rereadable(self) -> None:
        if not self.rereadable:
            raise InputError(f"{self.name} can be read only once, from its start. Save it as a file first.")

    def _warn_of_size(self, where: str, new: tuple[int, ...], first: tuple[int, int]) -> None:
        if self._timeline.first_time("size"):
            message = "%s changes size to %dx%d %s. Frames are scaled to the first size, %dx%d."
            log.warning(message, self.name, new[1], new[0], where, first[1], first[0])

    def _nothing_selected(self, index: int, time: float) -> SettingError:
        """Return the error for a selection with no frame in it, given the last frame that was reached."""
        start, end, day = (
            describe(self._selection.start),
            describe(self._selection.end),
            self.time_of_day(time),
        )
        when = f"{time:.2f} s ({describe(day)})" if day else f"{time:.2f} s"
        if self._selection.within(Placement(index, time, day)).has_ended(0, 0):
            return SettingError(
                f"{self.name} has no frame from --start ({start}) to --end ({end}). "
                f"End later: the next is at {when}."
            )
        return SettingError(
            f"--start ({start}) is past the end of {self.name}, whose last frame is {index}, "
            f"at {when}. Start earlier."
        )


def _open_selection(
    reopen: Reopen, threads: int | None, start: Position | None, end: Position | None
) -> Recording:
    return reopen(Selection(start, end), threads)
