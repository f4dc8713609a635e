"""Following the foreground's components from frame to frame, to learn which are objects, and which move.

Rain, noise and leaves make components too, but they don't keep their shape, or get nowhere. A track is
confirmed once it has kept its shape for some frames, and has either travelled or is salient.
"""

import math
import operator
from collections import deque
from collections.abc import Iterable
from dataclasses import dataclass
from typing import NamedTuple

import lap
import numpy as np

from stream_rpca.util.kernels import Doubles2, kernel

MEMORY_SECONDS = 2.0
"""How long a confirmed track waits for an object that is hidden, or joined to another as they cross."""
VELOCITY_SECONDS = 0.5
"""The time over which a velocity is averaged."""
SIZE_JUMP = 1.3
"""A box's area changing by more than this factor means a join or split, which is not movement."""
MAX_OBJECTS = 256
"""Only the largest are kept in a frame, so that a snowstorm can't stall the run."""
OVERLAP = 0.3
"""The overlap, as intersection over union, between the expected and the found box in a steady step."""
CONTRAST_JUMP = 2.5
"""The factor within which the contrast stays in such a step."""
STEADY_STEPS = (2, 6)
"""Steady steps that confirm a track: as a rule, and amid clutter of its size."""
CLUTTER = 12
"""There is clutter if this many like components have come and gone in the last 30 frames. Those of
the last three count twice, so that the first drops of a shower make no event."""
SALIENT = 8.0
"""The novelty from which a component counts without travelling."""
LAPSE = 0.6
"""The share of SALIENT under which a track that never travelled is tentative again."""
UNLIKE_GUST = 0.5, 1.5
"""The outline and novelty that travel needs. A gust travels too, but only shifts what is there."""
STIR = 1.0, 0.35
"""After moving on the spot for these seconds, this share of a track's significance counts as its novelty."""
LEAST_TRAVEL = 4
"""To travel is to go one's own length, and at least this many times the jitter of an outline."""
GROWTH = 4
"""What grows by this factor step by step has arrived. What does so at once is something else."""
SPARSE_SECONDS = 0.9
"""Frames this far apart can't show an object's steps, so each is judged alone."""


Point = tuple[float, float]
Box = tuple[int, int, int, int]


class Component(NamedTuple):
    """One connected part of a frame's foreground.

    Attributes:
        left, top, right, bottom: Its box. The last two are just outside it.
        area: Pixels.
        contrast: Grey levels.
        significance, novelty: Noise scales from L, and from the range of L nearby.
        outline: How far its outline is new in the frame, up to 1.
        ghost, light: It looks like something that has gone, or like a spot of light or shade.
        faint: Only a raised sensitivity shows it. It must not take the track of one that is not, or hide it.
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
    novelty: float = 64
    outline: float = 1
    ghost: bool = False
    light: bool = False
    faint: bool = False
    on_course: bool = False
    changed: bool = False

    @property
    def is_object(self) -> bool:
        """It looks like neither a ghost nor light. A ghost that changes is still joined to its object."""
        return not self.light and (self.changed or not self.ghost)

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
        objectness, novelty, outline: Running means of its components' ``is_object`` and the like.
        resting_box: Where it last came to rest.
        faint: All of its components have been.
        smallest: Its least area since its last step that was not steady.
        steady: About how many steps in a row it has kept its shape.
        path: How far each side of its box has moved in steady steps.
        moved, changed: When it last moved, and when its component last changed.
        initial: It was there from the start, so its coming can't have been seen.
        id: 0 until it is first given out as an object.
    """

    component: Component
    born: float
    seen: float
    objectness: float
    novelty: float
    outline: float
    significance: float
    resting_box: Box
    faint: bool
    smallest: int
    velocity: Point = (0, 0)
    steady: int = 0
    frames: int = 1
    missed: int = 0
    path: tuple[float, ...] = (0, 0, 0, 0)
    moved: float = -math.inf
    changed: float = -math.inf
    confirmed: bool = False
    travelled: bool = False
    initial: bool = False
    id: int = 0

    @property
    def arrived(self) -> bool:
        """It has travelled, grown step by step as a lorry that comes in, or come between sparse frames."""
        return self.travelled or self.component.area > GROWTH * self.smallest or self.moved == self.born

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
                self.path = a + new[0] - old[0], b + new[1] - old[1], c + new[2] - old[2], d + new[3] - old[3]
        else:
            self.steady, self.path = self.steady // 2, tuple(gone / 2 for gone in self.path)
            self.smallest, self.travelled = new.area, self.travelled and new.area < GROWTH * old.area
            self.resting_box = self.resting_box if self.travelled else new[:4]
        if elapsed > 0 and (self.frames < 3 or same_size):
            gain, (u, v) = 1 / max(min(VELOCITY_SECONDS, time - self.born), elapsed), self.velocity
            self.velocity = u + gain * (x - expected_x), v + gain * (y - expected_y)
        self.component, self.seen, self.frames, self.missed = new, time, self.frames + 1, 0
        self.faint &= new.faint
        weight = max(1 / self.frames, 1 / 4)
        self.objectness += max(1 / self.frames, 1 / 8) * (new.is_object - self.objectness)
        self.novelty += weight * (new.novelty - self.novelty)
        self.significance += weight * (new.significance - self.significance)
        self.outline += weight * (new.outline - self.outline)

        # One change alone is a lamp or a glitch, and a box alone shifts as the background learns.
        shifted = max(_shift(map(operator.sub, new, self.resting_box))) > jitter
        lately = time - self.changed < MEMORY_SECONDS
        if (new.changed and lately) or (shifted and (lately or self.travelled)):
            self.moved, self.resting_box = time, new[:4]
        if new.changed and self.frames > 2:
            self.changed = time

    def has_gone_its_length(self, jitter: float) -> bool:
        lengths = zip(_shift(self.path), self.component.size, strict=True)
        return any(gone > max(length, LEAST_TRAVEL * jitter) for gone, length in lengths)


