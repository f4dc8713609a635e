"""The part of an input that is to be read."""

from dataclasses import dataclass
from datetime import datetime
from typing import NamedTuple

from stream_rpca.errors import SettingError
from stream_rpca.sources.time_of_day import comparable

ROUNDING = 0.0005
"""Seconds by which a time that was stored in milliseconds may be early."""

Position = int | float | datetime
"""A frame's index, seconds, or a time of day."""


class Part(NamedTuple):
    """A file's first frame, in the whole recording."""

    first_index: int
    time: float
    time_of_day: datetime | None
    after_gap: bool = False


@dataclass(frozen=True)
class Span:
    """From ``start`` up to but not with ``end``. ``within`` turns times of day into seconds."""

    start: Position | None = None
    end: Position | None = None

    def within(self, part: Part) -> "Span":
        """Return the span in a file's own frames and seconds."""
        start, end = (None if each is None else _within(each, part) for each in (self.start, self.end))
        return Span(start if start and start > 0 else None, end)

    def has_begun(self, index: int, time: float) -> bool:
        return self.start is None or _reached(self.start, index, time)

    def has_ended(self, index: int, time: float) -> bool:
        return self.end is not None and _reached(self.end, index, time)


def describe(place: Position | None) -> str:
    if isinstance(place, datetime):
        return place.isoformat(" ", "seconds")
    return f"{place:g} s" if isinstance(place, float) else f"frame {place or 0}"


def _within(place: Position, part: Part) -> int | float:
    if not isinstance(place, datetime):
        return place - (part.first_index if isinstance(place, int) else part.time)
    if part.time_of_day is None:
        raise SettingError(
            f"{describe(place)} is a time of day, but neither the input's name nor its header tells when it "
            "begins. Give that with --clock."
        )
    return (comparable(place, part.time_of_day) - part.time_of_day).total_seconds()


def _reached(place: Position, index: int, time: float) -> bool:
    assert not isinstance(place, datetime)
    return index >= place if isinstance(place, int) else time + ROUNDING >= place
