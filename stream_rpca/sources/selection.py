"""Which frames of an input are read: ``--start`` and ``--end``."""

from dataclasses import dataclass
from datetime import datetime
from typing import NamedTuple, Self

from stream_rpca.errors import SettingError
from stream_rpca.settings import InputSettings
from stream_rpca.sources.time_of_day import comparable, localised

ROUNDING = 0.0005
"""Seconds by which a time that was stored in milliseconds may be early."""

Position = int | float | datetime
"""A frame's index, seconds, or a time of day."""


class Placement(NamedTuple):
    """Where a file's first frame lies in the whole recording.

    Attributes:
        repeated_frames, repeated_seconds: How much of its start the file before has too. That isn't read.
    """

    first_index: int
    time: float
    time_of_day: datetime | None
    after_gap: bool = False
    repeated_frames: int = 0
    repeated_seconds: float = 0.0

    @property
    def begins(self) -> float:
        """The time of its first frame that is read."""
        return self.time + self.repeated_seconds

    def relative(self, position: Position) -> int | float:
        """Return a position in the file's own frames or seconds, which is negative before the file."""
        if not isinstance(position, datetime):
            return position - (self.first_index if isinstance(position, int) else self.time)
        if self.time_of_day is None:
            raise SettingError(
                f"{describe(position)} is a time of day, but neither the input's name nor its header tells "
                "when it begins. Give that with --clock."
            )
        return (comparable(position, self.time_of_day) - self.time_of_day).total_seconds()


@dataclass(frozen=True)
class Selection:
    """From ``start`` up to, but not including, ``end``."""

    start: Position | None = None
    end: Position | None = None

    @classmethod
    def of(cls, settings: InputSettings) -> Self:
        """Return ``--start`` and ``--end``, with times of day in ``--time-zone``."""
        ends = settings.start, settings.end
        return cls(
            *(localised(each, settings.clock_zone) if isinstance(each, datetime) else each for each in ends)
        )

    def within(self, file: Placement) -> "Selection":
        """Return the selection in a file's own frames and seconds, as the two tests below need it."""
        start, end = (None if each is None else file.relative(each) for each in (self.start, self.end))
        repeated = file.repeated_frames if isinstance(start, int) else file.repeated_seconds
        return Selection(start if start and start > repeated else file.repeated_frames or None, end)

    def has_begun(self, index: int, time: float) -> bool:
        return self.start is None or _reached(self.start, index, time)

    def has_ended(self, index: int, time: float) -> bool:
        return self.end is not None and _reached(self.end, index, time)


def describe(position: Position | None) -> str:
    if isinstance(position, datetime):
        return position.isoformat(" ", "seconds")
    return f"{position:g} s" if isinstance(position, float) else f"frame {position or 0}"


def _reached(position: Position, index: int, time: float) -> bool:
    assert not isinstance(position, datetime)
    return index >= position if isinstance(position, int) else time + ROUNDING >= position
