"""An encoded video of each event, written as it happens or later from the input's files."""

from collections import deque
from collections.abc import Callable, Collection
from contextlib import closing
from fractions import Fraction
from itertools import takewhile
from pathlib import Path

import av
from av.container import OutputContainer

from stream_rpca.frames import Frame, Picture
from stream_rpca.media.writer import H264, Image, VideoWriter
from stream_rpca.results import Event
from stream_rpca.settings import EventSettings
from stream_rpca.sinks.video.audio import EncodedSound, track_at
from stream_rpca.sources.base import Source
from stream_rpca.sources.video.packets import SoundReader
from stream_rpca.util.memory import check_memory

ROUNDING = 1e-4
"""Seconds of slack between a frame's time and its timestamp."""


def check_clip_memory(source: Source, kinds: Collection[str], settings: EventSettings) -> None:
    """Refuse settings under which the frames kept for the start of a clip can't fit in memory."""
    if ("clips" in kinds and settings.clip_mode == "encode") or "highlights" in kinds:
        lead = settings.min_event + settings.padding
        check_memory(
            1.5 * source.shape[0] * source.shape[1] * source.rate * lead,
            f"Keeping {lead:g} seconds for the start of each clip",
            "Use a shorter --padding or --min-event, or --clip-mode copy.",
        )


class _ClipWriter(VideoWriter):
    """Holds back the frames after ``end``, which belong to the clip only if the event carries on."""

    def __init__(self, path: Path, rate: Fraction, pixel_aspect: Fraction, reader: SoundReader) -> None:
        super().__init__(path, H264, rate, pixel_aspect)
        self.end = 0.0
        self._reader = reader
        self._sound: EncodedSound | None = None
        self._held: deque[av.Packet] = deque()

    def _open(self, image: Image) -> OutputContainer:
        container = super()._open(image)
        if track := track_at(self._reader, self._origin):
            self._sound = EncodedSound(container, track, self._origin, self._reader)
        return container

    def _store(self, packet: av.Packet) -> None:
        self._held.append(packet)
        while (
            self._held
            and (time := (self._held[0].pts or 0) / self._ticks) <= self.end - self._origin + ROUNDING
        ):
            super()._store(self._held.popleft())
            if self._sound:
                self._sound.write_until(time + 1 / float(self._rate))

    def _drain(self) -> None:
        try:
            super()._drain()
        finally:
            if self._sound:
                self._sound.close()


class ClipRecorder:
    """Writes the input's frames during each event, with a file's sound. Events must come in order.

    Args:
        path_for: Names the clip of an event that has just started.

    Attributes:
        codec: That of the latest clip's video.
    """

    codec = "h264"

    def __init__(self, path_for: Callable[[Event], Path], settings: EventSettings, source: Source) -> None:
        self._path_for, self._source, self._sound = path_for, source, SoundReader(source)
        self._lead = settings.min_event + settings.padding
        self._recent: deque[Frame] = deque()
        self._writer: _ClipWriter | None = None

    def push(self, frame: Frame, current: Event | None) -> None:
        """Add a frame, with the event in progress. Call ``finish`` when that ends."""
        if frame.after_gap:
            self._recent.clear()
        self._recent.append(frame)
        if current is not None:
            for each in [frame] if self._writer else self._recent:
                self._encode(each, current)
        while self._recent[0].time < frame.time - self._lead - ROUNDING:
            self._recent.popleft()

    def finish(self) -> None:
        """End the clip in progress, if there is one. More frames may follow."""
        writer, self._writer = self._writer, None
        if writer is not None:
            writer.close()

    def record(self, event: Event) -> None:
        """Write the clip of an event whose frames were not pushed, by reading them again."""
        try:
            with self._source.opener()(max(event.start - ROUNDING, 0.0), None) as frames:
                for frame in takewhile(lambda frame: frame.time <= event.end + ROUNDING, frames):
                    self._encode(frame, event)
        finally:
            self.finish()

    def close(self) -> None:
        with closing(self._sound):
            self.finish()

    def _encode(self, frame: Frame, event: Event) -> None:
        if frame.time >= event.start - ROUNDING:
            source = self._source
            if self._writer is None:
                self._writer = _ClipWriter(
                    self._path_for(event), source.rate, source.pixel_aspect, self._sound
                )
            self._writer.end = event.end
            self._writer.write(self._picture(frame, event), frame.time)

    def _picture(self, frame: Frame, event: Event) -> Picture:
        return frame.picture
