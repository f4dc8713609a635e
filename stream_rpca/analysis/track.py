"""A component of the foreground, and its track: its shape, its course, and when it last moved."""

import math
import operator
from collections.abc import Iterable
from dataclasses import dataclass
from typing import NamedTuple

MEMORY_SECONDS = 2.0
"""How long a confirmed track waits for an object that is hidden, or joined to another as they cross."""
VELOCITY_SECONDS = 0.5
"""The time over which a velocity is averaged."""
SIZE_JUMP = 1.3
"""A box's area changing by more than this factor means a join or split, which is not movement."""
OVERLAP = 0.3
"""The overlap, as intersection over union, between the expected and the found box in a steady step."""
CONTRAST_JUMP = 2.5
"""The factor within which the contrast stays in such a step."""
LEAST_TRAVEL = 4
"""To travel is to go one's own length, and at least this many times the jitter of an outline."""
GROWTH = 4
"""What grows by this factor step by step has arrived. What does so at once is something else."""

Point = tuple[float, float]
Box = tuple[int, int, int, int]


class Component(NamedTuple):
    """One connected part of a frame's foreground.

    Attributes:
        left, top, right, bottom: Its box. The last two are just outside it.
        area: Pixels.
        contrast: Grey levels.
        significance: Its distance from L, in noise scales of its surroundings.
        confidence: The segmenter's mean logit over its pixels, raised or lowered by its significance.
        on_course: Points on it have kept a course.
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
    changed: bool = False

    @property
    def centre(self) -> Point:
        return (self.left + self.right) / 2, (self.top + self.bottom) / 2

    @property
    def size(self) -> Point:
        return self.right - self.left, self.bottom - self.top


@dataclass(slots=True, eq=False)
class Track:
    """A component, followed over frames.

    Attributes:
        born, seen: The times of its first and latest frames.
        confidence: The running mean of its components'.
        resting_box: Where it last came to rest.
        smallest: Its least area since its last step that was not steady.
        steady: About how many steps in a row it has kept its shape.
        path: How far each side of its box has moved in steady steps.
        moved, changed: When it last moved, and when its component last changed.
        displaced, travelled: Its whole box has shifted plainly, and by its own length.
        initial: It was there from the start, so its coming can't have been seen.
        id: 0 until it is first given out as an object.
    """

    component: Component
    born: float
    seen: float
    confidence: float
    resting_box: Box
    smallest: int
    velocity: Point = (0, 0)
    steady: int = 0
    frames: int = 1
    missed: int = 0
    path: tuple[float, ...] = (0, 0, 0, 0)
    moved: float = -math.inf
    changed: float = -math.inf
    confirmed: bool = False
    displaced: bool = False
    travelled: bool = False
    initial: bool = False
    id: int = 0

    @property
    def arrived(self) -> bool:
        """It has shifted, grown step by step as a lorry that comes in, or come between sparse frames."""
        return (
            self.displaced
            or self.travelled
            or self.component.area > GROWTH * self.smallest
            or self.moved == self.born
        )

    def expected(self, time: float) -> Point:
        (x, y), elapsed = self.component.centre, time - self.seen
        return x + self.velocity[0] * elapsed, y + self.velocity[1] * elapsed

    def update(self, new: Component, time: float, jitter: float) -> None:
        old, elapsed = self.component, time - self.seen
        (x, y), (width, height), (last_width, last_height) = new.centre, new.size, old.size
        same_size = 1 / SIZE_JUMP < width * height / (last_width * last_height) < SIZE_JUMP
        expected_x, expected_y = self.expected(time)
        shared = _shared(x - expected_x, width + jitter, last_width + jitter) * _shared(
            y - expected_y, height + jitter, last_height + jitter
        )
        union = (width + jitter) * (height + jitter) + (last_width + jitter) * (last_height + jitter) - shared
        if shared > OVERLAP * union and 1 / CONTRAST_JUMP < new.contrast / old.contrast < CONTRAST_JUMP:
            self.steady, self.smallest = self.steady + 1, min(self.smallest, new.area)
            if same_size:
                a, b, c, d = self.path
                self.displaced = self.displaced or max(_shift(self.path)) > LEAST_TRAVEL * jitter
                self.path = a + new[0] - old[0], b + new[1] - old[1], c + new[2] - old[2], d + new[3] - old[3]
        else:
            self.steady, self.path = self.steady // 2, tuple(gone / 2 for gone in self.path)
            # Something much larger, or of another size and somewhere else, is not what travelled.
            self.travelled &= new.area < GROWTH * old.area and (shared > 0 or same_size)
            self.smallest = new.area
            self.displaced &= self.travelled
            self.resting_box = self.resting_box if self.travelled else new[:4]
        if elapsed > 0 and (self.frames < 3 or same_size):
            gain, (u, v) = 1 / max(min(VELOCITY_SECONDS, time - self.born), elapsed), self.velocity
            self.velocity = u + gain * (x - expected_x), v + gain * (y - expected_y)
        self.component, self.seen, self.frames, self.missed = new, time, self.frames + 1, 0
        self.confidence += max(1 / self.frames, 1 / 4) * (new.confidence - self.confidence)

        # One change alone is a lamp or a glitch, and a box alone shifts as the background learns.
        lately = time - self.changed < MEMORY_SECONDS
        if (new.changed and lately) or (
            (lately or self.travelled) and max(_shift(map(operator.sub, new, self.resting_box))) > jitter
        ):
            self.moved, self.resting_box = time, new[:4]
        if new.changed and self.frames > 2:
            self.changed = time

    def has_gone(self, lengths: float, jitter: float) -> bool:
        """Tell whether its steady steps add up to so many of its own lengths."""
        ways = zip(_shift(self.path), self.component.size, strict=True)
        return any(gone > lengths * max(length, LEAST_TRAVEL * jitter) for gone, length in ways)


def _shift(sides: Iterable[float]) -> Point:
    """Return how far a box has moved across and down, given how far each side has. Growth is no move."""
    left, top, right, bottom = sides
    return max(min(left, right), -max(left, right), 0), max(min(top, bottom), -max(top, bottom), 0)


def _shared(apart: float, first: float, second: float) -> float:
    """Return the length that two intervals of these lengths share, whose middles are so far apart."""
    return max(min(first, second, (first + second) / 2 - abs(apart)), 0)
