"""A video, a pipe that carries one, or many video files as one recording."""

import dataclasses
import logging
import math
import threading
from collections.abc import Iterator, Sequence
from contextlib import suppress
from functools import partial
from pathlib import Path

import av

from stream_rpca.errors import InputError
from stream_rpca.frames import Frame, Picture
from stream_rpca.sources.base import Opener
from stream_rpca.sources.convert import Converter
from stream_rpca.sources.recording import PREVIEW_PIXELS, Hole, Recording
from stream_rpca.sources.span import Part, Span
from stream_rpca.sources.timeline import Timeline
from stream_rpca.sources.video.container import Container
from stream_rpca.sources.video.file import VideoFile
from stream_rpca.sources.video.scan import Length, key_packets, lone_picture
from stream_rpca.sources.video.seek import sample_pictures

log = logging.getLogger(__name__)


class Video(Recording):
    """Reads one file at a time, and gives all frames the size and colours of the first file's.

    Args:
        paths: A pipe, which is on no timeline. The timeline's files are read if it has any.
    """

    def __init__(self, name: str, paths: Sequence[Path], timeline: Timeline, span: Span) -> None:
        super().__init__(timeline, span, partial(Video, name, (), timeline))
        self._paths = paths = timeline.files or paths
        self._skipped, self.rereadable = timeline.skipped, bool(timeline.files)
        self._number, self._file = self._first_readable()
        try:
            file = self._file
            self.name = name if len(paths) > 1 else file.name
            self.rate, self.pixel_aspect, self._convert = file.rate, file.pixel_aspect, file.convert
            self.levels = self._convert.levels
            timeline.begin(self._number, file.created)
            self._first = self._find_start()
            total = timeline.part(self._first).first_index + (len(paths) - self._first) * file.expected.frames
            self._begin(self._read(), file.expected.frames and total)
            self._first_seconds = self._file.expected.seconds if self._number == self._first else 0
            if timeline.fps and file.is_timed and timeline.is_news("fps"):
                log.warning("--fps is ignored, because %s has times of its own.", file.name)
        except BaseException:
            self.close()
            raise

    @property
    def files_skipped(self) -> list[Path]:
        return list(self._skipped.values())

    def holes(self) -> list[Hole]:
        timeline, holes = self._timeline, list[Hole]()
        for number in range(timeline.placed):
            part, before = timeline.part(number), timeline.part(max(number - 1, 0))
            if number and number - 1 not in self._skipped:
                end = round(before.time + timeline.length(number - 1).seconds, 6)
                holes += [Hole(end, part.time, "gap")] * (part.time > end + 1e-6)
            if number in self._skipped:
                end = timeline.part(min(number + 1, timeline.placed - 1)).time
                holes.append(Hole(part.time, end, "unreadable", self._skipped[number]))
        return holes

    def preview(self, count: int, seconds: float) -> Iterator[Picture]:
        if not self.files:
            return
        start = self._start_time - self._timeline.part(self._first).time
        # Finding where the next file begins would take a pass over this one, which may be long.
        if len(self.files) == 1 or start + seconds < self._first_seconds:
            periods = [(self._first, start, min(start + seconds, self._end_in(self._first)))]
        else:
            periods = list(self._periods(self._start_time + seconds))
        total, done = sum(last - first for _, first, last in periods), 0.0
        like = self._convert.copy()
        for number, first, last in periods:
            share = (last - first) / total if len(periods) > 1 else 1
            wanted, done = round(count * (done + share)) - round(count * done), done + share
            budget, convert = int(share * PREVIEW_PIXELS / math.prod(self.shape)), None
            # A preview is only a help. The reading proper reports trouble.
            with suppress(av.FFmpegError, InputError):
                for frame in sample_pictures(
                    self.files[number], self._timeline.fps, (first, last), wanted, budget
                ):
                    convert = convert or Converter(frame, like)
                    yield convert(frame)

    def key_frames(self, spacing: float = 0.0) -> Iterator[Frame]:
        self._check_rereadable()
        like, due, after_gap = self._convert.copy(), None, False
        for number, part, span in self._parts():
            after_gap |= part.after_gap and due is not None
            convert, wanted = None, False
            with suppress(av.FFmpegError, InputError), Container(self.files[number]) as container:
                for index, time, packet in key_packets(container, container.rate_with(self._timeline.fps)):
                    if span.has_ended(index, time):
                        return
                    wanted = span.has_begun(index, time) and (after_gap or part.time + time >= (due or 0))
                    if wanted and (decoded := lone_picture(container, packet)):
                        convert = convert or Converter(decoded, like)
                        yield _placed(Frame(index, time, convert(decoded)), part, after_gap)
                        due, after_gap = part.time + time + spacing - 1e-6, False
            if wanted and convert is None:
                self._skip_if_bad(number)

    def extent(self) -> tuple[float, float]:
        self._check_rereadable()
        for number, _, _ in self._parts():
            if not self._timeline.length(number).frames:
                self._skip_if_bad(number)
        self._timeline.settled = True
        ends = (self._timeline.part(number).time + last for number, _, last in self._periods(math.inf))
        return self._start_time, round(max(ends, default=self._start_time), 6)

    def opener(self) -> Opener:
        self._check_rereadable()
        return super().opener()

    def _release(self) -> None:
        self._frames = iter(())
        self._file.close()

    def _check_rereadable(self) -> None:
        if not self.rereadable:
            raise self._read_only_once()

    def _first_readable(self) -> tuple[int, VideoFile]:
        errors: list[InputError] = []
        for number, path in enumerate(self._paths):
            try:
                file = VideoFile(path, self._timeline.fps, self._closed)
            except InputError as error:
                if len(self._paths) == 1:
                    raise
                errors.append(InputError(str(error)))
                continue
            for earlier, reason in enumerate(errors):
                self._skip(earlier, reason)
            return number, file
        raise InputError(f"None of the {len(errors)} files can be read. {errors[0]}")

    def _skip_if_bad(self, number: int) -> None:
        try:
            VideoFile(self.files[number], self._timeline.fps, threading.Event()).close()
        except InputError as error:
            self._skip(number, error)

    def _skip(self, number: int, reason: InputError) -> None:
        if number not in self._skipped:
            log.warning("Passing over a file. %s", reason)
        self._skipped[number] = self._paths[number]
        self._timeline.set_length(number, Length(0, 0, 0))

    def _find_start(self) -> int:
        """Return the number of the first file that reaches the span's start, or of the last file."""
        for number in range(self._number, len(self._paths) - 1):
            span = self._span.within(self._timeline.part(number))
            if not span.start:
                return number
            length = self._timeline.length(number)
            if length.frames and span.has_begun(length.frames - 1, length.last):
                return number
        return len(self._paths) - 1

    def _parts(self) -> Iterator[tuple[int, Part, Span]]:
        """Yield each file that the span reaches into, with its place and its own part of the span."""
        for number in range(self._first, len(self._paths)):
            part = self._timeline.part(number)
            span = (self._span if number == self._first else Span(None, self._span.end)).within(part)
            if span.has_ended(0, 0) and number > self._first:
                return
            yield number, part, span

    def _end_in(self, number: int) -> float:
        """Return the span's end in a file's own seconds."""
        end = self._span.within(self._timeline.part(number)).end
        return float(end / self.rate) if isinstance(end, int) else end if isinstance(end, float) else math.inf

    def _periods(self, until: float) -> Iterator[tuple[int, float, float]]:
        """Yield what the span has of each file up to a time, in the file's own seconds."""
        for number, first, last in self._timeline.covering(self._start_time, until):
            if (end := self._end_in(number)) <= first:
                return
            yield number, first, min(last, end)

    def _read(self) -> Iterator[Frame]:
        begun = after_gap = False
        reached = 0, 0.0
        for number, part, span in self._parts():
            after_gap |= part.after_gap and begun
            if number != self._number:
                self._file.close()
                try:
                    self._file = VideoFile(
                        self._paths[number], self._timeline.fps, self._closed, self._convert
                    )
                except InputError as error:
                    self._skip(number, error)
                    continue
                self._number = number
            file, damaged = self._file, self.frames_damaged
            for frame in file.read(span, self._timeline.seek_points(number)):
                self.frames_damaged = damaged + file.damage.count
                if file.stored_shape != frame.picture.shape:
                    where = f"in {file.name}" if len(self._paths) > 1 else f"at frame {frame.index}"
                    self._note_new_size(where, file.stored_shape, frame.picture.shape)
                yield _placed(frame, part, after_gap)
                begun, after_gap = True, False
            self.frames_damaged = damaged + file.damage.count
            reached = part.first_index + file.reached[0], part.time + file.reached[1]
            if file.length is None:
                break
            self._timeline.set_length(number, file.length)
        if not begun:
            raise self._empty_span(*reached)
        if len(self._skipped) > 1 and self._timeline.is_news("skipped"):
            log.warning("%d of the %d files were passed over.", len(self._skipped), len(self._paths))


def _placed(frame: Frame, part: Part, after_gap: bool) -> Frame:
    time = round(part.time + frame.time, 9)
    index, new_file = part.first_index + frame.index, frame.index == 0 < part.first_index
    return dataclasses.replace(frame, index=index, time=time, after_gap=after_gap, new_file=new_file)
