"""What videos and image folders share: a chosen span, and an account of damage."""

import logging
import math
import threading
from abc import abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass
from fractions import Fraction

from stream_rpca.errors import SettingError
from stream_rpca.frames import Frame
from stream_rpca.sources.base import Source

log = logging.getLogger(__name__)

PREVIEW_PIXELS = 80_000_000
"""Pixels that a preview may decode."""
_ROUNDING = 0.0005
"""Seconds by which a time that was stored in milliseconds may be early."""


@dataclass(frozen=True)
class Span:
    """The part of an input to read, up to but not with its end. An int is a frame and a float is seconds."""

    start: int | float | None = None
    end: int | float | None = None

    def has_begun(self, index: int, time: float) -> bool:
        return self.start is None or _reached(self.start, index, time)

    def has_ended(self, index: int, time: float) -> bool:
        return self.end is not None and _reached(self.end, index, time)


def _reached(place: int | float, index: int, time: float) -> bool:
    return index >= place if isinstance(place, int) else time + _ROUNDING >= place


def _describe(place: int | float | None) -> str:
    return f"frame {place or 0}" if not isinstance(place, float) else f"{place:g} s"


class Recording(Source):
    """A source with a beginning and an end. It may be closed from another thread than the one reading it."""

    def __init__(self, span: Span) -> None:
        self._span = span
        self._closed = threading.Event()
        self._reading = threading.RLock()
        self._warned_of_size = False
        self._next: Frame | None = None

    def _begin(self, frames: Iterator[Frame], total: int | None) -> None:
        """Read the first frame. ``frames`` yields those of the span, and ``total`` is the whole input's."""
        self._frames = frames
        self._next = first = next(frames)
        self._start_index, self._start_time, self.shape = first.index, first.time, first.picture.shape
        end = self._span.end
        if isinstance(end, float):
            end = first.index + math.ceil((Fraction(end - _ROUNDING) - Fraction(first.time)) * self.rate)
        ends = [count for count in (total, end) if count]
        self.frame_count = max(1, min(ends) - first.index) if ends else None

    def __iter__(self) -> Iterator[Frame]:
        while True:
            with self._reading:
                if self._closed.is_set():
                    return
                frame, self._next = self._next or next(self._frames, None), None
            if frame is None:
                return
            yield frame

    def close(self) -> None:
        self._closed.set()
        with self._reading:
            self._next = None
            self._release()

    @abstractmethod
    def _release(self) -> None:
        """Free what is open. It may be called twice."""

    def _count_damage(self, index: int, time: float, reason: str = "") -> None:
        self.frames_damaged += 1
        if self.frames_damaged == 1:
            where = reason or f"{self.name} is damaged at frame {index} ({time:.2f} s)."
            log.warning("%s Each lost frame is counted, and the last good one stands in for it.", where)

    def _sum_up_damage(self) -> None:
        if self.frames_damaged > 1:
            log.warning("%d frames of %s were damaged.", self.frames_damaged, self.name)

    def _note_new_size(self, index: int, new: tuple[int, int], first: tuple[int, int]) -> None:
        if not self._warned_of_size:
            self._warned_of_size = True
            message = "%s changes size to %dx%d at frame %d. Frames are scaled to the first size, %dx%d."
            log.warning(message, self.name, *new, index, *first)

    def _empty_span(self, index: int, time: float) -> SettingError:
        """Return the error for a span with no frame in it, given the last frame that was looked at."""
        start, end = _describe(self._span.start), _describe(self._span.end)
        if self._span.has_ended(index, time):
            return SettingError(
                f"{self.name} has no frame from --start ({start}) to --end ({end}). End later."
            )
        return SettingError(
            f"--start ({start}) is past the end of {self.name}, whose last frame is {index}, "
            f"at {time:.2f} s. Start earlier."
        )
