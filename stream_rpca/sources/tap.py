"""Keep a camera's packets as they pass, and put sound on its video's clock."""

import time
from collections import deque
from collections.abc import Iterator
from typing import Any, NamedTuple

import av

from stream_rpca.packets import MOST_CARRIED, Packet, Track

INTERLEAVE = 2.0
"""Seconds by which sound may be stored before or after the pictures that it goes with."""
LONGEST_STEP = 5.0
"""Seconds between a camera's pictures. More is its clock being set."""
FIRST_STEP = 0.5
"""The same, up to the first timestamp."""
USUAL_STEP = 0.04
"""Seconds from one picture to the next, where their timestamps don't tell."""


class _Unplaced(NamedTuple):
    data: bytes
    stamp: float | None
    came: float


def sound_stream(container: Any) -> Any:
    """Return the first stream of sound that can be decoded, or None."""
    usable = (each for each in container.streams.audio if each.codec_context and each.sample_rate)
    return next(usable, None)


def seconds(packet: av.Packet, ticks: int | None) -> float | None:
    return None if ticks is None or not packet.time_base else ticks * float(packet.time_base)


class SoundClock:
    """Times sound as the pictures around it were timed, so that the two stay in step when timestamps jump.

    At a jump, sound from either side of it may be stored among pictures of the other. So each packet takes
    the offset, old or new, that puts it nearest to the pictures, and waits a little if neither does.
    """

    def __init__(self, stream: Any) -> None:
        self.track = Track(stream)
        self._offsets: deque[float] = deque(maxlen=2)
        self._now = 0.0
        self._waiting: deque[_Unplaced] = deque(maxlen=MOST_CARRIED)

    def add(self, packet: av.Packet) -> None:
        self._waiting.append(_Unplaced(bytes(packet), seconds(packet, packet.pts), self._now))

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
            data, stamp, came = self._waiting[0]
            times = [came if stamp is None else stamp + offset for offset in self._offsets]
            distance, nearest = min((abs(each - came), each) for each in times)
            if distance > INTERLEAVE and self._now - came < INTERLEAVE and not everything:
                break
            self._waiting.popleft()
            placed.append(Packet(self.track, data, nearest if distance <= INTERLEAVE else times[-1], True))
        return placed


class Tap:
    """Collects the packets of one connection, on a clock that never jumps.

    Args:
        patience: Seconds of sound with no picture after which the stream counts as ended.
    """

    def __init__(self, patience: float) -> None:
        self._patience = patience
        self._sound: SoundClock | None = None
        self._track: Track | None = None
        self._pictures: deque[tuple[bytes, float, bool]] = deque(maxlen=MOST_CARRIED)
        self._offset, self._last, self._has_stamps = 0.0, -USUAL_STEP, False

    def demux(self, container: Any, video: Any, stamped: bool) -> Iterator[av.Packet]:
        """Yield the video's packets, and keep them and the sound's.

        Args:
            stamped: The pictures' timestamps are the camera's own. If not, they are timed as they arrive.
        """
        sound = sound_stream(container) if stamped else None
        self._video, self._sound = video, SoundClock(sound) if sound else None
        last_picture = time.monotonic()
        for packet in container.demux([video, sound] if sound else [video]):
            if packet.stream.index == video.index:
                if packet.size:
                    self._add(packet, seconds(packet, packet.pts) if stamped else time.monotonic())
                yield packet
                last_picture = time.monotonic()
            elif time.monotonic() - last_picture > self._patience:
                return
            elif self._sound and packet.size:
                self._sound.add(packet)

    def take(self) -> tuple[Packet, ...]:
        """Return the packets since the last call. Call it after decoding, which finds the picture's size."""
        context = self._video.codec_context
        if self._track is None or self._track.size != (context.width, context.height):
            self._track = Track(self._video, self._sound.track if self._sound else None)
        self._track.reorder = context.reorder_depth
        pictures = [Packet(self._track, *each) for each in self._pictures]
        self._pictures.clear()
        return (*pictures, *(self._sound.take() if self._sound else ()))

    def _add(self, packet: av.Packet, stamp: float | None) -> None:
        shown = self._last + USUAL_STEP
        if stamp is not None:
            # Over RTSP the first picture has no timestamp, and the others usually count from it.
            least, most = (-1, LONGEST_STEP) if self._has_stamps else (0, FIRST_STEP)
            if least < stamp + self._offset - self._last < most:
                shown = stamp + self._offset
            self._offset, self._has_stamps = shown - stamp, True
        self._last = max(self._last, shown)
        self._pictures.append((bytes(packet), shown, packet.is_keyframe))
        if self._sound:
            self._sound.follow(shown, self._offset)
