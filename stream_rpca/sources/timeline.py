"""Where each file of a recording lies in its frames, its seconds and the time of day."""

import bisect
import logging
import threading
from collections.abc import Iterator, Sequence
from datetime import datetime, timedelta
from pathlib import Path
from typing import Any, Literal

from stream_rpca.errors import InputError
from stream_rpca.media.container import Container
from stream_rpca.media.index import Length, SeekIndex, measure
from stream_rpca.settings import InputSettings
from stream_rpca.sources.names import NamedTime
from stream_rpca.sources.selection import Placement, Selection
from stream_rpca.sources.time_of_day import LONGEST_OVERLAP, SLACK, Header, elapsed, localised, start_times

log = logging.getLogger(__name__)

ClockSource = Literal["names", "container", "clock"]

_UNTIMED = (".h264", ".264", ".h265", ".265", ".hevc", ".mjpeg", ".mjpg")
"""Bare streams. Their lengths rest on a guessed rate, so they may only seem to overlap."""
PAST_THE_END = 5
"""Seconds beyond ``--end`` for which a file is still measured, since a clip's audio is read ahead."""


class Timeline:
    """Places files end to end, and measures each only when something after its start is asked for.

    All the sources of one recording share it, from any thread. It can be pickled.

    Args:
        files: Empty for an input that is no video file.

    Attributes:
        named_zones: The offsets in the files' names, if times of day are shown with those.
        lengths: Those that are known, by the files' numbers.
        measured_in_part: The numbers of files whose lengths stop a little after ``--end``.
        settled: No length changes any more, so that all who read a part agree on where the files lie.
        skipped: The files that can't be read, by their numbers.
        left_out: Videos that were found beside the files, but are not read because of their names.
        trims: What a file repeats of the one before is read once.
        cut_off: The numbers of the files that were found to stop before their ends.
    """

    def __init__(self, files: Sequence[Path], settings: InputSettings, left_out: Sequence[Path] = ()) -> None:
        self.left_out, self.trims, self._first_readable = tuple(left_out), True, 0
        self.files, self.fps, self.zone = tuple(files), settings.fps, settings.clock_zone
        self._clock = settings.clock and localised(settings.clock, self.zone)
        self._end = Selection(None, Selection.of(settings).end)
        self._named = start_times(self.files, self.zone, quiet=self._clock is not None)
        self.clock_source: ClockSource | None = (
            "clock" if self._clock else "names" if any(self._named) else None
        )
        named = () if self.zone or self._clock else filter(None, self._named)
        self.named_zones = list(dict.fromkeys(str(time.start.tzinfo) for time in named))
        self.lengths: dict[int, Length] = {}
        self.measured_in_part, self.cut_off = set[int](), set[int]()
        self.settled, self.skipped = False, dict[int, Path]()
        self._origin = 0, 0.0
        self._seek_index = 0, SeekIndex()
        self._reported: set[str] = set()
        # Each placement, with the start that the files themselves give, whatever --clock says.
        self._placed: list[tuple[Placement, NamedTime | None]] = []
        self._created: dict[int, datetime | None] = {}
        self._lock = threading.RLock()

    def __getstate__(self) -> dict[str, Any]:
        """Make the paths absolute, since a worker may run in another folder."""
        return vars(self) | {
            "files": tuple(path.absolute() for path in self.files),
            "left_out": tuple(path.absolute() for path in self.left_out),
            "_lock": None,
        }

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state, _lock=threading.RLock())

    def first_time(self, topic: str) -> bool:
        """Return True just once for each topic of a warning, however often the input is opened again."""
        known = topic in self._reported
        self._reported.add(topic)
        return not known

    def begin(self, number: int, created: datetime | None) -> None:
        """Record the first readable file's creation time. If it has none, no other file's is used."""
        self._created[number], self._first_readable, self._placed = created, number, []
        if created and self.files and not self.clock_source:
            self.clock_source = "container"

    def move(self, first_index: int, time: float) -> None:
        """Give the first frame this index and time."""
        with self._lock:
            self._origin, self._placed = (first_index, time), []

    def length(self, number: int) -> Length:
        """Return a file's length, which is no frames if it can't be read."""
        with self._lock:
            if number not in self.lengths:
                self.lengths[number] = self._measure(number)
            return self.lengths[number]

    def set_length(self, number: int, length: Length) -> None:
        """Record what decoding found, which after damage may not be what the packets promised."""
        with self._lock:
            if not (self.settled and number in self.lengths) and length != self.lengths.get(number):
                self.lengths[number] = length
                self.measured_in_part.discard(number)
                del self._placed[number + 1 :]

    def seek_index(self, number: int) -> SeekIndex:
        """Return a file's seek points. Only the latest file's are kept."""
        kept = self._seek_index
        self._seek_index = kept = kept if kept[0] == number else (number, SeekIndex())
        return kept[1]

    def placements(self) -> list[Placement]:
        """Return the placements that are known so far."""
        with self._lock:
            return [placement for placement, _ in self._placed]

    def placement(self, number: int) -> Placement:
        with self._lock:
            while len(self._placed) <= number:
                self._placed.append(self._place(len(self._placed)))
            return self._placed[number][0]

    def at(self, time: float) -> int:
        """Return the number of the file that has this time, or the last to begin before it."""
        with self._lock:
            number = max(bisect.bisect_right(self._placed, time, key=lambda each: each[0].begins) - 1, 0)
            while number + 1 < len(self.files) and self.placement(number + 1).begins <= time + 1e-6:
                number += 1
            while number and number in self.lengths and not self.lengths[number].frames:
                number -= 1
            return number

    def covering(self, start: float, end: float) -> Iterator[tuple[int, float, float]]:
        """Yield each file that has frames in a period, with the period in the file's own seconds."""
        for number in range(self.at(start), len(self.files)):
            if (placement := self.placement(number)).begins >= end:
                return
            offset = placement.time
            first, last = (
                max(start - offset, placement.repeated_seconds),
                min(end - offset, self.length(number).seconds),
            )
            if last - first > 1e-6:
                yield number, round(first, 6), round(last, 6)

    def _measure(self, number: int) -> Length:
        wanted = self._end.within(self.placement(number)) if self._end.end else self._end
        try:
            with Container(self.files[number]) as container:
                rate = container.rate_with(self.fps)
                frames = round(PAST_THE_END * rate)
                length, whole = measure(
                    container, rate, lambda index, time: wanted.has_ended(index - frames, time - PAST_THE_END)
                )
        except InputError:
            return Length(0, 0, 0)
        if not whole:
            self.measured_in_part.add(number)
        return length

    def _place(self, number: int) -> tuple[Placement, NamedTime | None]:
        stated = self._stated(number)
        length = self.length(number - 1) if number else Length(0, 0, 0)
        if not number or self._placed[-1][0].first_index + length.frames == self._origin[0]:
            # Unreadable files that come first lie before the first frame, by as much as their names say.
            first = self._stated(self._first_readable) if number < self._first_readable else None
            early = max(elapsed(stated, first), 0) if stated and first else 0
            day = self._clock - timedelta(seconds=early) if self._clock else stated.start if stated else None
            return Placement(self._origin[0], self._origin[1] - early, day), stated
        (before, last), duration = self._placed[-1], timedelta(seconds=length.seconds)
        expected = last and last._replace(start=last.start + duration)
        # A camera's chapters, and files that were cut from one video, all have the first one's creation time.
        if self.clock_source == "container" and stated == self._stated(number - 1):
            stated = None
        gap = elapsed(expected, stated) if expected and stated else 0
        slack = (stated.precision if stated else 0) + SLACK
        overlaps = gap < -max(slack, LONGEST_OVERLAP)
        if overlaps and self.first_time("overlap"):
            log.warning(
                "%s begins %.0f s before %s ends, and is read after it. They may be of different cameras, or "
                "out of order, or a clock went back. For the end of summer time, add --time-zone.",
                *(self.files[number], -gap, self.files[number - 1]),
            )
        broken = gap > slack or overlaps or not length.frames
        frames, seconds = (0, 0.0) if broken or gap >= -slack else self._repeated(number, -gap)
        time = round(before.time + length.seconds + (max(gap, 0) if broken else -seconds), 9)
        stated = stated or expected
        day = stated.start if stated else None
        if self._clock and before.time_of_day:
            day = before.time_of_day + duration + timedelta(seconds=gap)
        return Placement(
            before.first_index + length.frames - frames, time, day, broken, frames, seconds
        ), stated

    def _repeated(self, number: int, seconds: float) -> tuple[int, float]:
        """Return the frames and the seconds to skip in a file that begins so long before the last ends."""
        before, path = self.length(number - 1), self.files[number]
        if not self.trims or path.suffix.lower() in _UNTIMED or 2 * seconds > before.seconds:
            return 0, 0.0
        frames = round(seconds * before.frames / before.seconds)
        return frames, round(frames * before.seconds / before.frames, 9)

    def _stated(self, number: int) -> NamedTime | None:
        """Return when a file says that it begins."""
        if self.clock_source == "container":
            if number not in self._created:
                self._created[number] = Header.of(self.files[number]).created
            created = self._created[number]
            return NamedTime(created) if created else None
        return self._named[number] if self.files else None