def _shift(sides: Iterable[float]) -> Point:
    """Return how far a box has moved across and down, given how far each side has. Growth is no move."""
    left, top, right, bottom = sides
    return max(min(left, right), -max(left, right), 0), max(min(top, bottom), -max(top, bottom), 0)


def _shared(apart: float, first: float, second: float) -> float:
    """Return the length that two intervals of these lengths share, whose middles are so far apart."""
    return max(min(first, second, (first + second) / 2 - abs(apart)), 0)


def _inside(point: Point, centre: Point, size: Point) -> bool:
    return abs(point[0] - centre[0]) <= size[0] / 2 and abs(point[1] - centre[1]) <= size[1] / 2


class Detection(NamedTuple):
    """A component's track, and what was known of it at its own frame.

    Attributes:
        is_object: It is neither a ghost nor light.
        foreground: It is also confirmed, salient, or a part of something that is confirmed.
        erratic: The track has had time to keep its shape and course, and has not.
        seconds_at_rest: Since the track last moved.
    """

    track: Track
    is_object: bool
    foreground: bool
    erratic: bool
    seconds_at_rest: float


class Tracker:
    """Gives each component the track that was expected nearest to it.

    Args:
        jitter: Pixels by which an outline may move from noise alone.
    """

    def __init__(self, jitter: float = 2) -> None:
        self._jitter = jitter
        self._tracks: list[Track] = []
        self._transients: deque[list[tuple[int, float, bool]]] = deque(maxlen=30)
        self._first_time = self._last_time = math.nan

    def update(self, components: list[Component], time: float, salient: float = SALIENT) -> list[Detection]:
        """Return a detection for each component of the next frame.

        Args:
            salient: The novelty that counts without travel.
        """
        sparse = time - self._last_time > SPARSE_SECONDS
        self._first_time = min(time, self._first_time)
        self._drop_lost(time)
        if not components:
            return []
        clutter = self._cluttered(components)
        matches, detections = self._match(components, time, clutter), []
        objects = [track for track in self._tracks if track.confirmed and track.objectness > 0.5]
        boxes = [(track.expected(time), track.component.size) for track in objects if track.missed < 3]
        unseen = [  # A scrap that broke off for a moment is no second object.
            track.expected(time)
            for track in objects
            if track.seen - track.born >= VELOCITY_SECONDS and track not in matches.values()
        ]
        for place, (found, cluttered) in enumerate(zip(components, clutter, strict=True)):
            if (track := matches.get(place)) is None:
                track = Track(
                    found,
                    time,
                    time,
                    found.is_object,
                    found.novelty,
                    found.outline,
                    found.significance,
                    found[:4],
                    found.faint,
                    found.area,
                )
                track.initial = time - self._first_time < VELOCITY_SECONDS
                self._tracks.append(track)
            elif unseen and self._is_shared(found, track, unseen, time):
                track.missed = 0
                track.moved = time if found.changed else track.moved
            else:
                track.update(found, time, self._jitter)
            if sparse and found.changed:
                track.moved = time
            self._confirm(track, cluttered, salient * LAPSE if sparse else salient)
            is_object = track.objectness > 0.5 and (track.confirmed or found.is_object)
            counts = found.novelty > (salient * LAPSE if sparse else salient) and not cluttered
            foreground = is_object and (
                track.confirmed or counts or any(_inside(found.centre, *box) for box in boxes)
            )
            erratic = track.frames > 2 and not track.steady
            detections.append(Detection(track, is_object, foreground, erratic, time - track.moved))
        return detections

    def _confirm(self, track: Track, cluttered: bool, salient: float) -> None:
        # What moves in one place, as a drinking animal or an absorbed car that sets off, is not novel.
        restless = (
            track.seen - track.born >= STIR[0]
            and track.steady >= STEADY_STEPS[1]
            and track.seen - track.moved < STIR[0]
        )
        salience = max(
            track.novelty,
            STIR[1]
            * SALIENT
            / salient
            * track.significance
            * (restless or (track.confirmed and track.moved > -math.inf)),
        )
        if track.steady >= STEADY_STEPS[cluttered] and track.objectness > 0.5:
            if not track.travelled:
                track.travelled = (
                    track.outline > UNLIKE_GUST[0]
                    and track.novelty > UNLIKE_GUST[1]
                    and track.has_gone_its_length(self._jitter)
                )
            track.travelled |= track.component.on_course
            track.confirmed |= track.travelled or salience > salient
        track.travelled &= track.objectness > 0.1
        track.confirmed &= track.travelled or salience > min(salient, SALIENT) * LAPSE

    def _cluttered(self, components: list[Component]) -> list[bool]:
        """Tell for each component whether many like it have lately come and gone."""
        frames = list(self._transients)
        transients = [each for frame in frames + frames[-3:] for each in frame]
        if len(transients) < CLUTTER:
            return [False] * len(components)
        least = np.array([(each.area / 3, each.significance / 3, not each.faint) for each in components])
        return ((least[:, :, None] <= np.array(transients).T).all(axis=1).sum(axis=1) >= CLUTTER).tolist()

    def _drop_lost(self, time: float) -> None:
        # In a time-lapse even the last frame is older than MEMORY_SECONDS.
        oldest = min(time - MEMORY_SECONDS, self._last_time)
        # What was new a frame ago, and has not been seen again where it was expected, came and went.
        self._transients.append(
            [
                (t.component.area, t.component.significance, not t.faint)
                for t in self._tracks
                if not t.confirmed
                and not t.steady
                and (t.missed == 1 if t.frames == 1 else t.missed == 0 and t.frames > 2)
            ]
        )
        for track in self._tracks:
            track.missed += 1
        kept = [  # A tentative track may be missed twice, and once more for each two steady steps.
            track
            for track in self._tracks
            if track.seen >= oldest and (track.confirmed or track.missed <= 3 + track.steady // 2)
        ]
        self._tracks, self._last_time = kept[: 2 * MAX_OBJECTS], time

    def _is_shared(self, found: Component, owner: Track, unseen: list[Point], time: float) -> bool:
        """Tell whether the component is two objects that cross. Both then coast until they part."""
        if not owner.confirmed or time - owner.seen > MEMORY_SECONDS / 2:
            return False
        return any(_inside(point, found.centre, found.size) for point in unseen)

    def _match(self, components: list[Component], time: float, clutter: list[bool]) -> dict[int, Track]:
        """Pair components, by their place in the list, with tracks, at the least cost in all."""
        if not self._tracks:
            return {}
        tracks = [
            (
                *t.expected(time),
                *t.component.size,
                t.component.area,
                t.frames,
                time - t.seen,
                t.confirmed,
                t.faint,
            )
            for t in self._tracks
        ]
        found = [
            (*each[:5], cluttered, each.faint) for each, cluttered in zip(components, clutter, strict=True)
        ]
        costs = np.zeros((max(len(tracks), len(found)),) * 2)
        _costs(np.array(tracks, float), np.array(found, float), costs)
        pairs = enumerate(lap.lapjv(costs)[2].tolist())
        return {place: self._tracks[row] for place, row in pairs if costs[row, place]}


@kernel
def _costs(tracks: Doubles2, components: Doubles2, costs: Doubles2) -> None:
    """Give a negative cost to each track and component that could be a pair."""
    for row in range(len(tracks)):
        track = tracks[row]
        had, frames, waited, confirmed = track[4], track[5], track[6], track[7]
        for column in range(len(components)):
            found = components[column]
            width, height = found[2] - found[0], found[3] - found[1]
            diagonal = max(track[2] ** 2 + track[3] ** 2, width**2 + height**2)
            across, down = track[0] - found[0] - width / 2, track[1] - found[1] - height / 2
            step = math.sqrt((across**2 + down**2) / diagonal)
            change = math.sqrt(((track[2] - width) ** 2 + (track[3] - height) ** 2) / diagonal)
            if found[6] and not track[8] and not confirmed:
                continue
            # Amid clutter, something is always near. And what was seen once may be fast.
            amid_clutter, alone = 0.45 if frames > 1 else 1.0, 1.4 if frames > 1 or change > 0.25 else 2.5
            if step + change < (amid_clutter if found[5] else alone) and found[4] < 10 * had:
                costs[row, column] = (
                    step
                    + change
                    + min(waited / MEMORY_SECONDS, 1.0) / 2
                    - 0.2 * confirmed
                    - 4
                    - 2 * (found[6] == track[8] == 0)
                )
