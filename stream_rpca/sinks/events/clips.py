"""An encoded video of each event, written as it happens or later from the input's files."""

from collections import deque
from collections.abc import Callable, Collection, Iterator
from contextlib import ExitStack, closing, contextmanager, nullcontext
from fractions import Fraction
from itertools import takewhile
from pathlib import Path
from typing import NamedTuple

import av

from stream_rpca.errors import InputError
from stream_rpca.frames import Frame, Picture
from stream_rpca.media.audio import SoundedWriter
from stream_rpca.media.readers import AudioReader
from stream_rpca.media.writer import H264
from stream_rpca.results import Event
from stream_rpca.settings import EventSettings
from stream_rpca.sources.base import Source
from stream_rpca.sources.recording import Recording
from stream_rpca.util.memory import check_memory

ROUNDING = 1e-4
"""Seconds of slack between a frame's time and its timestamp."""


class Clip(NamedTuple):
    """What a player must know of a clip: its video codec, and the seconds before its event starts."""

    codec: str = "h264"
    lead_in: float = 0.0


@contextmanager
def files_kept(source: Recording, event: Event) -> Iterator[None]:
    """Raise InputError if a file that holds some of an event is missing, before the block or after it."""
    paths = [span.path for span in source.spans(event.start, event.end + ROUNDING)]

    def check() -> None:
        if gone := next((path for path in paths if not path.exists()), None):
            raise InputError(f"{gone} has been deleted.")

    check()
    yield
    check()


def check_clip_memory(source: Source, kinds: Collection[str], settings: EventSettings) -> None:
    """Refuse settings under which the frames kept for the start of a clip can't fit in memory."""
    if ("clips" in kinds and settings.clip_mode == "encode") or "highlights" in kinds:
        lead = settings.min_event + settings.padding
        check_memory(
            1.5 * source.shape[0] * source.shape[1] * source.rate * lead,
            f"Keeping {lead:g} seconds for the start of each clip",
            "Use a shorter --padding or --min-event, or --clip-mode copy.",
        )


class _ClipWriter(SoundedWriter):
    """Holds back the frames after ``end``, which belong to the clip only if the event continues."""

    def __init__(
        self, path: Path, rate: Fraction, pixel_aspect: Fraction, reader: AudioReader | None
    ) -> None:
        super().__init__(path, H264, rate, pixel_aspect, reader)
        self.end = 0.0
        self._held: deque[av.Packet] = deque()

    def _store(self, packet: av.Packet) -> None:
        self._held.append(packet)
        while self._held and (self._held[0].pts or 0) / self._ticks <= self.end - self._origin + ROUNDING:
            super()._store(self._held.popleft())


class ClipEncoder:
    """Encodes the input's frames during each event, with a file's audio. Events must come in order.

    Args:
        draw: Returns the picture to encode for a frame of an event, if that is not the frame's own.
    """

    def __init__(
        self, source: Source, settings: EventSettings, draw: Callable[[Frame, Event], Picture] | None = None
    ) -> None:
        self._source, self._draw = source, draw
        self._sound = AudioReader(source) if isinstance(source, Recording) else None
        self._lead = settings.min_event + settings.padding
        self._recent: deque[Frame] = deque()
        self._writer: _ClipWriter | None = None

    @property
    def writing(self) -> bool:
        """A clip is in progress."""
        return self._writer is not None

    def push(self, frame: Frame, current: Event | None, path: Path) -> None:
        """Add a frame, with the event in progress and its clip's path. Call ``finish`` when that ends."""
        if frame.after_gap:
            self._recent.clear()
        self._recent.append(frame)
        if current is not None:
            for each in [frame] if self._writer else self._recent:
                self._encode(each, current, path)
        while self._recent[0].time < frame.time - self._lead - ROUNDING:
            self._recent.popleft()

    def finish(self) -> None:
        """End the clip in progress, if there is one. More frames may follow."""
        writer, self._writer = self._writer, None
        if writer is not None:
            writer.close()

    def record(self, event: Event, path: Path) -> Clip:
        """Write the clip of an event whose frames were not pushed, by reading them again.

        Raises:
            InputError: A file that holds some of the event is gone, so the clip is missing or short.
        """
        assert isinstance(self._source, Recording)
        with files_kept(self._source, event), ExitStack() as stack:
            stack.callback(self.finish)
            frames = stack.enter_context(self._source.opener()(max(event.start - ROUNDING, 0.0), None))
            for frame in takewhile(lambda frame: frame.time <= event.end + ROUNDING, frames):
                self._encode(frame, event, path)
            if not self.writing:
                raise InputError(f"Its frames can't be read from {self._source.name} any more.")
        return Clip()

    def close(self) -> None:
        with closing(self._sound) if self._sound else nullcontext():
            self.finish()

    def _encode(self, frame: Frame, event: Event, path: Path) -> None:
        if frame.time >= event.start - ROUNDING:
            if self._writer is None:
                self._writer = _ClipWriter(path, self._source.rate, self._source.pixel_aspect, self._sound)
            self._writer.end = event.end
            self._writer.write(self._draw(frame, event) if self._draw else frame.picture, frame.time)
