"""Counting the objects that cross lines, in memory that depends only on the objects of the last seconds."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from stream_rpca.analysis.records import Record
from stream_rpca.frames import Frame
from stream_rpca.results import TrackedObject
from stream_rpca.settings.lines import Line

CLEARANCE = 0.3
"""The share of its size by which an object's centroid must pass a line to be clear of it.

With less, swaying counts several times. With more, people who step across and turn back are missed.
"""


@dataclass(slots=True)
class _Position:
    """Where one object is in relation to one line.

    Attributes:
        across: Its signed distance from the line, positive to the right or below.
        along: Where it is beside the line, from 0 at one end to 1 at the other.
        side: Whether it counts as being on the positive side.
        was_clear: It has been clear of the line.
        pending: Its crossing to the other side, if it isn't yet clear of the line there.
    """

    across: float
    along: float
    side: bool
    was_clear: bool = False
    pending: Record | None = None


class Crossings:
    """One object's crossings.

    One counts when the object's centroid has passed between the line's ends, and the object is then clear of
    the line. It also counts if the object came from clear of the line, and is last seen just beyond it.
    """

    def __init__(self, lines: Sequence[Line]) -> None:
        self._lines, self._positions = lines, dict[Line, _Position]()

    def move(self, found: TrackedObject, frame: Frame) -> list[Record]:
        """Note the object's new position, and return the crossings that are now certain."""
        return [crossing for line in self._lines if (crossing := self._move(line, found, frame))]

    def unfinished(self) -> list[Record]:
        """Return those that count if the object is not seen again."""
        return [each.pending for each in self._positions.values() if each.pending and each.was_clear]

    def starts(self) -> list[float]:
        """Return the times of those that may yet come to count."""
        return [each.pending.start for each in self._positions.values() if each.pending]

    def _move(self, line: Line, found: TrackedObject, frame: Frame) -> Record | None:
        x, y = found.centroid_x - line.x1, found.centroid_y - line.y1
        dx, dy = line.x2 - line.x1, line.y2 - line.y1
        length = math.hypot(dx, dy)
        across = (x * dy - y * dx) / math.copysign(length, dy if line.upright else -dx)
        along, side = (x * dx + y * dy) / length**2, across > 0
        size = math.hypot(found.width * dy, found.height * dx) / length

        known = self._positions.setdefault(line, _Position(across, along, side))
        if side == known.side:
            known.pending = None
        elif side != (known.across > 0):
            where = known.along + (along - known.along) * known.across / (known.across - across)
            if 0 <= where <= 1:
                when = frame.time, frame.time, frame.index, frame.clock_offset
                known.pending = Record("crossing", line.name, line.directions[side], found.id, *when)
            else:  # It went round an end.
                known.side = side
        known.across, known.along = across, along
        if abs(across) < CLEARANCE * size:
            return None
        crossing, known.pending, known.side, known.was_clear = known.pending, None, side, True
        return crossing
