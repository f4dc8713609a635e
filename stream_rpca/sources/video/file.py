"""The frames of one video file or pipe, with stand-ins for those that were lost."""

import itertools
import logging
import math
import threading
from collections import deque
from collections.abc import Iterator
from contextlib import ExitStack
from fractions import Fraction
from pathlib import Path
from typing import NamedTuple

import av

from stream_rpca.errors import InputError
from stream_rpca.frames import Frame, Picture
from stream_rpca.media.container import Container
from stream_rpca.media.index import TIME_LAPSE, Length, SeekIndex, SeekPoint
from stream_rpca.media.limits import check_size
from stream_rpca.media.timestamps import LONGEST_REORDER, timed
from stream_rpca.sources.convert import Converter, Target
from stream_rpca.sources.recording import DamageLog
from stream_rpca.sources.selection import Selection
from stream_rpca.sources.video.decode import Decoder
from stream_rpca.sources.video.frame_loss import Slot
from stream_rpca.sources.video.smear import with_smear

log = logging.getLogger(__name__)

LONGEST_FREEZE = 5
"""Concealed frames in a row that get a stand-in. Later ones are used: some recorders damage every frame."""


class _Opening(NamedTuple):
    """The slots up to and including the first that has a picture, and those still to come."""

    slots: list[Slot]
    picture: av.VideoFrame
    rest: Iterator[Slot]


def _from_key_frame(slots: Iterator[Slot], point: SeekPoint) -> Iterator[Slot]:
    """Yield the slots from a seek point's own on, or none if that one doesn't come."""
    for slot in itertools.islice(slots, LONGEST_REORDER + 1):
        if slot.pts == point.packet.pts if slot.frame is None else slot.frame.pts == point.packet.number:
            yield slot
            yield from slots


def _up_to_first_picture(rest: Iterator[Slot]) -> _Opening | None:
    seen = []
    for slot in rest:
        seen.append(slot)
        if slot.frame is not None:
            return _Opening(seen, slot.frame, rest)
    return None


