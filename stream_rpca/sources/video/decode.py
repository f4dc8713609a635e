"""Decode packets one at a time, so that a bad one costs only its own frames.

Frame threads are used for as long as a file is sound. They can't be trusted with damage: they conceal it
differently on each run, and a bad packet near the end takes the frames that they still hold with it. So at
the first sign of it, one thread takes over from the last key frame.
"""

import math
import os
from collections import deque
from collections.abc import Generator, Iterator
from fractions import Fraction

import av

from stream_rpca.sources.video.container import UNTIMED_FORMATS, Container
from stream_rpca.sources.video.demux import Bookmark, Coded, Packets
from stream_rpca.sources.video.frame_loss import LONGEST_REORDER, FrameInterval, LossByOrder, LossByPts, Slot

THREADS = min(os.cpu_count() or 1, 4)
"""Each holds frames of its own, and four decode faster than the rest of a run can follow."""


def has_pts(container: Container) -> bool:
    """Return whether each packet says when its own frame is shown."""
    reordered_avi = container.format == "avi" and container.stream.codec_context.has_b_frames
    return container.format not in UNTIMED_FORMATS and not reordered_avi


class Decoder:
    """Gives a slot for each frame of a container, lost or not, in the order shown. Iterate once.

    Args:
        skip: Packets to pass over without decoding. The next must be a key frame.
        bookmark: One of those packets, if a seek is known to find it.

    Attributes:
        missing: After the last slot, how many more frames the header promised.
        ends_badly: After the last slot, whether the file was seen to stop before its end.
    """

    def __init__(
        self, container: Container, rate: Fraction, skip: int = 0, bookmark: Bookmark | None = None
    ) -> None:
        self._container, self._rate, self._bookmark = container, rate, bookmark
        self._interval = FrameInterval(float(1 / rate))
        codec, whole = container.stream.codec_context.name, container.format in ("mov", "matroska", "avi")
        self._losses: LossByPts | LossByOrder
        if has_pts(container):
            silent = codec in ("h264", "hevc")
            begin, length = container.file.start_time or 0, container.file.duration
            end = (begin + length) / av.time_base if length else math.inf
            self._losses = LossByPts(
                self._interval, drops_silently=silent, resumed=skip > 0, begins_whole=whole, end=end
            )
        else:  # Without times, H.264's second fields can't be told from frames dropped in silence.
            self._losses = LossByOrder(drops_silently=codec == "hevc", begins_whole=whole)
        # Numbers of packets: the last key frame given out, and the first not yet entered in ``_losses``.
        self._last_key = self._unsent = self._slots = skip
        self.missing, self.ends_badly = 0, False

    def __iter__(self) -> Iterator[Slot]:
        container, losses = self._container, self._losses
        if THREADS == 1 or not container.rereadable or not isinstance(losses, LossByPts):
            yield from self._single_threaded(container, set())
        elif not (yield from self._threaded(container, losses)):
            with container.reopen() as again:
                yield from self._single_threaded(again, set(losses.waiting))

    def _threaded(self, container: Container, losses: LossByPts) -> Generator[Slot, None, bool]:
        """Yield slots until anything is amiss, and return whether the end was reached."""
        codec, packets = container.stream.codec_context, Packets(container, self._bookmark)
        codec.thread_type, codec.thread_count = "FRAME", THREADS
        held: deque[av.VideoFrame] = deque()
        for coded in _from(packets, self._unsent):
            if coded is not None:
                if coded.packet is None or coded.near_loss:
                    return False
                losses.send(coded)
                self._unsent = coded.number + 1
            try:
                frames = codec.decode(coded.packet if coded else None)
            except av.FFmpegError:
                return False
            held.extend(frames)
            if len(held) > 2 * LONGEST_REORDER or any(frame.is_corrupt for frame in frames):
                return False
            while held and _is_sound(held, losses):
                yield from self._enter(held.popleft())
        if held or losses.waiting:
            return False
        yield from self._finish(packets)
        return True

    def _single_threaded(self, container: Container, owed: set[int]) -> Iterator[Slot]:
        """Yield the remaining slots. Of the packets sent before, only those ``owed`` still count."""
        codec, packets, fresh = (
            container.stream.codec_context,
            Packets(container, self._bookmark),
            self._unsent,
        )
        codec.thread_count = 1
        for coded in _from(packets, self._last_key):
            if coded is not None and coded.number >= fresh:
                self._losses.send(coded)
            try:
                lost = coded is not None and coded.packet is None
                frames = None if lost else codec.decode(coded.packet if coded else None)
            except av.FFmpegError:
                frames = None
            if frames is None and (coded is None or coded.number >= fresh or coded.number in owed):
                self._losses.fail()
            for frame in frames or ():
                if frame.pts is None or frame.pts >= fresh or frame.pts in owed:
                    yield from self._enter(frame)
        yield from self._finish(packets)

    def _enter(self, frame: av.VideoFrame) -> list[Slot]:
        if frame.key_frame and frame.pts is not None:
            self._last_key = frame.pts
        slots = self._losses.receive(frame)
        self._slots += len(slots)
        return slots

    def _finish(self, packets: Packets) -> list[Slot]:
        last = self._losses.finish()
        self.missing = packets.shortfall(self._slots + len(last), self._rate, steady=self._interval.steady)
        self.ends_badly = self.missing > 0 or packets.stopped_short()
        return last


def _from(packets: Packets, number: int) -> Iterator[Coded | None]:
    """Yield the packets from this one on, and then None."""
    yield from (coded for coded in packets if coded.number >= number)
    yield None


def _is_sound(held: deque[av.VideoFrame], losses: LossByPts) -> bool:
    """Return whether all that the first held frame may be predicted from has come out unharmed."""
    first, arrived = held[0], {frame.pts for frame in held}
    return first.key_frame or all(number in arrived for number in losses.waiting if number < (first.pts or 0))
