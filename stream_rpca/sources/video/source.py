"""A video, a pipe that carries one, or many video files as one recording."""

import dataclasses
import logging
import math
import threading
from collections.abc import Iterator, Sequence
from contextlib import suppress
from datetime import datetime, timedelta
from fractions import Fraction
from functools import partial
from itertools import zip_longest
from pathlib import Path
from typing import NamedTuple

import av

from stream_rpca.errors import InputError
from stream_rpca.frames import Frame, Picture
from stream_rpca.media.container import Container
from stream_rpca.media.demux import Demuxer
from stream_rpca.media.index import Length, SeekPoint, scan
from stream_rpca.sources.convert import Converter, Target
from stream_rpca.sources.recording import PREVIEW_PIXELS, Hole, Recording, Reopen
from stream_rpca.sources.selection import Placement, Position, Selection
from stream_rpca.sources.timeline import Timeline
from stream_rpca.sources.video.file import VideoFile
from stream_rpca.sources.video.sampling import Sampler, decode_key_frame
from stream_rpca.util.memory import LARGE_FRAME, free_closed_decoders
from stream_rpca.util.threads import cores

log = logging.getLogger(__name__)


class _FirstFile(NamedTuple):
    """What a recording takes from its first readable file, which may be deleted while it is read."""

    number: int
    name: str
    rate: Fraction
    pixel_aspect: Fraction
    target: Target
    frames: int


