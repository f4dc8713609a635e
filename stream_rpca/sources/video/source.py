"""Video files and pipes."""

import itertools
import logging
from collections.abc import Iterator
from contextlib import ExitStack
from fractions import Fraction
from pathlib import Path
from typing import NamedTuple

import av

from stream_rpca.errors import InputError
from stream_rpca.frames import Frame, Picture
from stream_rpca.sources.convert import Converter
from stream_rpca.sources.limits import check_size
from stream_rpca.sources.recording import Recording, Span
from stream_rpca.sources.video.container import UNTIMED_FORMATS, Container
from stream_rpca.sources.video.decode import Decoder
from stream_rpca.sources.video.frame_loss import Slot
from stream_rpca.sources.video.seek import find_seek_point, sample_pictures
from stream_rpca.sources.video.timestamps import timed

log = logging.getLogger(__name__)

LONGEST_FREEZE = 5
"""Concealed frames in a row that get a stand-in. Some recorders flaw every frame, and those must be used."""


class _Opening(NamedTuple):
    """The slots up to and with the first that has a picture, and those still to come."""

    slots: list[Slot]
    picture: av.VideoFrame
    rest: Iterator[Slot]


def _up_to_first_picture(decoder: Decoder) -> _Opening | None:
    seen, rest = [], iter(decoder)
    for slot in rest:
        seen.append(slot)
        if slot.frame is not None:
            return _Opening(seen, slot.frame, rest)
    return None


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
        container, stream = self._container, self._container.stream
        self.name, untimed = container.name, container.format in UNTIMED_FORMATS
        self.rate = fps if fps and untimed else container.rate
        self._decoder = Decoder(container, self.rate)
        opening = _up_to_first_picture(self._decoder)
        if opening is None:
            raise container.unreadable()
        check_size(self.name, opening.picture.width, opening.picture.height)
        self._convert = Converter(opening.picture)
        try:
            self._convert(opening.picture)
        except av.FFmpegError:
            raise InputError(f"{self.name} has an unusable pixel format. Convert it to H.264.") from None
        aspect = stream.sample_aspect_ratio or stream.codec_context.sample_aspect_ratio
        self.pixel_aspect = self._convert.upright_aspect(aspect)
        seconds = max(0, container.file.duration or 0) / av.time_base
        total = stream.frames or (0 if untimed else round(seconds * self.rate))

        origin, index = opening.slots[0].pts_time, 0
        if self._span.start and origin is not None and not opening.picture.interlaced_frame:
            index, opening = self._skip_ahead(origin) or (index, opening)
        slots = timed(itertools.chain(opening.slots, opening.rest), float(1 / self.rate), origin)
        self._begin(self._read(slots, index, opening.picture), total)
        if fps and not untimed:
            log.warning("--fps is ignored, because %s has times of its own.", self.name)

    def _skip_ahead(self, origin: float) -> tuple[int, _Opening] | None:
        """Move on to a key frame just before the span if that is safe, and return its index and slots."""
        seek_point = find_seek_point(self._container, origin, self._span)
        if seek_point is None:
            return None
        with ExitStack() as stack:
            container = stack.enter_context(self._container.reopen())
            decoder = Decoder(container, self.rate, skip=seek_point.packets)
            opening = _up_to_first_picture(decoder)
            # Some key frames only begin a refresh, and the picture may not be whole in time.
            if opening is None or (pts_time := opening.slots[-1].pts_time) is None:
                return None
            if self._span.has_begun(seek_point.frames + len(opening.slots) - 1, pts_time - origin):
                return None
            stack.pop_all()
        self._container.close()
        self._container, self._decoder = container, decoder
        return seek_point.frames, opening

    def _read(self, slots: Iterator[tuple[float, Slot]], begin: int, good: av.VideoFrame) -> Iterator[Frame]:
        index, time, flawed, any_yielded = begin, 0.0, 0, False
        picture: Picture | None = None
        colours = good.colorspace, good.color_range
        for index, (time, (_, decoded)) in enumerate(slots, begin):
            if self._span.has_ended(index, time) or self._closed.is_set():
                break
            if decoded is not None:
                flawed = flawed + 1 if decoded.is_corrupt else 0
                # Where two files were joined, FFmpeg gives the first one's last frames the second's tags.
                colours = (decoded.colorspace, decoded.color_range) if decoded.key_frame else colours
                decoded.colorspace, decoded.color_range = colours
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
