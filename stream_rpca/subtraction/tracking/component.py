"""What is measured of one component of a frame's foreground."""

from typing import NamedTuple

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


def joined(pieces: list[Component]) -> Component:
    """Return the first, with the box, area, centroid and motion of all together."""
    if len(pieces) == 1:
        return pieces[0]
    lefts, tops, rights, bottoms, areas = zip(*(each[:5] for each in pieces), strict=True)
    whole = Component(min(lefts), min(tops), max(rights), max(bottoms), sum(areas), *pieces[0][5:])
    x, y = (sum(each.centroid[axis] * each.area for each in pieces) / whole.area for axis in (0, 1))
    offset = x - whole.centre[0], y - whole.centre[1]
    return whole._replace(offset=offset, changed=any(each.changed for each in pieces))
