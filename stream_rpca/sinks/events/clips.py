"""A video of each event, written as it happens."""

from collections import deque
from collections.abc import Callable
from fractions import Fraction
from pathlib import Path

import av
from av.container import OutputContainer

from stream_rpca.frames import Frame
from stream_rpca.memory import check_memory
from stream_rpca.results import Event
from stream_rpca.settings import EventSettings
from stream_rpca.sinks.video.audio import SoundTrack
from stream_rpca.sinks.video.writer import H264, Image, VideoWriter

_ROUNDING = 1e-4
"""Seconds of slack between a frame's time and its timestamp."""


def check_clip_memory(shape: tuple[int, int], rate: Fraction, settings: EventSettings) -> None:
    """Refuse settings under which the frames kept for the start of a clip can't fit in memory."""
    check_memory(
        1.5 * shape[0] * shape[1] * rate * (settings.min_event + settings.padding),
        f"Keeping {settings.min_event + settings.padding:g} seconds for the start of each clip",
        "Use a shorter --padding or --min-event.",
    )


class _ClipWriter(VideoWriter):
    """Holds back the frames after ``end``, which belong to the clip only if the event carries on."""

    def __init__(self, path: Path, rate: Fraction, pixel_aspect: Fraction, sound: Path | None) -> None:
        super().__init__(path, H264, rate, pixel_aspect)
        self.end = 0.0
        self._sound_file = sound
        self._sound: SoundTrack | None = None
        self._held: deque[av.Packet] = deque()

    def _open(self, image: Image) -> OutputContainer:
        container = super()._open(image)
        if self._sound_file is not None:
            self._sound = SoundTrack.open(self._sound_file, self._origin, container)
        return container

    def _store(self, packet: av.Packet) -> None:
        self._held.append(packet)
        while (
            self._held
            and (time := (self._held[0].pts or 0) / self._ticks) <= self.end - self._origin + _ROUNDING
        ):
            super()._store(self._held.popleft())
            if self._sound:
                self._sound.copy_until(time + 1 / float(self._rate))

    def _drain(self) -> None:
        try:
            super()._drain()
        finally:
            if self._sound:
                self._sound.close()


class ClipRecorder:
    """Follows an EventDetector, and writes the input's frames during each event.

    Args:
        path_for: Names the clip of an event that has just started.
        sound: The input, if it is a file that may have sound.
    """

    def __init__(
        self,
        path_for: Callable[[Event], Path],
        settings: EventSettings,
        rate: Fraction,
        pixel_aspect: Fraction = Fraction(1),
        sound: Path | None = None,
    ) -> None:
        self._new_writer = lambda event: _ClipWriter(path_for(event), rate, pixel_aspect, sound)
        self._lead = settings.min_event + settings.padding
        self._recent: deque[Frame] = deque()
        self._writer: _ClipWriter | None = None

    def push(self, frame: Frame, current: Event | None) -> None:
        """Add a frame, with the event in progress. Call ``close`` when that ends."""
        if frame.after_gap:
            self._recent.clear()
        self._recent.append(frame)
        if current is not None:
            frames = [frame]
            if self._writer is None:
                self._writer = self._new_writer(current)
                frames = [recent for recent in self._recent if recent.time >= current.start - _ROUNDING]
            self._writer.end = current.end
            for each in frames:
                self._writer.write(each.picture, each.time)
        while self._recent[0].time < frame.time - self._lead - _ROUNDING:
            self._recent.popleft()

    def close(self) -> None:
        """Finish the clip in progress, if there is one. More frames may follow."""
        writer, self._writer = self._writer, None
        if writer is not None:
            writer.close()
