"""Keep a camera's packets as they pass, for copied clips."""

import time
from collections import deque
from collections.abc import Iterator
from contextlib import suppress
from typing import Any

import av

from stream_rpca.media.audio_clock import AudioClock, audio_stream, seconds
from stream_rpca.packets import MOST_CARRIED, Packet, StreamInfo

LONGEST_STEP = 5.0
"""Seconds between a camera's pictures. A longer step means that its clock was set."""
FIRST_STEP = 0.5
"""The same, up to the first timestamp."""
USUAL_STEP = 0.04
"""Seconds from one picture to the next, where their timestamps don't tell."""


class Tap:
    """Collects the packets of one connection, on a clock that never jumps.

    Args:
        timeout: Seconds of audio with no picture after which the stream counts as ended.
    """

    def __init__(self, timeout: float) -> None:
        self._timeout = timeout
        self._audio: AudioClock | None = None
        self._info: StreamInfo | None = None
        self._pictures: deque[tuple[bytes, float, bool]] = deque(maxlen=MOST_CARRIED)
        self._offset, self._last, self._seen_pts = 0.0, -USUAL_STEP, False

    def demux(self, container: Any, video: Any, has_pts: bool) -> Iterator[av.Packet]:
        """Yield the video's packets, and keep them and the audio's.

        Args:
            has_pts: The pictures' timestamps are the camera's own. If not, they are timed as they arrive.
        """
        audio = audio_stream(container) if has_pts else None
        self._video = video
        with suppress(av.FFmpegError, ValueError):  # Audio that can't be described is left out.
            self._audio = AudioClock(audio) if audio else None
        last_picture = time.monotonic()
        for packet in container.demux([video, audio] if audio else [video]):
            if packet.stream.index == video.index:
                if packet.size:
                    self._add(packet, seconds(packet, packet.pts) if has_pts else time.monotonic())
                yield packet
                last_picture = time.monotonic()
            elif time.monotonic() - last_picture > self._timeout:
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

    def _add(self, packet: av.Packet, pts: float | None) -> None:
        placed = self._last + USUAL_STEP
        if pts is not None:
            # Over RTSP the first picture has no timestamp, and the others usually count from it.
            least, most = (-1, LONGEST_STEP) if self._seen_pts else (0, FIRST_STEP)
            if least < pts + self._offset - self._last < most:
                placed = pts + self._offset
            self._offset, self._seen_pts = placed - pts, True
        self._last = max(self._last, placed)
        self._pictures.append((bytes(packet), placed, packet.is_keyframe))
        if self._audio:
            self._audio.follow(placed, self._offset)
