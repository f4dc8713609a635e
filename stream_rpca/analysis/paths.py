"""The paths of objects' centroids: measured for a table, or kept as points to draw."""

import math
from dataclasses import dataclass
from typing import NamedTuple

from stream_rpca.results import Result, TrackedObject

JITTER = 0.1
"""The share of an object's size, the root of its area, by which its centroid wavers while it stands still."""
MOST_TRAILS = 12
"""Beyond this many, the shortest trails of objects that have gone are dropped."""
MOST_POINTS = 256
"""A trail with more points than this is thinned to half."""


class PathPoint(NamedTuple):
    """Where an object's centroid was, and when."""

    frame: int
    time: float
    x: float
    y: float

    @classmethod
    def of(cls, found: TrackedObject, result: Result) -> "PathPoint":
        return cls(result.index, result.time, found.centroid_x, found.centroid_y)

    def distance(self, other: "PathPoint") -> float:
        return math.hypot(self.x - other.x, self.y - other.y)


def _jitter(found: TrackedObject) -> float:
    return max(JITTER * math.sqrt(found.area), 1)


class PathMeasures:
    """The length of one object's path and its time at rest, in constant memory.

    Attributes:
        first, last: Where and when it was first and last seen.
        seconds_at_rest: The total of its pauses of a second or more.
    """

    def __init__(self, first: PathPoint) -> None:
        self.first = self.last = self._corner = first
        self.seconds_at_rest = self._length = 0.0
        self._last_motion = self._rest_counted_to = first.time

    @property
    def distance(self) -> float:
        """Pixels along the path, in straight steps that are each longer than the centroid's jitter."""
        return self._length + self.last.distance(self._corner)

    @property
    def mean_speed(self) -> float:
        """Pixels a second from first to last, pauses included."""
        seconds = self.last.time - self.first.time
        return self.distance / seconds if seconds else 0.0

    def add(self, found: TrackedObject, point: PathPoint) -> None:
        """Extend the path to the object's next position."""
        self.last = point
        # Not the object's own figure alone, which is infinite just after it appears or parts from another.
        self._last_motion = max(self._last_motion, point.time - found.seconds_at_rest)
        if point.time - self._last_motion >= 1:
            self.seconds_at_rest += point.time - max(self._last_motion, self._rest_counted_to)
            self._rest_counted_to = point.time
        if (step := point.distance(self._corner)) > _jitter(found):
            self._length, self._corner = self._length + step, point


@dataclass(slots=True)
class _Trail:
    points: list[PathPoint]
    spacing: float


class Trails:
    """The points that objects have passed in the last ``seconds``, in bounded memory."""

    def __init__(self, seconds: float = math.inf) -> None:
        self._seconds = seconds
        self._trails: dict[int, _Trail] = {}

    def add(self, result: Result, keep_gone: bool = True) -> None:
        """Add the next result. Without ``keep_gone``, drop the trails of objects that aren't in it."""
        if result.frame.after_gap:
            self._trails.clear()
        for found in result.objects:
            point = PathPoint.of(found, result)
            if (trail := self._trails.get(found.id)) is None:
                self._trails[found.id] = _Trail([point], 2 * _jitter(found))
            elif point.distance(trail.points[-1]) > trail.spacing:
                trail.points.append(point)
                if len(trail.points) > MOST_POINTS:
                    trail.points, trail.spacing = trail.points[::2], 2 * trail.spacing
        if len(self._trails) > max(len(result.objects), MOST_TRAILS * keep_gone) or self._seconds < math.inf:
            self._drop(result, MOST_TRAILS * keep_gone)

    def paths(self, start: float = -math.inf, end: float = math.inf) -> list[list[PathPoint]]:
        """Return each trail's points between two times, if there are two or more."""
        paths = (
            [each for each in trail.points if start <= each.time <= end] for trail in self._trails.values()
        )
        return [path for path in paths if len(path) > 1]

    def _drop(self, result: Result, most: int) -> None:
        trails, since = self._trails, result.time - self._seconds
        for number, trail in list(trails.items()):
            while trail.points and trail.points[0].time < since:
                del trail.points[0]
            if not trail.points:
                del trails[number]
        gone = trails.keys() - {found.id for found in result.objects}
        shortest = sorted(gone, key=lambda number: len(trails[number].points) * trails[number].spacing)
        for number in shortest[: max(len(trails) - most, 0)]:
            del trails[number]
