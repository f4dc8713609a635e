"""Metres on the ground, from the points of ``--ground``."""

import itertools
import math
import statistics
from collections.abc import Sequence
from typing import NamedTuple

import cv2
import numpy as np

from stream_rpca.errors import SettingError
from stream_rpca.results import TrackedObject
from stream_rpca.settings.counting import GroundPoint

FLAT = 0.01
"""Three points are in a row if their triangle's height is under this share of its longest side."""
MISFIT = 0.02
"""The share of the picture's diagonal by which a point may be off, given the others."""
STEP_SECONDS = 0.5
"""A path is measured between its median places over this time, so that an outline's jitter doesn't add up."""


class Place(NamedTuple):
    """Where an object met the ground, in metres."""

    time: float
    east: float
    north: float


class Ground:
    """A scale for a view from above, or a homography.

    Args:
        shape: The (height, width) in whose pixels the points are.
    """

    def __init__(self, points: Sequence[GroundPoint], shape: tuple[int, int]) -> None:
        self._shape, self._from_above = shape, len(points) == 2
        for x, y, *_ in points:
            if not (0 <= x <= shape[1] and 0 <= y <= shape[0]):
                raise SettingError(
                    f"--ground has a point at {x:g},{y:g}, outside the {shape[1]}x{shape[0]} frame. "
                    "Count pixels from its top left corner."
                )
        pixels, metres = np.hsplit(np.array(points), 2)
        metres -= metres.mean(axis=0)  # A map's coordinates are millions, which OpenCV's floats would round.
        if any(len(np.unique(each, axis=0)) < len(points) for each in (pixels, metres)):
            raise SettingError("--ground gives one pixel or one place twice. Give points that are far apart.")
        if self._from_above:
            scale = math.dist(*metres) / math.dist(*pixels)
            self._matrix = np.diag([scale, scale, 1])
        else:
            self._matrix = _homography(pixels, metres, math.hypot(*shape))

    def place(self, found: TrackedObject, time: float) -> Place | None:
        """Return None if the picture's edge cuts the object, or it is above the horizon."""
        (height, width), bottom = self._shape, found.top + found.height
        sides = found.left, width - found.left - found.width, height - bottom
        if min(*sides, found.top if self._from_above else 1) <= 0:
            return None
        y = found.centroid_y if self._from_above else bottom - 0.5
        east, north, weight = (self._matrix @ (found.centroid_x, y, 1)).tolist()
        return Place(time, east / weight, north / weight) if weight > 0 else None


def _homography(pixels: np.ndarray, metres: np.ndarray, diagonal: float) -> np.ndarray:
    """Return the map from pixels to metres. Its third coordinate is positive below the horizon."""
    for points, where in ((pixels, "in the picture"), (metres, "on the ground")):
        flat = {each for each in itertools.combinations(range(len(points)), 3) if _in_a_row(points[[*each]])}
        fours = itertools.combinations(range(len(points)), 4)
        if not any(flat.isdisjoint(itertools.combinations(four, 3)) for four in fours):
            raise SettingError(
                f"The points of --ground are in a row {where}. Give four of which no three are, "
                "such as the corners of a rectangle."
            )
    to_pixels = cv2.findHomography(metres, pixels)[0]
    seen = (
        np.zeros((len(metres), 3)) if to_pixels is None else np.c_[metres, np.ones(len(metres))] @ to_pixels.T
    )
    if not (seen[:, 2] * seen[0, 2] > 0).all():
        raise SettingError(
            "No view of flat ground fits the points of --ground. Check whether two are swapped."
        )
    errors = np.hypot(*(seen[:, :2] / seen[:, 2:] - pixels).T)
    if errors.max() > MISFIT * diagonal:
        x, y = pixels[errors.argmax()]
        raise SettingError(
            f"The points of --ground don't fit flat ground: {x:g},{y:g} is {errors.max():.0f} pixels off. "
            "Check each point's pixel and metres."
        )
    return np.linalg.inv(to_pixels * np.sign(seen[0, 2]))


def _in_a_row(corners: np.ndarray) -> bool:
    (x, y), (u, v) = (corners[1:] - corners[0]).tolist()
    return abs(x * v - y * u) <= FLAT * max(math.hypot(x, y), math.hypot(u, v), math.hypot(x - u, y - v)) ** 2


def _middle(places: Sequence[Place]) -> Place:
    return Place(*map(statistics.median, zip(*places, strict=True)))


def speed_of(places: Sequence[Place]) -> float | None:
    """Return the metres a second of the median velocity along a short path, if it has two places."""
    pairs = list(zip(places, places[max(len(places) // 2, 1) :], strict=False))
    velocities = [[(b[axis] - a[axis]) / (b.time - a.time) for a, b in pairs] for axis in (1, 2)]
    return math.hypot(*map(statistics.median, velocities)) if pairs else None


class GroundPath:
    """The length of one object's path on the ground, in constant memory."""

    def __init__(self) -> None:
        self._step: list[Place] = []
        self._first: Place | None = None
        self._corner: Place | None = None
        self._length = self._began = self._ended = 0.0
        self._moved = False

    def add(self, place: Place, moving: bool) -> None:
        if not self._step:
            self._began = place.time
        elif place.time - self._step[0].time >= STEP_SECONDS:
            middle = _middle(self._step)
            self._length += self._step_to(middle)
            self._first, self._corner, self._step, self._moved = self._first or middle, middle, [], False
        self._step.append(place)
        self._ended, self._moved = place.time, self._moved or moving

    def measures(self) -> tuple[float, float] | None:
        """Return its metres and its mean metres a second, or None if it was measured at under two frames."""
        if self._first:
            last = _middle(self._step)
            speed = (self._length + self._step_to(last)) / (last.time - self._first.time)
        elif (speed := speed_of(self._step)) is None:  # type: ignore[assignment]
            return None
        return speed * (self._ended - self._began), speed

    def _step_to(self, place: Place) -> float:
        return math.dist(self._corner[1:], place[1:]) if self._corner and self._moved else 0.0
