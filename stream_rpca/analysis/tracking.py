"""Boxes round the components of a mask, with ids that last from frame to frame."""

from dataclasses import dataclass

import cv2
import numpy as np

from stream_rpca.results import TrackedObject

DEFAULT_MIN_SHARE = 0.0005
"""The smallest object as a share of the frame, unless the user sets one."""
REMEMBER_SECONDS = 2.0
"""How long an id waits for an object that is hidden, or joined to another as they cross."""
VELOCITY_SECONDS = 0.5
"""The time over which a velocity is averaged."""
MAX_STEP = 1.0
"""The farthest that an object may be from where it was expected, in its own diagonals."""
SIZE_JUMP = 1.3
"""A box's area changing by more than this factor means a join or split, which is not movement."""
COST_SCALE = 0.25
"""A match counts for e times less with each such cost, so that two poor ones don't displace a good one."""
MAX_OBJECTS = 256
"""Only the largest are kept in a frame, so that a snowstorm can't stall the run."""

Component = tuple[int, int, int, int, int]
"""Left, top, width, height and area, in pixels."""


def find_components(mask: np.ndarray, min_area: int) -> list[Component]:
    """Return the connected components of at least ``min_area`` pixels, largest first.

    A component inside another's hole counts as part of it.
    """
    left, top, width, height = cv2.boundingRect(mask)
    if width * height < min_area:
        return []
    # Following outlines costs far less than labelling every pixel.
    outlines, _ = cv2.findContours(
        mask[top : top + height, left : left + width],
        cv2.RETR_EXTERNAL,
        cv2.CHAIN_APPROX_SIMPLE,
        offset=(left, top),
    )
    components = []
    for outline in outlines:
        left, top, width, height = cv2.boundingRect(outline)
        if width * height >= min_area:
            inside = np.zeros((height, width), np.uint8)
            cv2.drawContours(inside, [outline], 0, (255,), cv2.FILLED, offset=(-left, -top))
            area = int(np.count_nonzero(inside & mask[top : top + height, left : left + width]))
            if area >= min_area:
                components.append((left, top, width, height, area))
    return sorted(components, key=lambda component: -component[4])[:MAX_OBJECTS]


def _centre(component: Component) -> complex:
    return complex(component[0] + component[2] / 2, component[1] + component[3] / 2)


@dataclass(slots=True)
class _Track:
    """An object being followed. Points and velocities are complex numbers, x + iy."""

    id: int
    component: Component
    born: float
    seen: float
    velocity: complex = 0

    def expected(self, time: float) -> complex:
        return _centre(self.component) + self.velocity * (time - self.seen)

    def move(self, component: Component, time: float) -> None:
        elapsed = time - self.seen
        growth = component[2] * component[3] / (self.component[2] * self.component[3])
        if elapsed > 0 and 1 / SIZE_JUMP < growth < SIZE_JUMP:
            weight = min(1.0, elapsed / min(VELOCITY_SECONDS, time - self.born))
            self.velocity += weight * (
                (_centre(component) - _centre(self.component)) / elapsed - self.velocity
            )
        self.component, self.seen = component, time


class Tracker:
    """Gives each component the id of the object that was expected nearest to it."""

    def __init__(self, min_area: int | None = None) -> None:
        self._min_area = min_area
        self._tracks: list[_Track] = []
        self._last_id = 0
        self._last_time = 0.0

    def forget(self) -> None:
        """Drop every object, as after a break in the video."""
        self._tracks = []

    def update(self, mask: np.ndarray, time: float) -> tuple[TrackedObject, ...]:
        """Return the objects in the next mask, by id."""
        components = find_components(mask, self._min_area or max(1, round(DEFAULT_MIN_SHARE * mask.size)))
        # In a time-lapse even the last frame is older than REMEMBER_SECONDS.
        oldest = min(time - REMEMBER_SECONDS, self._last_time)
        self._tracks = [track for track in self._tracks if track.seen >= oldest][: 2 * MAX_OBJECTS]
        self._last_time = time
        matches = self._match(components, time)
        objects = []
        for place, component in enumerate(components):
            if track := matches.get(place):
                if not self._is_shared(component, track, matches, time):
                    track.move(component, time)
            else:
                self._last_id += 1
                track = _Track(self._last_id, component, time, time)
                self._tracks.append(track)
            objects.append(TrackedObject(track.id, *component))
        return tuple(sorted(objects, key=lambda found: found.id))

    def _is_shared(
        self, component: Component, owner: _Track, matches: dict[int, _Track], time: float
    ) -> bool:
        """Tell whether the component is two objects that cross. Both then coast until they part."""
        if len(matches) == len(self._tracks) or time - owner.seen > REMEMBER_SECONDS / 2:
            return False
        matched = {track.id for track in matches.values()}
        left, top, width, height, _ = component
        for track in self._tracks:
            # A scrap that broke off for a moment is no second object.
            if track.id not in matched and track.seen - track.born >= VELOCITY_SECONDS:
                point = track.expected(time)
                if left <= point.real < left + width and top <= point.imag < top + height:
                    return True
        return False

    def _match(self, components: list[Component], time: float) -> dict[int, _Track]:
        """Pair components, by their place in the list, with tracks."""
        if not components or not self._tracks:
            return {}
        expected = np.array([track.expected(time) for track in self._tracks])[:, None]
        old = np.array([complex(*track.component[2:4]) for track in self._tracks])[:, None]
        new = np.array([complex(*component[2:4]) for component in components])
        diagonal = np.maximum(abs(old), abs(new))
        step = abs(expected - np.array([_centre(component) for component in components])) / diagonal
        waited = np.array([time - track.seen for track in self._tracks])[:, None] / REMEMBER_SECONDS
        cost = step + abs(old - new) / diagonal + np.minimum(waited, 1) / 2
        scores = np.where(step <= MAX_STEP, np.exp(-cost / COST_SCALE), 0)
        return {column: self._tracks[row] for row, column in assign(scores)}


def assign(scores: np.ndarray) -> list[tuple[int, int]]:
    """Return the one-to-one (row, column) pairs with the greatest total score. A score of 0 is no pair."""
    scores = scores.copy()
    pairs: list[tuple[int, int]] = []
    while scores.any():
        row, column = divmod(int(scores.argmax()), scores.shape[1])
        # The best pair is certain unless the two that it rules out are worth more together.
        rivals = sum(np.sort(line)[-2:-1].sum() for line in (scores[row], scores[:, column]))
        if rivals > scores[row, column]:
            from scipy.optimize import linear_sum_assignment  # Slow to import, and seldom needed.

            best = zip(*linear_sum_assignment(scores, maximize=True), strict=True)
            return pairs + [(int(row), int(column)) for row, column in best if scores[row, column]]
        pairs.append((row, column))
        scores[row] = scores[:, column] = 0
    return pairs
