"""Where each file of a recording lies in its frames, its seconds and the time of day."""

import bisect
from collections.abc import Iterator, Sequence
from datetime import datetime, timedelta
from fractions import Fraction
from pathlib import Path

from stream_rpca.sources.base import ClockSource
from stream_rpca.sources.span import Part
from stream_rpca.sources.time_of_day import NamedTime, times_in_names
from stream_rpca.sources.video.scan import Length, creation_time, measure
from stream_rpca.sources.video.seek import SeekPoint

SLACK = 1.0
"""Seconds, beyond the precision of their names, by which two files may part and still be joined."""
LONGEST_OVERLAP = 10.0
"""Seconds that a file may repeat of the last, as recorders do to lose nothing, and still be joined to it."""


class Timeline:
    """Places files end to end, opening each only when something after it is asked for.

    What it learns of a file is the same whoever asks first, so threads share it with no lock.
    It can be pickled.

    Args:
        files: None of them for an input that is no video file.
        clock: The time of day of the first frame, in the place of what the files say.

    Attributes:
        lengths: Those that are known, by the files' numbers.
        settled: No length changes any more, so that all who read a part agree on where the files lie.
        skipped: The files that can't be read, by their numbers.
    """

    def __init__(self, files: Sequence[Path], fps: Fraction | None, clock: datetime | None) -> None:
        self.files, self.fps, self._clock = tuple(files), fps, clock
        self._named = times_in_names(self.files, quiet=clock is not None)
        self.lengths: dict[int, Length] = {}
        self.settled, self.skipped = False, dict[int, Path]()
        self._seek_points: tuple[int, list[SeekPoint]] = 0, []
        self._told: set[str] = set()
        self._parts: dict[int, Part] = {}
        self._created: dict[int, datetime | None] = {}
        self.clock_source: ClockSource | None = "clock" if clock else "names" if any(self._named) else None

    def __getstate__(self) -> dict[str, object]:
        """A worker may run in another folder."""
        return vars(self) | {"files": tuple(path.absolute() for path in self.files)}

    def is_news(self, matter: str) -> bool:
        """Return True just once for each matter, however often the input is opened again."""
        known = matter in self._told
        self._told.add(matter)
        return not known

    def begin(self, number: int, created: datetime | None) -> None:
        """Take note of the first readable file's creation time. If it has none, no other file's is used."""
        self._created[number] = created
        if created and self.files and not self.clock_source:
            self.clock_source = "container"

    def length(self, number: int) -> Length:
        """Return a file's length, which is no frames if it is bad."""
        if number not in self.lengths:
            self.lengths[number] = measure(self.files[number], self.fps)
        return self.lengths[number]

    def seek_points(self, number: int) -> list[SeekPoint]:
        """Return the list of a file's known key frames. Only the latest file's is kept."""
        kept = self._seek_points
        self._seek_points = kept = kept if kept[0] == number else (number, [])
        return kept[1]

    def set_length(self, number: int, length: Length) -> None:
        """Take note of what decoding found, which after damage may not be what the packets promised."""
        if self.settled and number in self.lengths:
            return
        known, self.lengths[number] = self.lengths.get(number, length), length
        if known != length:
            self._parts = {each: self._parts[each] for each in range(min(number + 1, len(self._parts)))}

    @property
    def placed(self) -> int:
        """How many files have a known place."""
        return len(self._parts)

    def part(self, number: int) -> Part:
        parts = self._parts
        for each in range(len(parts), number + 1):
            parts[each] = self._place(each, parts[each - 1] if each else None)
        return parts[number]

    def at(self, time: float) -> int:
        """Return the number of the file that has this time, or the last to begin before it."""
        known = range(1, max(len(self._parts), 1))
        number = bisect.bisect_right(known, time, key=lambda each: self.part(each).time)
        while number + 1 < len(self.files) and self.part(number + 1).time <= time + 1e-6:
            number += 1
        while number and number in self.lengths and not self.lengths[number].frames:
            number -= 1
        return number

    def covering(self, start: float, end: float) -> Iterator[tuple[int, float, float]]:
        """Yield each file that has frames in a period, with the period in the file's own seconds."""
        for number in range(self.at(start), len(self.files)):
            if (offset := self.part(number).time) >= end:
                return
            first, last = max(start - offset, 0), min(end - offset, self.length(number).seconds)
            if last - first > 1e-6:
                yield number, round(first, 6), round(last, 6)

    def _place(self, number: int, before: Part | None) -> Part:
        stated = self._stated(number)
        length = self.length(number - 1) if before else Length(0, 0, 0)
        if before is None or not before.first_index + length.frames:
            return Part(0, 0.0, self._clock or (stated.start if stated else None))
        index, end = before.first_index + length.frames, before.time + length.seconds
        begins = before.time_of_day and before.time_of_day + timedelta(seconds=length.seconds)
        last = self._stated(number - 1)
        # Programs that cut a video into pieces give each of them the creation time of the whole.
        if stated is None or (stated == last and not any(self._named)):
            return Part(index, round(end, 9), begins, after_gap=not length.frames)
        if self._clock is None:
            expected, begins = begins or stated.start, stated.start
        else:
            expected = begins = begins or self._clock
            begins += stated.start - last.start - timedelta(seconds=length.seconds) if last else timedelta()
        gap, slack = (begins - expected).total_seconds(), stated.precision + SLACK
        broken = gap > slack or gap < -max(slack, LONGEST_OVERLAP) or not length.frames
        return Part(index, round(end + (max(gap, 0) if broken else 0), 9), begins, broken)

    def _stated(self, number: int) -> NamedTime | None:
        """Return when a file says that it begins."""
        if self.clock_source == "container":
            if number not in self._created:
                self._created[number] = creation_time(self.files[number])
            created = self._created[number]
            return NamedTime(created) if created else None
        return self._named[number] if self.files else None