class Video(Recording):
    """Reads one file at a time, and gives all frames the size and colours of the first file's.

    Args:
        paths: A pipe. Files are taken from the timeline instead.
        first: None unless the recording was opened before.
    """

    _file: VideoFile | None

    def __init__(
        self,
        name: str,
        paths: Sequence[Path],
        timeline: Timeline,
        first: _FirstFile | None,
        selection: Selection,
        threads: int | None,
    ) -> None:
        self._paths = paths = timeline.files or paths
        self._skipped, self.rereadable = timeline.skipped, bool(timeline.files)
        self._number, self._file = -1, None
        super().__init__(timeline, selection, threads)
        try:
            first = first._replace(target=first.target.copy()) if first else self._open_first()
            self.name = name if len(paths) > 1 else first.name
            self.rate, self.pixel_aspect, self._target = first.rate, first.pixel_aspect, first.target
            self._first_file = first._replace(target=first.target.copy())
            self.levels = self._target.levels
            self._first = self._find_start(first.number)
            total = timeline.placement(self._first).first_index + (len(paths) - self._first) * first.frames
            self._begin(self._read(), first.frames and total)
            file = self._file if self._number == self._first else None
            self._start_point, self._first_seconds = (
                (file.start, file.expected.seconds) if file else (None, 0)
            )
        except BaseException:
            self.close()
            raise

    def _reopener(self) -> Reopen:
        return partial(Video, self.name, (), self._timeline, self._first_file)

    def holes(self) -> list[Hole]:
        timeline, start = self._timeline, self._start_time
        holes = [Hole(start, start, "left_out", path) for path in timeline.left_out]
        placements = timeline.placements()
        for number, (placement, following) in enumerate(zip_longest(placements, placements[1:])):
            if (length := timeline.lengths.get(number)) is None:
                break
            end = round(placement.time + length.seconds, 6)
            after = following or placement._replace(first_index=placement.first_index + length.frames)
            found = [Hole(end, following.time, "gap")] if following and following.time > end + 1e-6 else []
            if number in self._skipped and not length.frames:
                found = [Hole(placement.time, after.time, "unreadable", self.files[number])]
            elif number in self._skipped:  # It was measured, but then failed or was deleted.
                found.insert(0, Hole(placement.time, end, "unreadable", self.files[number]))
            elif number in timeline.cut_off:
                found.insert(0, Hole(end, end, "unreadable", self.files[number]))
            first = _seconds(self._selection.start, after, -math.inf)
            last = _seconds(self._selection.end, after, math.inf)
            for hole in found:
                start, end = round(max(hole.start, first), 6), round(min(hole.end, last), 6)
                if start < end or first <= hole.start == hole.end <= last:
                    holes.append(hole._replace(start=start, end=end))
        return holes

    def preview(self, count: int, seconds: float) -> Iterator[Picture]:
        yield from self._sample(count, seconds)
        free_closed_decoders(self.shape)

    def _sample(self, count: int, seconds: float) -> Iterator[Picture]:
        if not self.files:
            return
        start = self._start_time - self._timeline.placement(self._first).time
        # Finding where the next file begins would take a pass over this one, which may be long.
        if len(self.files) == 1 or start + seconds < self._first_seconds:
            periods = [(self._first, start, min(start + seconds, self._end_in(self._first)))]
        else:
            periods = list(self._periods(self._start_time + seconds))
        total, done = sum(last - first for _, first, last in periods), 0.0
        target = self._target.copy()
        halves = (self._threads or cores()) > 1 and math.prod(self.shape) <= LARGE_FRAME
        for number, first, last in periods:
            share = (last - first) / total if len(periods) > 1 else 1
            wanted, done = round(count * (done + share)) - round(count * done), done + share
            budget, convert = int(share * PREVIEW_PIXELS / math.prod(self.shape)), None
            # Errors are reported when the file is read in full.
            with suppress(av.FFmpegError, InputError), Container(self.files[number]) as container:
                sampler = Sampler(
                    container, container.rate_with(self._timeline.fps), self._seek_point(number)
                )
                for frame in sampler.frames(first, last, wanted, budget, halves):
                    convert = convert or Converter(frame, target)
                    yield convert(frame)

    def key_frames(self, spacing: float = 0.0) -> Iterator[Frame]:
        self._check_rereadable()
        target, due, after_gap = self._target.copy(), None, False
        for number, placement, selection in self._selected_files():
            after_gap |= placement.after_gap and due is not None
            convert, wanted, start = None, False, self._seek_point(number)
            with suppress(av.FFmpegError, InputError), Container(self.files[number]) as container:
                packets = Demuxer(container, start.packet if start else None)
                container.stream.codec_context.thread_count = 1
                for entry in scan(packets, container.rate_with(self._timeline.fps), start):
                    if entry.hidden or not entry.coded.is_key:
                        continue
                    if selection.has_ended(entry.frame, entry.time):
                        return
                    time = placement.time + entry.time
                    wanted = selection.has_begun(entry.frame, entry.time) and (
                        after_gap or time >= (due or 0)
                    )
                    if wanted and (decoded := decode_key_frame(container, entry.coded.packet)):
                        new_file = convert is None and due is not None
                        convert = convert or Converter(decoded, target)
                        frame = Frame(entry.frame, entry.time, convert(decoded), new_file=new_file)
                        yield self._placed(frame, number, after_gap)
                        due, after_gap = time + spacing - 1e-6, False
            if convert is None and (wanted or not self.files[number].exists()):
                self._skip_if_bad(number)

    def extent(self) -> tuple[float, float]:
        self._check_rereadable()
        for number, _, _ in self._selected_files():
            if not self._timeline.length(number).frames:
                self._skip_if_bad(number)
        self._timeline.settled = True
        ends = (self._timeline.placement(number).time + last for number, _, last in self._periods(math.inf))
        return self._start_time, round(max(ends, default=self._start_time), 6)

    def _release(self) -> None:
        self._frames = iter(())
        if self._file:
            self._file.close()

    def _open(self, number: int, closed: threading.Event, target: Target | None = None) -> VideoFile:
        return VideoFile(self._paths[number], self._timeline.fps, self._threads, closed, target)

    def _seek_point(self, number: int) -> SeekPoint | None:
        """Return a known seek point in a file, at or before the first selected frame."""
        return self._start_point if number == self._first else None

    def _open_first(self) -> _FirstFile:
        """Open the first file that can be read."""
        errors: list[InputError] = []
        for number in range(len(self._paths)):
            try:
                self._file = file = self._open(number, self._closed)
            except InputError as error:
                if len(self._paths) == 1:
                    raise
                errors.append(InputError(str(error)))
                continue
            for earlier, reason in enumerate(errors):
                self._skip(earlier, reason)
            self._number = number
            self._timeline.begin(number, file.created)
            self._warn_of_zone(file.name)
            if self._timeline.fps and file.is_timed:
                log.warning("--fps is ignored, because %s has times of its own.", file.name)
            target = file.convert.target
            return _FirstFile(number, file.name, file.rate, file.pixel_aspect, target, file.expected.frames)
        raise InputError(f"None of the {len(errors)} files can be read. {errors[0]}")

    def _skip_if_bad(self, number: int) -> None:
        try:
            self._open(number, threading.Event()).close()
        except InputError as error:
            self._skip(number, error)

    def _skip(self, number: int, reason: InputError) -> None:
        if number not in self._skipped:
            log.warning("Skipping a file. %s", reason)
        self._skipped[number] = self._paths[number]
        self._timeline.set_length(number, Length(0, 0, 0))

    def _warn_of_zone(self, name: str) -> None:
        """Warn that a time of day with no zone is taken as UTC, where the user may mean local time."""
        ends = self._selection.start, self._selection.end
        if any(isinstance(each, datetime) and each.tzinfo is None for each in ends):
            day = self._timeline.placement(self._number).time_of_day
            if day and day.utcoffset() == timedelta() and self.clock_source != "clock":
                log.warning(
                    "%s is dated in UTC, so --start and --end are taken as UTC too. "
                    "For local times, add --time-zone, as in --time-zone Europe/Berlin.",
                    name,
                )

    def _find_start(self, earliest: int) -> int:
        """Return the number of the first file that reaches the selection's start, or of the last file."""
        start = self._selection.start
        known = self._timeline.at(start) if isinstance(start, float) and self._timeline.settled else 0
        for number in range(max(earliest, known), len(self._paths) - 1):
            selection = self._selection.within(self._timeline.placement(number))
            if not selection.start:
                return number
            length = self._timeline.length(number)
            if length.frames and selection.has_begun(length.frames - 1, length.last):
                return number
        return len(self._paths) - 1

    def _selected_files(self) -> Iterator[tuple[int, Placement, Selection]]:
        """Yield each file that the selection reaches, with its placement and its part of the selection."""
        for number in range(self._first, len(self._paths)):
            placement = self._timeline.placement(number)
            selection = (
                self._selection if number == self._first else Selection(None, self._selection.end)
            ).within(placement)
            if (
                selection.has_ended(placement.repeated_frames, placement.repeated_seconds)
                and number > self._first
            ):
                return
            yield number, placement, selection

    def _end_in(self, number: int) -> float:
        """Return the selection's end in a file's own seconds."""
        end = self._selection.within(self._timeline.placement(number)).end
        return float(end / self.rate) if isinstance(end, int) else end if isinstance(end, float) else math.inf

    def _periods(self, until: float) -> Iterator[tuple[int, float, float]]:
        """Yield what the selection has of each file up to a time, in the file's own seconds."""
        for number, first, last in self._timeline.covering(self._start_time, until):
            if (end := self._end_in(number)) <= first:
                return
            yield number, first, min(last, end)

    def _read(self) -> Iterator[Frame]:
        begun = after_gap = False
        reached = 0, 0.0
        for number, placement, selection in self._selected_files():
            after_gap |= placement.after_gap and begun
            if number != self._number or self._file is None:
                if self._file:
                    self._file.close()
                try:
                    self._file = self._open(number, self._closed, self._target)
                except InputError as error:
                    self._skip(number, error)
                    after_gap = begun
                    continue
                self._number = number
            file, damaged = self._file, self.frames_damaged
            free_closed_decoders(self._target.shape)
            for frame in file.read(selection, self._timeline.seek_index(number)):
                self.frames_damaged = damaged + file.damage.count
                if file.stored_shape != frame.picture.shape:
                    where = f"in {file.name}" if len(self._paths) > 1 else f"at frame {frame.index}"
                    self._warn_of_size(where, file.stored_shape, frame.picture.shape)
                yield self._placed(frame, number, after_gap)
                begun, after_gap = True, False
            self.frames_damaged = damaged + file.damage.count
            reached = placement.first_index + file.reached[0], placement.time + file.reached[1]
            if file.length is None:
                break
            self._timeline.set_length(number, file.length)
            if file.cut_off and self.files:
                self._timeline.cut_off.add(number)
        if not begun:
            raise self._nothing_selected(*reached)
        if len(self._skipped) > 1 and self._timeline.first_time("skipped"):
            log.warning("%d of the %d files were skipped.", len(self._skipped), len(self._paths))

    def _placed(self, frame: Frame, number: int, after_gap: bool) -> Frame:
        """Return a file's frame with its index and time in the whole recording."""
        placement = self._timeline.placement(number)
        return dataclasses.replace(
            frame,
            index=placement.first_index + frame.index,
            time=round(placement.time + frame.time, 9),
            after_gap=after_gap,
            new_file=frame.new_file or (frame.index == 0 < placement.first_index),
        )


def _seconds(position: Position | None, near: Placement, default: float) -> float:
    """Return a position in the recording's seconds. An index gives only its side of ``near``, as infinity."""
    if position is None:
        return default
    offset = near.relative(position)
    return math.copysign(math.inf, offset) if offset and isinstance(offset, int) else near.time + offset
