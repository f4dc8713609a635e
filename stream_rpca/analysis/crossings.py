"""Counting the objects that cross lines, in memory that depends only on the objects of the last seconds."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from stream_rpca.results import Result, TrackedObject
from stream_rpca.settings.lines import Line

CLEARANCE = 0.3
"""The share of its size by which an object's centroid must pass a line to be clear of it.

With less, swaying counts several times. With more, people who step across and turn back are missed.
"""
FORGET_SECONDS = 10.0
"""How long the side is kept of an object that is out of sight."""

Totals = dict[str, dict[str, int]]
"""Numbers of crossings, by the line's name and then by the direction."""


class Crossing(NamedTuple):
    """An object has crossed a line. The frame and the times are those at which its centroid last did."""

    line: str
    frame: int
    time: float
    id: int
    direction: str
    wall_time: float | None


def zero_totals(lines: Sequence[Line]) -> Totals:
    """Return a count of 0 for both directions of each line."""
    return {line.name: dict.fromkeys(line.directions, 0) for line in lines}


def summed(*totals: Mapping[str, Mapping[str, int]]) -> Totals:
    """Return the sum of several totals, which may be of different lines."""
    total: Totals = {}
    for each in totals:
        for name, counts in each.items():
            known = total.setdefault(name, {})
            known |= {direction: known.get(direction, 0) + count for direction, count in counts.items()}
    return total


def described(totals: Totals) -> list[str]:
    """Return a text for each line, such as "door: 3 left, 5 right"."""
    return [
        f"{name}: " + ", ".join(f"{count} {direction}" for direction, count in counts.items())
        for name, counts in totals.items()
    ]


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
    time: float
    was_clear: bool = False
    pending: Crossing | None = None


class LineCounter:
    """Finds the crossings in results.

    One counts when the object's centroid has passed between the line's ends, and the object is then clear of
    the line. It also counts if the object came from clear of the line, and is last seen just beyond it.

    Args:
        shape: The (height, width) in whose pixels the lines are. Frames of another size are scaled to it.

    Attributes:
        totals: Those so far. Its keys never change, so other threads may read it.
    """

    def __init__(self, lines: Sequence[Line], shape: tuple[int, int]) -> None:
        self.lines, self.shape, self.totals = lines, shape, zero_totals(lines)
        self._positions: dict[tuple[Line, int], _Position] = {}

    def push(self, result: Result) -> list[Crossing]:
        """Add the next result, and return the crossings that are now certain."""
        crossings = self.cut() if result.frame.after_gap else []
        for line in self.lines:
            for found in result.objects:
                if crossing := self._move(line, found, result):
                    crossings += self._counted([crossing])
        return crossings + self._forget(result.time - FORGET_SECONDS)

    def cut(self) -> list[Crossing]:
        """Forget all objects, because the video ends or has a gap. Return their last crossings."""
        return self._forget(math.inf)

    def _move(self, line: Line, found: TrackedObject, result: Result) -> Crossing | None:
        """Note an object's new position, and return its crossing if that is now certain."""
        scale_y, scale_x = (ours / theirs for ours, theirs in zip(self.shape, result.mask.shape, strict=True))
        x, y = found.centroid_x * scale_x - line.x1, found.centroid_y * scale_y - line.y1
        dx, dy = line.x2 - line.x1, line.y2 - line.y1
        length = math.hypot(dx, dy)
        across = (x * dy - y * dx) / math.copysign(length, dy if line.upright else -dx)
        along, side = (x * dx + y * dy) / length**2, across > 0
        size = math.hypot(found.width * scale_x * dy, found.height * scale_y * dx) / length

        known = self._positions.setdefault((line, found.id), _Position(across, along, side, result.time))
        if side == known.side:
            known.pending = None
        elif side != (known.across > 0):
            where = known.along + (along - known.along) * known.across / (known.across - across)
            if 0 <= where <= 1:
                moment, direction = (result.index, result.time), line.directions[side]
                known.pending = Crossing(line.name, *moment, found.id, direction, result.frame.wall_time)
            else:  # It went round an end.
                known.side = side
        known.across, known.along, known.time = across, along, result.time
        if abs(across) < CLEARANCE * size:
            return None
        crossing, known.pending, known.side, known.was_clear = known.pending, None, side, True
        return crossing

    def _forget(self, before: float) -> list[Crossing]:
        gone = [self._positions.pop(key) for key, each in list(self._positions.items()) if each.time < before]
        return self._counted([each.pending for each in gone if each.pending and each.was_clear])

    def _counted(self, crossings: list[Crossing]) -> list[Crossing]:
        for crossing in crossings:
            self.totals[crossing.line][crossing.direction] += 1
        return crossings
