"""The frames of one video file or pipe, with stand-ins for those that were lost."""

import itertools
import logging
import math
import threading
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
from stream_rpca.sources.recording import DamageLog
from stream_rpca.sources.span import Span
from stream_rpca.sources.video.container import UNTIMED_FORMATS, Container
from stream_rpca.sources.video.decode import Decoder
from stream_rpca.sources.video.frame_loss import Slot
from stream_rpca.sources.video.scan import TIME_LAPSE, Length
from stream_rpca.sources.video.seek import SeekPoint, find_seek_points
from stream_rpca.sources.video.smear import with_smear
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


def _time_lapse_rate(opening: _Opening) -> tuple[Fraction | None, _Opening]:
    """Return the rate if the first frames are all far apart, and the opening with those frames put back."""
    seen, intervals = [opening.slots[-1]], []
    for slot in itertools.islice(opening.rest, 3):
        before, after = seen[-1].pts_time, slot.pts_time
        seen.append(slot)
        intervals.append(0 if before is None or after is None else after - before)
        if intervals[-1] < TIME_LAPSE:
            break
    is_lapse = len(intervals) == 3 and min(intervals) >= TIME_LAPSE
    rate = 1 / Fraction(sorted(intervals)[1]).limit_denominator(100) if is_lapse else None
    return rate, opening._replace(rest=itertools.chain(iter(seen[1:]), opening.rest))


class VideoFile:
    """An open video whose first picture has been decoded. Indices and times count from its own first frame.

    Args:
        closed: Ends the reading once it is set.
        like: The converter of an earlier file, whose pictures this one's must match.

    Attributes:
        expected: The length that the header suggests, which is no frames if it doesn't.
        stored_shape: The upright (height, width) that the latest frame had before it was converted.
        reached: The index and time of the last frame that was looked at.
        length: The true length, once the file has been read to its end.
    """

    def __init__(
        self, path: Path, fps: Fraction | None, closed: threading.Event, like: Converter | None = None
    ) -> None:
        self._container, self._closed = Container(path, closed), closed
        self._opening: _Opening | None = None
        try:
            self._open(fps, like)
        except BaseException:
            self.close()
            raise
        self.damage, self.reached = DamageLog(self.name), (0, 0.0)
        self.length: Length | None = None

    def close(self) -> None:
        self._opening = None
        self._container.close()

    def read(self, span: Span, known: list[SeekPoint]) -> Iterator[Frame]:
        """Return the frames of a span. Call it once. ``known`` keeps the file's key frames for next time."""
        opening, self._opening = self._opening, None
        assert opening is not None
        origin, index = opening.slots[0].pts_time, 0
        if span.start and origin is not None and not opening.picture.interlaced_frame:
            index, opening = self._skip_ahead(origin, span, known) or (index, opening)
        slots = timed(itertools.chain(opening.slots, opening.rest), float(1 / self.rate), origin)
        return self._frames(slots, span, index, opening.picture)

    def _open(self, fps: Fraction | None, like: Converter | None) -> None:
        container, stream = self._container, self._container.stream
        self.name, self.rate, self.created = container.name, container.rate_with(fps), container.created
        self.is_timed = container.format not in UNTIMED_FORMATS
        self._decoder = Decoder(container, self.rate)
        opening = _up_to_first_picture(self._decoder)
        if opening is None:
            raise container.unreadable()
        check_size(self.name, opening.picture.width, opening.picture.height)
        self.convert = Converter(opening.picture, like)
        self.stored_shape = self.convert.upright_shape(opening.picture)
        try:
            self.convert.copy()(opening.picture)
        except av.FFmpegError:
            raise InputError(f"{self.name} has an unusable pixel format. Convert it to H.264.") from None
        aspect = stream.sample_aspect_ratio or stream.codec_context.sample_aspect_ratio
        self.pixel_aspect = self.convert.upright_aspect(aspect)
        seconds = max(0, container.file.duration or 0) / av.time_base if self.is_timed else 0
        frames = stream.frames or round(seconds * self.rate)
        # A time-lapse's header may give the rate of the camera, and count the frames that were left out.
        rate, self._opening = _time_lapse_rate(opening)
        if rate and (self.rate > 2 * rate or 0 < 2 * seconds * rate < frames):
            self.rate, frames = rate, math.ceil(seconds * rate - 1e-4)
        self.expected = Length(frames, seconds, seconds)

    def _skip_ahead(self, origin: float, span: Span, known: list[SeekPoint]) -> tuple[int, _Opening] | None:
        """Move on to a key frame just before the span if that is safe, and return its index and slots."""
        points, bookmark = find_seek_points(self._container, origin, span, known)
        for point in points:
            with ExitStack() as stack:
                container = stack.enter_context(self._container.reopen())
                decoder = Decoder(container, self.rate, point.packet.number, bookmark)
                opening = _up_to_first_picture(decoder)
                if opening is None or (pts_time := opening.slots[-1].pts_time) is None:
                    continue
                # Frames shown before a key frame may depend on the group before it, and some key frames only
                # begin a refresh. Either way the first pictures are missing, which must be before the span.
                missing = len(opening.slots) - 1
                if missing and span.has_begun(point.frames + missing, pts_time - origin):
                    continue
                stack.pop_all()
            self._container.close()
            self._container, self._decoder = container, decoder
            return point.frames, opening
        return None

    def _frames(
        self, slots: Iterator[tuple[float, Slot]], span: Span, begin: int, good: av.VideoFrame
    ) -> Iterator[Frame]:
        flawed = 0
        picture: Picture | None = None
        colours = good.colorspace, good.color_range
        for index, (time, decoded, smeared) in enumerate(with_smear(slots), begin):
            self.reached = index, time
            if span.has_ended(index, time) or self._closed.is_set():
                break
            if decoded is not None:
                flawed = flawed + 1 if decoded.is_corrupt else 0
                # Where two files were joined, FFmpeg gives the first one's last frames the second's tags.
                colours = (decoded.colorspace, decoded.color_range) if decoded.key_frame else colours
                decoded.colorspace, decoded.color_range = colours
            lost = decoded is None or 0 < flawed <= LONGEST_FREEZE
            if not span.has_begun(index, time):
                good = good if lost or decoded is None else decoded
                continue
            if decoded is not None and not lost:
                self.stored_shape = self.convert.upright_shape(decoded)
                try:
                    picture = self.convert(decoded)
                except av.FFmpegError:
                    lost = True
            if lost or flawed:
                self.damage.add(f"{self.name} is damaged at frame {index} ({time:.2f} s).")
            self.damage.smeared += smeared and not lost
            picture = picture or self.convert(good)
            yield Frame(index, time, picture, damaged=lost, smeared=smeared and not lost)
        else:
            if not self._closed.is_set():
                self.length = Length.of(self.reached[0] + 1, self.reached[1], self.rate)
        self.damage.sum_up()
        if self.length and picture and self._decoder.ends_badly:
            self._report_cut(self.length.last)

    def _report_cut(self, time: float) -> None:
        missing = self._decoder.missing
        self.damage.count = max(1, self.damage.count + missing)
        loss = f"About {missing} more frames were expected" if missing > 1 else "Whatever followed is lost"
        log.warning("%s is cut off after %.2f s. %s.", self.name, time, loss)
