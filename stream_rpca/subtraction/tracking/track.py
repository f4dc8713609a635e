"""One object, followed over frames: its shape, its course, and when it last moved."""

import math
import operator
from collections.abc import Iterable
from dataclasses import dataclass

from stream_rpca.subtraction.tracking.component import Box, Component, Point, placed

MEMORY_SECONDS = 2.0
"""How long a confirmed track waits for an object that is out of sight."""
VELOCITY_SECONDS, SIZE_SECONDS, COLOUR_SECONDS = 0.5, 0.3, 3.0
"""The times over which these are averaged, while the object is in full view."""
PARTIAL, PARTIAL_SECONDS = 0.6, 3.0
"""An object with under this share of its area is partly hidden, and its size is averaged over this time."""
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


@dataclass(slots=True, eq=False)
class Track:
    """What is known of an object, or of what may be one.

    Attributes:
        component: What it last showed as, with all its pieces.
        centre, size, area: Those of the whole object, hidden parts included.
        born, seen: The times of its first and latest frames.
        confidence, colours: The running means of its components'.
        resting_box: Where it last came to rest.
        smallest: Its least area since its last step that was not steady.
        steady: About how many steps in a row it has kept its shape.
        path: How far each side of its box has moved in steady steps.
        moved, changed: When it last moved, and when its component last changed.
        displaced, travelled: Its whole box has shifted plainly, and by its own length.
        initial: It was there from the start, so its coming can't have been seen.
        broken: Seconds for which it has lately been in pieces, less those for which it has been in one.
        least_length: The shortest that the diagonal of its box has been, since it was last in one piece.
        merged: Seconds for which it has been hidden in another object, or moved as one with it.
        scrap_time: When it last looked like a scrap of a larger object, unless it has since been ``apart``.
        apart: It has been clear of any larger object from the first, or for some time.
        partial: A part of it is hidden.
        id: 0 until it is first given out as an object.
    """

    component: Component
    centre: Point
    size: Point
    area: float
    born: float
    seen: float
    confidence: float
    resting_box: Box
    smallest: int
    colours: tuple[float, ...]
    velocity: Point = (0, 0)
    steady: int = 0
    frames: int = 1
    missed: int = 0
    path: tuple[float, ...] = (0, 0, 0, 0)
    moved: float = -math.inf
    changed: float = -math.inf
    confirmed: bool = False
    ever_confirmed: bool = False
    displaced: bool = False
    travelled: bool = False
    initial: bool = False
    broken: float = 0
    least_length: float = math.inf
    scrap_time: float = -math.inf
    merged: float = 0
    apart: bool = False
    partial: bool = False
    id: int = 0

    @classmethod
    def of(cls, found: Component, time: float) -> "Track":
        return cls(
            found,
            found.centre,
            found.size,
            found.area,
            time,
            time,
            found.confidence,
            found[:4],
            found.area,
            found.colours,
        )

    @property
    def established(self) -> bool:
        """It is confirmed, and has been followed for long enough to know its course."""
        return self.confirmed and self.frames > 3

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
        (x, y), elapsed = self.centre, time - self.seen
        return x + self.velocity[0] * elapsed, y + self.velocity[1] * elapsed

    def ahead(self, time: float) -> Component:
        """Return the whole object, where it is expected at this time."""
        (x, y), (width, height) = self.expected(time), self.size
        left, top = round(x - width / 2), round(y - height / 2)
        return Component(
            left, top, left + round(width), top + round(height), round(self.area), *self.component[5:]
        )

    def carry(self, to: Component, time: float) -> None:
        """Go to where it is inferred to be, though it can't be seen by itself."""
        self._move(to.centre, time, 2 * VELOCITY_SECONDS)
        self.component, self.partial = to, True

    def _move(self, centre: Point, time: float, seconds: float) -> None:
        """Go to a place, and correct the velocity, which is a mean over so many seconds."""
        (x, y), (u, v) = self.expected(time), self.velocity
        gain = 1 / max(min(seconds, time - self.born), time - self.seen) if time > self.seen else 0
        self.velocity = u + gain * (centre[0] - x), v + gain * (centre[1] - y)
        self.centre, self.seen, self.missed = centre, time, 0

    def take_shape(self, new: Component) -> None:
        """Become this component, with no step."""
        self.component, self.resting_box, self.smallest = new, new[:4], new.area
        self.colours, self.broken, self.least_length = new.colours, 0, math.inf
        self.centre, self.size, self.area, self.partial = new.centre, new.size, new.area, False

    def update(self, new: Component, time: float, jitter: float, at_edge: bool) -> None:
        """Take the next component that shows this object alone."""
        elapsed = time - self.seen
        self._note_step(new, elapsed, jitter)
        self.partial = self.established and not at_edge and new.area < PARTIAL * self.area
        # What is partly hidden moves only as far as keeps the part that shows within its box.
        centre = placed([self.ahead(time)], new)[0].centre if self.partial else new.centre
        sudden = self.frames > 2 and not 1 / SIZE_JUMP < new.area / self.component.area < SIZE_JUMP
        self._move(centre, time, (4 if sudden and not self.partial else 1) * VELOCITY_SECONDS)
        self.component, self.frames, self.merged = new, self.frames + 1, 0

        seconds = PARTIAL_SECONDS if self.partial else SIZE_SECONDS
        weight = 1 if at_edge or not self.established else min(elapsed / seconds, 1)
        width, height, self.area = _towards((*self.size, self.area), (*new.size, new.area), weight)
        self.size = width, height
        if not self.partial:
            self.colours = _towards(
                self.colours, new.colours, min(max(1 / self.frames, elapsed / COLOUR_SECONDS), 1)
            )
        self.confidence += max(1 / self.frames, 1 / 4) * (new.confidence - self.confidence)
        self._note_motion(new, time, jitter)

    def _note_step(self, new: Component, elapsed: float, jitter: float) -> None:
        """Count the step to a component as steady or not, and add it to the path."""
        old = self.component
        (x, y), (width, height), (last_width, last_height) = new.centre, new.size, old.size
        same_size = 1 / SIZE_JUMP < width * height / (last_width * last_height) < SIZE_JUMP
        expected_x, expected_y = (
            at + speed * elapsed for at, speed in zip(old.centre, self.velocity, strict=True)
        )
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

    def _note_motion(self, new: Component, time: float, jitter: float) -> None:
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


def _towards(old: Iterable[float], new: Iterable[float], weight: float) -> tuple[float, ...]:
    return tuple(a + weight * (b - a) for a, b in zip(old, new, strict=True))


def _shift(sides: Iterable[float]) -> Point:
    """Return how far a box has moved across and down, given how far each side has. Growth is no move."""
    left, top, right, bottom = sides
    return max(min(left, right), -max(left, right), 0), max(min(top, bottom), -max(top, bottom), 0)


def _shared(apart: float, first: float, second: float) -> float:
    """Return the length that two intervals of these lengths share, whose middles are so far apart."""
    return max(min(first, second, (first + second) / 2 - abs(apart)), 0)