def _time_lapse_rate(opening: _Opening) -> tuple[Fraction | None, _Opening]:
    """Return the rate if the first frames are all far apart, and the opening with those frames put back."""
    seen, intervals = [opening.slots[-1]], []
    for slot in itertools.islice(opening.rest, 3):
        before, after = seen[-1].pts, slot.pts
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
        threads: The most that decode.
        closed: Ends the reading once it is set.
        target: That of an earlier file, whose pictures this one's must match.

    Attributes:
        expected: The length that the header suggests, which is no frames if it doesn't.
        stored_shape: The upright (height, width) that the latest frame had before it was converted.
        reached: The index and time of the last frame that was decoded.
        start: The seek point at which reading began, if any.
        length: The true length, once the file has been read to its end.
        cut_off: It was found to stop before its end.
    """

    def __init__(
        self,
        path: Path,
        fps: Fraction | None,
        threads: int | None,
        closed: threading.Event,
        target: Target | None = None,
    ) -> None:
        self._container, self._threads, self._closed = Container(path, closed), threads, closed
        self._opening: _Opening | None = None
        try:
            self._open(fps, target)
        except BaseException:
            self.close()
            raise
        self.damage, self.reached = DamageLog(self.name), (0, 0.0)
        self.length: Length | None = None
        self.cut_off = False
        self.start: SeekPoint | None = None

    def close(self) -> None:
        self._opening = None
        self._container.close()

    def read(self, selection: Selection, index: SeekIndex) -> Iterator[Frame]:
        """Return the selected frames. Call it once. ``index`` is used for seeking, and added to."""
        opening, self._opening = self._opening, None
        assert opening is not None
        if selection.start and self._container.rereadable:
            self.start, opening = self._seek(selection, index, opening) or (None, opening)
        start = self.start
        slots = self._timed(itertools.chain(opening.slots, opening.rest), start, index)
        return self._frames(slots, selection, start.frame if start else 0, opening.picture)

    def _open(self, fps: Fraction | None, target: Target | None) -> None:
        container, stream = self._container, self._container.stream
        self.name, self.rate, self.created = container.name, container.rate_with(fps), container.created
        self.is_timed = container.is_timed
        self._decoder = Decoder(container, self.rate, self._threads)
        opening = _up_to_first_picture(iter(self._decoder))
        if opening is None:
            raise container.unreadable()
        check_size(self.name, opening.picture.width, opening.picture.height)
        self.convert = Converter(opening.picture, target)
        self.stored_shape = self.convert.upright_shape(opening.picture)
        try:
            Converter(opening.picture, self.convert.target.copy())(opening.picture)
        except av.FFmpegError:
            raise InputError(f"{self.name} has an unusable pixel format. Convert it to H.264.") from None
        aspect = stream.sample_aspect_ratio or stream.codec_context.sample_aspect_ratio
        self.pixel_aspect = self.convert.upright_aspect(aspect)
        seconds = container.seconds
        frames = stream.frames or round(seconds * self.rate)
        # A time-lapse's header may give the rate of the camera, and count the frames that were left out.
        rate, self._opening = _time_lapse_rate(opening)
        if rate and (self.rate > 2 * rate or 0 < 2 * seconds * rate < frames):
            self.rate, frames = rate, math.ceil(seconds * rate - 1e-4)
        self.expected = Length(frames, seconds, seconds)

    def _seek(
        self, selection: Selection, index: SeekIndex, first: _Opening
    ) -> tuple[SeekPoint, _Opening] | None:
        """Move to a key frame before the selection, and return it with its slots. None if there is none."""
        # Packets can't be counted as frames if fields are stored apart, or a bare stream begins mid-group.
        if not first.picture.interlaced_frame and (self.is_timed or first.picture.key_frame):
            index.extend(self._container, self.rate, selection.has_begun, first.slots[0].pts)
        for point in index.before(selection.has_begun):
            with ExitStack() as stack:
                container = stack.enter_context(self._container.reopen())
                decoder = Decoder(container, self.rate, self._threads, point)
                opening = _up_to_first_picture(_from_key_frame(iter(decoder), point))
                if opening is None:
                    continue
                # With intra refresh the first pictures are missing, and all of those must be unselected.
                missing, delay = (
                    len(opening.slots) - 1,
                    (opening.slots[-1].pts or 0) - (point.packet.pts or 0),
                )
                if missing and selection.has_begun(point.frame + missing, point.time + delay):
                    continue
                stack.pop_all()
            self._container.close()
            self._container, self._decoder = container, decoder
            return point, opening
        return None

    def _timed(
        self, slots: Iterator[Slot], start: SeekPoint | None, index: SeekIndex
    ) -> Iterator[tuple[float, Slot]]:
        """Yield each slot with its time, and add each intact key frame to the index."""
        recent: deque[int] = deque(maxlen=LONGEST_REORDER)
        with_times = timed(slots, float(1 / self.rate), start.time if start else 0.0)
        for count, (time, slot, stray) in enumerate(with_times, start.frame if start else 0):
            if slot.frame is not None and (number := slot.frame.pts) is not None:
                if slot.frame.key_frame and not (slot.frame.is_corrupt or stray):
                    for place in (each for each in self._decoder.key_packets if each.number == number):
                        index.add(SeekPoint(place, count, time, sum(each > number for each in recent)))
                recent.append(number)
            yield time, slot

    def _frames(
        self, slots: Iterator[tuple[float, Slot]], selection: Selection, begin: int, good: av.VideoFrame
    ) -> Iterator[Frame]:
        flawed = 0
        picture: Picture | None = None
        colours = good.colorspace, good.color_range
        for index, (time, decoded, smeared) in enumerate(with_smear(slots), begin):
            self.reached = index, time
            if selection.has_ended(index, time) or self._closed.is_set():
                break
            if decoded is not None:
                flawed = flawed + 1 if decoded.is_corrupt else 0
                # Where two files were joined, FFmpeg gives the first one's last frames the second's tags.
                colours = (decoded.colorspace, decoded.color_range) if decoded.key_frame else colours
                decoded.colorspace, decoded.color_range = colours
            lost = decoded is None or 0 < flawed <= LONGEST_FREEZE
            if not selection.has_begun(index, time):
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
        missing, self.cut_off = self._decoder.missing, True
        self.damage.count = max(1, self.damage.count + missing)
        loss = f"About {missing} more frames were expected" if missing > 1 else "Whatever followed is lost"
        log.warning("%s is cut off after %.2f s. %s.", self.name, time, loss)
