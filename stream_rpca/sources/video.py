"""Video files and pipes."""

import itertools
import logging
from collections.abc import Iterator
from fractions import Fraction
from pathlib import Path

import av

from stream_rpca.errors import InputError
from stream_rpca.frames import Frame, Picture
from stream_rpca.sources.container import UNTIMED_FORMATS, Container
from stream_rpca.sources.convert import Converter
from stream_rpca.sources.decoding import Decoder
from stream_rpca.sources.ledger import Slot
from stream_rpca.sources.limits import check_size
from stream_rpca.sources.recording import Recording, Span
from stream_rpca.sources.scouting import find_shortcut, sample_pictures
from stream_rpca.sources.timeline import timed

log = logging.getLogger(__name__)

LONGEST_FREEZE = 5
"""Patched-up frames in a row that get a stand-in. Some recorders flaw every frame, and those must be used."""


class Video(Recording):
    """A video file, or a pipe that carries one."""

    def __init__(self, path: Path, fps: Fraction | None, span: Span) -> None:
        super().__init__(span)
        self._path = path
        self._container = Container(path, self._closed)
        try:
            self._open(fps)
        except BaseException:
            self.close()
            raise

    def preview(self, count: int, seconds: float) -> Iterator[Picture]:
        if not self._container.rereadable:
            return
        end = self._span.end
        if isinstance(end, int):
            end = self._start_time + float((end - self._start_index) / self.rate)
        stop = self._start_time + seconds if end is None else min(end, self._start_time + seconds)
        convert, pixels = self._convert.copy(), self.shape[0] * self.shape[1]
        try:
            for frame in sample_pictures(self._path, self.rate, (self._start_time, stop), count, pixels):
                yield convert(frame)
        except (av.FFmpegError, InputError):  # A preview is only a help. The reading proper reports trouble.
            return

    def _release(self) -> None:
        self._frames = iter(())
        self._container.close()

    def _open(self, fps: Fraction | None) -> None:
        container = self._container
        self.name, untimed = container.name, container.format in UNTIMED_FORMATS
        self.rate = fps if fps and untimed else container.rate
        self._decoder = Decoder(container, self.rate)
        slots, first, origin = self._peek(iter(self._decoder))
        check_size(self.name, first.width, first.height)
        self._convert = Converter(first)
        try:
            self._convert(first)
        except av.FFmpegError:
            raise InputError(f"{self.name} has an unusable pixel format. Convert it to H.264.") from None
        stream = container.stream
        aspect = stream.sample_aspect_ratio or stream.codec_context.sample_aspect_ratio
        self.pixel_aspect = self._convert.upright_aspect(aspect)
        seconds = (container.file.duration or 0) / av.time_base
        total = stream.frames or (0 if untimed else round(seconds * self.rate))

        index, shortcut = 0, None
        if self._span.start and origin is not None and not first.interlaced_frame:
            shortcut = find_shortcut(container, origin, self._span)
        if shortcut:
            container.close()
            self._container = container.reopen()
            self._decoder = Decoder(self._container, self.rate, skip=shortcut.packets)
            (slots, first, _), index = self._peek(iter(self._decoder)), shortcut.frames
        self._begin(self._read(timed(slots, float(1 / self.rate), origin), index, first), max(0, total))
        if fps and not untimed:
            log.warning("--fps is ignored, because %s has times of its own.", self.name)

    def _peek(self, slots: Iterator[Slot]) -> tuple[Iterator[Slot], av.VideoFrame, float | None]:
        """Return the slots untouched, the first picture among them, and the first stamp."""
        seen = []
        for slot in slots:
            seen.append(slot)
            if slot.frame is not None:
                return itertools.chain(seen, slots), slot.frame, seen[0].stamp
        raise self._container.unreadable()

    def _read(self, slots: Iterator[tuple[float, Slot]], begin: int, good: av.VideoFrame) -> Iterator[Frame]:
        index, time, flawed, any_yielded = begin, 0.0, 0, False
        picture: Picture | None = None
        for index, (time, (_, decoded)) in enumerate(slots, begin):
            if self._span.has_ended(index, time) or self._closed.is_set():
                break
            if decoded is not None:
                flawed = flawed + 1 if decoded.is_corrupt else 0
            lost = decoded is None or 0 < flawed <= LONGEST_FREEZE
            if not self._span.has_begun(index, time):
                good = good if lost or decoded is None else decoded
                continue
            if decoded is not None and not lost:
                if (decoded.width, decoded.height) != self._convert.size:
                    self._note_new_size(index, (decoded.width, decoded.height), self._convert.size)
                try:
                    picture = self._convert(decoded)
                except av.FFmpegError:
                    lost = True
            if lost or flawed:
                self._count_damage(index, time)
            picture, any_yielded = picture or self._convert(good), True
            yield Frame(index, time, picture, damaged=lost)
        if not any_yielded:
            raise self._empty_span(index, time)
        self._sum_up_damage()
        if self._decoder.ends_badly and not self._span.has_ended(index, time) and not self._closed.is_set():
            self._report_cut(time)

    def _report_cut(self, time: float) -> None:
        missing = self._decoder.missing
        self.frames_damaged = max(1, self.frames_damaged + missing)
        loss = f"About {missing} more frames were expected" if missing > 1 else "Whatever followed is lost"
        log.warning("%s is cut off after %.2f s. %s.", self.name, time, loss)
