"""What is measured of one component of a frame's foreground."""

import math
from typing import NamedTuple

import numpy as np

Point = tuple[float, float]
Box = tuple[int, int, int, int]

MAX_OBJECTS = 256
"""Only the largest are kept in a frame, so that a snowstorm can't stall the run."""


class Component(NamedTuple):
    """A connected patch of the foreground, or the part of one that is nearest to one of its cores.

    Attributes:
        left, top, right, bottom: Its box. The last two are just outside it.
        area: Pixels.
        contrast: Grey levels.
        significance: Its distance from L, in noise scales of its surroundings.
        confidence: The segmenter's mean logit over its pixels, raised or lowered by its significance.
        on_course: Points on it have kept a course.
        patch: Components that touch have the same number.
        offset: From the middle of its box to its centroid.
        colours: The mean Y, U and V of each of three bands, from top to bottom.
        shares: Over its box, at any size: how much of each place it covers, up to 255.
        changed: Its residual has changed in a way that more or less light doesn't explain.
    """

    left: int
    top: int
    right: int
    bottom: int
    area: int
    contrast: float = 255
    significance: float = 64
    confidence: float = 16
    on_course: bool = False
    patch: int = 0
    offset: Point = (0, 0)
    colours: tuple[float, ...] = (0,) * 9
    shares: np.ndarray = np.full((1, 1), 255, np.uint8)
    changed: bool = False

    @property
    def centre(self) -> Point:
        return (self.left + self.right) / 2, (self.top + self.bottom) / 2

    @property
    def centroid(self) -> Point:
        return (self.left + self.right) / 2 + self.offset[0], (self.top + self.bottom) / 2 + self.offset[1]

    @property
    def size(self) -> Point:
        return self.right - self.left, self.bottom - self.top

    def shifted(self, across: float, down: float) -> "Component":
        x, y = round(across), round(down)
        return Component(self.left + x, self.top + y, self.right + x, self.bottom + y, *self[4:])

    def gaps(self, other: "Component") -> Point:
        """Return the pixels between the two boxes, across and down. Where they overlap, that is negative."""
        return (
            max(self.left, other.left) - min(self.right, other.right),
            max(self.top, other.top) - min(self.bottom, other.bottom),
        )

    def share_within(self, other: "Component") -> float:
        """Return the share of its box that lies in the other's."""
        (across, down), (width, height) = self.gaps(other), self.size
        return min(across, 0) * min(down, 0) / (width * height)

    def fills(self, other: "Component") -> float:
        """Return about what share of the other's area it has within the other's box."""
        if max(self.gaps(other)) >= 0:
            return 0
        (rows, columns), (width, height) = self.shares.shape, self.size
        left, right = (round(max(x - self.left, 0) * columns / width) for x in (other.left, other.right))
        top, bottom = (round(max(y - self.top, 0) * rows / height) for y in (other.top, other.bottom))
        under = self.shares[
            min(top, rows - 1) : max(bottom, top + 1), min(left, columns - 1) : max(right, left + 1)
        ]
        return other.share_within(self) * math.prod(other.size) * float(under.mean()) / 255 / other.area


def joined(pieces: list[Component]) -> Component:
    """Return the first, with the box, area, centroid and motion of all together."""
    if len(pieces) == 1:
        return pieces[0]
    lefts, tops, rights, bottoms, areas = zip(*(each[:5] for each in pieces), strict=True)
    whole = Component(min(lefts), min(tops), max(rights), max(bottoms), sum(areas), *pieces[0][5:])
    x, y = (sum(each.centroid[axis] * each.area for each in pieces) / whole.area for axis in (0, 1))
    offset = x - whole.centre[0], y - whole.centre[1]
    return whole._replace(offset=offset, changed=any(each.changed for each in pieces))


def placed(expected: list[Component], whole: Component) -> list[Component]:
    """Move the objects from where they were expected, so that together they just fill a component's box."""
    moves = []
    for low, high in ((0, 2), (1, 3)):
        under, over = ([whole[:4][side] - each[:4][side] for each in expected] for side in (low, high))
        first, last = under.index(max(under)), over.index(min(over))
        shifts = [
            sorted([0, a, b])[1] for a, b in zip(under, over, strict=True)
        ]  # The least that fits it in.
        if first != last:
            shifts[first], shifts[last] = under[first], over[last]
        moves.append(shifts)
    return [each.shifted(*move) for each, *move in zip(expected, *moves, strict=True)]
