"""Keep a camera's packets as they pass, for copied clips."""

import time
from collections import deque
from collections.abc import Iterator
from typing import Any

import av

from stream_rpca.media.audio_clock import AudioClock, audio_stream, seconds
from stream_rpca.packets import MOST_CARRIED, Packet, StreamInfo

LONGEST_STEP = 5.0
"""Seconds between a camera's pictures. More is its clock being set."""
FIRST_STEP = 0.5
"""The same, up to the first timestamp."""
USUAL_STEP = 0.04
"""Seconds from one picture to the next, where their timestamps don't tell."""


class Tap:
    """Collects the packets of one connection, on a clock that never jumps.

    Args:
        patience: Seconds of audio with no picture after which the stream counts as ended.
    """

    def __init__(self, patience: float) -> None:
        self._patience = patience
        self._audio: AudioClock | None = None
        self._info: StreamInfo | None = None
        self._pictures: deque[tuple[bytes, float, bool]] = deque(maxlen=MOST_CARRIED)
        self._offset, self._last, self._has_stamps = 0.0, -USUAL_STEP, False

    def demux(self, container: Any, video: Any, stamped: bool) -> Iterator[av.Packet]:
        """Yield the video's packets, and keep them and the audio's.

        Args:
            stamped: The pictures' timestamps are the camera's own. If not, they are timed as they arrive.
        """
        audio = audio_stream(container) if stamped else None
        self._video, self._audio = video, AudioClock(audio) if audio else None
        last_picture = time.monotonic()
        for packet in container.demux([video, audio] if audio else [video]):
            if packet.stream.index == video.index:
                if packet.size:
                    self._add(packet, seconds(packet, packet.pts) if stamped else time.monotonic())
                yield packet
                last_picture = time.monotonic()
            elif time.monotonic() - last_picture > self._patience:
                return
            elif self._audio and packet.size:
                self._audio.add(packet)

    def take(self) -> tuple[Packet, ...]:
        """Return the packets since the last call. Call it after decoding, which finds the picture's size."""
        context = self._video.codec_context
        if self._info is None or self._info.size != (context.width, context.height):
            self._info = StreamInfo(self._video, self._audio.info if self._audio else None)
        self._info.reorder = context.reorder_depth
        pictures = [Packet(self._info, *each) for each in self._pictures]
        self._pictures.clear()
        return (*pictures, *(self._audio.take() if self._audio else ()))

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
        if self._audio:
            self._audio.follow(shown, self._offset)
