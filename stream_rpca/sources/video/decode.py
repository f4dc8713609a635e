"""Decode packets one at a time, so that a bad one costs only its own frames.

Frame threads are used until the first sign of damage. They conceal damage differently on each run, and a bad
packet near the end loses the frames that they still hold. So one thread then resumes from the last key frame.
"""

import math
from collections import deque
from collections.abc import Generator, Iterator
from fractions import Fraction

import av

from stream_rpca.media.container import Container
from stream_rpca.media.demux import Coded, Demuxer, PacketPlace
from stream_rpca.media.index import SeekPoint
from stream_rpca.media.timestamps import LONGEST_REORDER, FrameInterval
from stream_rpca.sources.video.frame_loss import LossByOrder, LossByPts, Slot
from stream_rpca.util.threads import cores

MOST_THREADS = 4
"""Each holds frames of its own, and four decode faster than the rest of a run can follow."""
PIXELS_PER_DECODING_THREAD = 600_000
"""One thread decodes smaller frames faster than the detector takes them, and more would only delay it."""


class Decoder:
    """Gives a slot for each frame of a container, lost or not, in presentation order. Iterate once.

    Args:
        threads: The most to use. None means as many as the cores and the frame size can use.
        start: Where to begin, if not at the beginning.

    Attributes:
        key_packets: Where the latest key frames are stored.
        missing: After the last slot, how many more frames the header promised.
        ends_badly: After the last slot, whether the file was seen to stop before its end.
    """

    def __init__(
        self, container: Container, rate: Fraction, threads: int | None, start: SeekPoint | None = None
    ) -> None:
        self._container, self._rate, self._start = container, rate, start.packet if start else None
        pixels = container.stream.codec_context.width * container.stream.codec_context.height
        self._threads = min(threads or min(cores(), 1 + pixels // PIXELS_PER_DECODING_THREAD), MOST_THREADS)
        self._interval = FrameInterval(float(1 / rate))
        codec, whole = container.stream.codec_context.name, container.begins_on_key_frame
        self._losses: LossByPts | LossByOrder
        if container.has_pts:
            silent = codec in ("h264", "hevc")
            begin, length = container.file.start_time or 0, container.file.duration
            end = (begin + length) / av.time_base if length else math.inf
            self._losses = LossByPts(
                self._interval, drops_silently=silent, resumed=bool(start), begins_whole=whole, end=end
            )
        else:  # Without times, H.264's second fields can't be told from frames that were dropped.
            self._losses = LossByOrder(
                drops_silently=codec == "hevc",
                begins_whole=whole and not start,
                leading=start.leading if start else 0,
            )
        # Numbers of packets: the last key frame given out, and the first not yet recorded in ``_losses``.
        self._last_key = self._unsent = self._slots = start.packet.number if start else 0
        self.key_packets: deque[PacketPlace] = deque(maxlen=4 * LONGEST_REORDER)
        self.missing, self.ends_badly = 0, False

    def __iter__(self) -> Iterator[Slot]:
        container, losses = self._container, self._losses
        if self._threads == 1 or not container.rereadable or not isinstance(losses, LossByPts):
            yield from self._single_threaded(container, set())
        elif not (yield from self._threaded(container, losses)):
            with container.reopen() as again:
                yield from self._single_threaded(again, set(losses.waiting))

    def _threaded(self, container: Container, losses: LossByPts) -> Generator[Slot, None, bool]:
        """Yield slots until the first sign of damage, and return whether the end was reached."""
        packets, codec = Demuxer(container, self._start), container.stream.codec_context
        codec.thread_type, codec.thread_count = "FRAME", self._threads
        held: deque[av.VideoFrame] = deque()
        for coded in _from(packets, self._unsent):
            if coded is not None:
                if coded.packet is None or coded.near_loss:
                    return False
                self._send(coded)
                self._unsent = coded.number + 1
            try:
                frames = codec.decode(coded.packet if coded else None)
            except av.FFmpegError:
                return False
            held.extend(frames)
            if len(held) > 2 * LONGEST_REORDER or any(frame.is_corrupt for frame in frames):
                return False
            while held and _references_arrived(held, losses):
                yield from self._receive(held.popleft())
        if held or losses.waiting:
            return False
        yield from self._finish(packets)
        return True

    def _single_threaded(self, container: Container, owed: set[int]) -> Iterator[Slot]:
        """Yield the remaining slots. Of the packets sent before, only those ``owed`` still count."""
        packets, codec, fresh = Demuxer(container, self._start), container.stream.codec_context, self._unsent
        codec.thread_count = 1
        for coded in _from(packets, self._last_key):
            if coded is not None and coded.number >= fresh:
                self._send(coded)
            try:
                lost = coded is not None and coded.packet is None
                frames = None if lost else codec.decode(coded.packet if coded else None)
            except av.FFmpegError:
                frames = None
            if frames is None and (coded is None or coded.number >= fresh or coded.number in owed):
                self._losses.fail()
            for frame in frames or ():
                if frame.pts is None or frame.pts >= fresh or frame.pts in owed:
                    yield from self._receive(frame)
        yield from self._finish(packets)

    def _send(self, coded: Coded) -> None:
        self._losses.send(coded)
        if coded.is_key:
            self.key_packets.append(coded.place)

    def _receive(self, frame: av.VideoFrame) -> list[Slot]:
        if frame.key_frame and frame.pts is not None:
            self._last_key = frame.pts
        slots = self._losses.receive(frame)
        self._slots += len(slots)
        return slots

    def _finish(self, packets: Demuxer) -> list[Slot]:
        last = self._losses.finish()
        self.missing = packets.shortfall(self._slots + len(last), self._rate, steady=self._interval.steady)
        self.ends_badly = self.missing > 0 or packets.stopped_short()
        return last


def _from(packets: Demuxer, number: int) -> Iterator[Coded | None]:
    """Yield the packets from this one on, and then None."""
    yield from (coded for coded in packets if coded.number >= number)
    yield None


def _references_arrived(held: deque[av.VideoFrame], losses: LossByPts) -> bool:
    """Return whether every frame that the first held one may be predicted from has been decoded."""
    first, arrived = held[0], {frame.pts for frame in held}
    return first.key_frame or all(number in arrived for number in losses.waiting if number < (first.pts or 0))
