"""Find a container's audio, and put it on the clock of its video."""

from collections import deque
from typing import Any, NamedTuple

import av

from stream_rpca.packets import MOST_CARRIED, Packet, StreamInfo

INTERLEAVE = 2.0
"""Seconds by which audio may be stored before or after the pictures that it goes with."""


class _Unplaced(NamedTuple):
    data: bytes
    pts: float | None
    video_time: float


def audio_stream(container: Any) -> Any:
    """Return the first audio stream that can be decoded, or None."""
    usable = (each for each in container.streams.audio if each.codec_context and each.sample_rate)
    return next(usable, None)


def seconds(packet: av.Packet, ticks: int | None) -> float | None:
    return None if ticks is None or not packet.time_base else ticks * float(packet.time_base)


class AudioClock:
    """Shifts audio by the same offset as the video around it, to keep them in sync when the PTS jumps.

    At a jump, audio from either side of it may be stored among pictures of the other. So each packet takes
    the offset, old or new, that puts it nearest to the pictures, and waits a little if neither does.
    """

    def __init__(self, stream: Any) -> None:
        self.info = StreamInfo(stream)
        self._offsets: deque[float] = deque(maxlen=2)
        self._now = 0.0
        self._waiting: deque[_Unplaced] = deque(maxlen=MOST_CARRIED)

    def add(self, *packets: av.Packet) -> None:
        self._waiting.extend(_Unplaced(bytes(each), seconds(each, each.pts), self._now) for each in packets)

    def follow(self, now: float, offset: float) -> None:
        """Take the latest picture's time, and what was added to its timestamp to give that."""
        self._now = now
        if self._offsets and abs(offset - self._offsets[-1]) < INTERLEAVE / 2:
            self._offsets.pop()
        self._offsets.append(offset)

    def take(self, everything: bool = False) -> list[Packet]:
        """Return the packets whose times are now known."""
        placed = []
        while self._waiting and self._offsets:
            data, pts, video_time = self._waiting[0]
            times = [video_time if pts is None else pts + offset for offset in self._offsets]
            distance, nearest = min((abs(each - video_time), each) for each in times)
            if distance > INTERLEAVE and self._now - video_time < INTERLEAVE and not everything:
                break
            self._waiting.popleft()
            placed.append(Packet(self.info, data, nearest if distance <= INTERLEAVE else times[-1], True))
        return placed
