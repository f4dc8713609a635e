"""Boxes round the patches of a mask, with ids that last from frame to frame."""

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
MAX_OBJECTS = 256
"""Only the largest are kept in a frame, so that a snowstorm can't stall the run."""

Patch = tuple[int, int, int, int, int]
"""Left, top, width, height and area, in pixels."""


def find_patches(mask: np.ndarray, min_area: int) -> list[Patch]:
    """Return the connected patches of at least ``min_area`` pixels, largest first.

    A patch inside another's hole counts as part of it.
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
    patches = []
    for outline in outlines:
        left, top, width, height = cv2.boundingRect(outline)
        if width * height >= min_area:
            inside = np.zeros((height, width), np.uint8)
            cv2.drawContours(inside, [outline], 0, (255,), cv2.FILLED, offset=(-left, -top))
            area = int(np.count_nonzero(inside & mask[top : top + height, left : left + width]))
            if area >= min_area:
                patches.append((left, top, width, height, area))
    return sorted(patches, key=lambda patch: -patch[4])[:MAX_OBJECTS]


def _centre(patch: Patch) -> complex:
    return complex(patch[0] + patch[2] / 2, patch[1] + patch[3] / 2)


@dataclass(slots=True)
class _Track:
    """An object being followed. Points and velocities are complex numbers, x + iy."""

    id: int
    patch: Patch
    born: float
    seen: float
    velocity: complex = 0

    def expected(self, time: float) -> complex:
        return _centre(self.patch) + self.velocity * (time - self.seen)

    def move(self, patch: Patch, time: float) -> None:
        elapsed = time - self.seen
        growth = patch[2] * patch[3] / (self.patch[2] * self.patch[3])
        if elapsed > 0 and 1 / SIZE_JUMP < growth < SIZE_JUMP:
            weight = min(1.0, elapsed / min(VELOCITY_SECONDS, time - self.born))
            self.velocity += weight * ((_centre(patch) - _centre(self.patch)) / elapsed - self.velocity)
        self.patch, self.seen = patch, time


class Tracker:
    """Gives each patch the id of the object that was expected nearest to it."""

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
        patches = find_patches(mask, self._min_area or max(1, round(DEFAULT_MIN_SHARE * mask.size)))
        # In a time-lapse even the last frame is older than REMEMBER_SECONDS.
        oldest = min(time - REMEMBER_SECONDS, self._last_time)
        self._tracks = [track for track in self._tracks if track.seen >= oldest][: 2 * MAX_OBJECTS]
        self._last_time = time
        matches = self._match(patches, time)
        objects = []
        for place, patch in enumerate(patches):
            if track := matches.get(place):
                if not self._is_shared(patch, track, matches, time):
                    track.move(patch, time)
            else:
                self._last_id += 1
                track = _Track(self._last_id, patch, time, time)
                self._tracks.append(track)
            objects.append(TrackedObject(track.id, *patch))
        return tuple(sorted(objects, key=lambda found: found.id))

    def _is_shared(self, patch: Patch, owner: _Track, matches: dict[int, _Track], time: float) -> bool:
        """Tell whether the patch is two objects that cross. Both then coast until they part."""
        if len(matches) == len(self._tracks) or time - owner.seen > REMEMBER_SECONDS / 2:
            return False
        matched = {track.id for track in matches.values()}
        left, top, width, height, _ = patch
        for track in self._tracks:
            # A scrap that broke off for a moment is no second object.
            if track.id not in matched and track.seen - track.born >= VELOCITY_SECONDS:
                point = track.expected(time)
                if left <= point.real < left + width and top <= point.imag < top + height:
                    return True
        return False

    def _match(self, patches: list[Patch], time: float) -> dict[int, _Track]:
        """Pair patches, by their place in the list, with tracks: the best pair first."""
        if not patches or not self._tracks:
            return {}
        expected = np.array([track.expected(time) for track in self._tracks])[:, None]
        old = np.array([complex(*track.patch[2:4]) for track in self._tracks])[:, None]
        new = np.array([complex(*patch[2:4]) for patch in patches])
        diagonal = np.maximum(abs(old), abs(new))
        step = abs(expected - np.array([_centre(patch) for patch in patches])) / diagonal
        waited = np.array([time - track.seen for track in self._tracks])[:, None] / REMEMBER_SECONDS
        rows, columns = np.nonzero(step <= MAX_STEP)
        cost = (step + abs(old - new) / diagonal + waited / 2)[rows, columns]
        matches: dict[int, _Track] = {}
        taken = set()
        for _, row, column in sorted(zip(cost.tolist(), rows.tolist(), columns.tolist(), strict=True)):
            if row not in taken and column not in matches:
                taken.add(row)
                matches[column] = self._tracks[row]
        return matches
