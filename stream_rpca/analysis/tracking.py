"""Following the foreground's components from frame to frame, to learn which of them are objects.

Rain, noise and leaves make components too, but they don't hold together, or get nowhere. A track is
confirmed once it has kept its shape for some frames, and has either travelled or stands far out of its place.
"""

import copy
import math
from collections import deque
from dataclasses import dataclass
from typing import NamedTuple

import lap
import numpy as np

from stream_rpca.util.kernels import Doubles2, kernel

REMEMBER_SECONDS = 2.0
"""How long a confirmed track waits for an object that is hidden, or joined to another as they cross."""
VELOCITY_SECONDS = 0.5
"""The time over which a velocity is averaged."""
MAX_STEP = 1.0
"""The farthest that an object may be from where it was expected, in its own diagonals."""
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
SALIENT = 7.0
"""Spreads by which a component must lie outside the background's range nearby, to count without moving."""
OUTLINED = 0.5
"""What the outline of one that travels must count for. A gust travels too, but only shifts what is there."""
TRAVEL = 1.0
"""The distance that counts as travel, in the component's own lengths."""
LEAST_TRAVEL = 4
"""The same for small components, in jitters of an outline."""
GROWTH = 4
"""What grows by this factor step by step has arrived. What does so at once is something else."""
LAPSE = 0.6
"""The share of SALIENT under which a track that never travelled is doubted again."""
MISSES = 2
"""Frames for which a track that is not confirmed may be missed, and one more for each two steady steps."""
SPARSE_SECONDS = 0.9
"""Frames this far apart can't show an object's steps, so each is judged alone."""


class Blob(NamedTuple):
    """One component of a frame's foreground.

    Attributes:
        left, top, right, bottom: Its box. The last two are just outside it.
        area: Pixels.
        contrast: Grey levels.
        significance, novelty: Spreads from the background, and from the background's range nearby.
        outline: How far its outline is new in the frame, up to 1.
        ghost, light: It looks like something that has gone, or like a spot of light or shade.
    """

    left: int
    top: int
    right: int
    bottom: int
    area: int
    contrast: float = 255
    significance: float = math.inf
    novelty: float = math.inf
    outline: float = 1
    ghost: bool = False
    light: bool = False

    @property
    def solid(self) -> bool:
        return not self.ghost and not self.light

    @property
    def centre(self) -> complex:
        return complex(self.left + self.right, self.top + self.bottom) / 2

    @property
    def size(self) -> complex:
        return complex(self.right - self.left, self.bottom - self.top)


@dataclass(slots=True, eq=False)
class Track:
    """Something being followed. Points, sizes and velocities are complex numbers, x + iy.

    Attributes:
        born, seen: The times of its first and latest frames.
        steady: About how many steps in a row it has kept its shape.
        solid: A running mean of whether it looked like an object, and not like a ghost or light.
        path: How far both of its ends have moved in steady steps.
        arrived: It has travelled, or grown step by step, as light that is switched on does not.
        id: 0 until it is first given out as an object.
    """

    blob: Blob
    born: float
    seen: float
    solid: float
    novelty: float
    outline: float
    smallest: int
    velocity: complex = 0
    steady: int = 0
    frames: int = 1
    missed: int = 0
    path: complex = 0
    confirmed: bool = False
    arrived: bool = False
    id: int = 0

    def expected(self, time: float) -> complex:
        return self.blob.centre + self.velocity * (time - self.seen)

    def move(self, blob: Blob, time: float, slack: float) -> None:
        old, elapsed = self.blob, time - self.seen
        alike = 1 / CONTRAST_JUMP < blob.contrast / old.contrast < CONTRAST_JUMP
        if alike and _overlap(self.expected(time) - blob.centre, old.size, blob.size, slack) > OVERLAP:
            self.steady += 1
            self.path += complex(
                _common(blob.left - old.left, blob.right - old.right),
                _common(blob.top - old.top, blob.bottom - old.bottom),
            )
            self.smallest = min(self.smallest, blob.area)
        else:
            self.steady, self.path, self.smallest = self.steady // 2, self.path / 2, blob.area
            self.arrived &= blob.area < GROWTH * old.area
        growth = blob.size.real * blob.size.imag / (old.size.real * old.size.imag)
        if elapsed > 0 and (self.frames < 3 or 1 / SIZE_JUMP < growth < SIZE_JUMP):
            weight = min(1.0, elapsed / min(VELOCITY_SECONDS, time - self.born))
            self.velocity += weight * ((blob.centre - old.centre) / elapsed - self.velocity)
        self.blob, self.seen, self.frames, self.missed = blob, time, self.frames + 1, 0
        weight = max(1 / self.frames, 0.25)
        self.solid += weight * (blob.solid - self.solid)
        self.novelty += weight * (blob.novelty - self.novelty)
        self.outline += weight * (blob.outline - self.outline)

    def travelled(self, slack: float) -> bool:
        size, least = self.blob.size, LEAST_TRAVEL * slack
        return abs(self.path.real) > max(TRAVEL * size.real, least) or abs(self.path.imag) > max(
            TRAVEL * size.imag, least
        )


def _common(first: int, second: int) -> float:
    """Return how far two ends have moved together."""
    return min(first, second, key=abs) if first * second > 0 else 0


def _overlap(apart: complex, first: complex, second: complex, slack: float) -> float:
    """Return the intersection over union of two boxes, each widened by ``slack``."""
    w1, h1, w2, h2 = first.real + slack, first.imag + slack, second.real + slack, second.imag + slack
    shared = max(min(w1, w2, (w1 + w2) / 2 - abs(apart.real)), 0) * max(
        min(h1, h2, (h1 + h2) / 2 - abs(apart.imag)), 0
    )
    return shared / (w1 * h1 + w2 * h2 - shared)


class Sighting(NamedTuple):
    """A blob's track, and whether the blob is foreground as far as is known at its own frame.

    Attributes:
        erratic: The track has had time to keep its shape and course, and has not.
    """

    track: Track
    believed: bool
    solid: bool
    erratic: bool


class Tracker:
    """Gives each blob the track that was expected nearest to it.

    Args:
        slack: Pixels by which an outline may jitter.
    """

    def __init__(self, slack: float = 2) -> None:
        self._slack = slack
        self._tracks: list[Track] = []
        self._transients: deque[list[tuple[int, float]]] = deque(maxlen=30)
        self._last_time = 0.0

    def forget(self) -> None:
        """Drop every track, as after a break in the video."""
        self._tracks = []
        self._transients.clear()

    def saved(self) -> list[tuple[Track, Track]]:
        """Return the present tracks, each with a copy of its state, for ``restore``."""
        return [(track, copy.copy(track)) for track in self._tracks]

    def restore(self, saved: list[tuple[Track, Track]]) -> None:
        """Go back, so that frames can be tracked again. Earlier sightings keep their tracks."""
        self._tracks = [track for track, _ in saved]
        for track, state in saved:
            state.id = track.id
            for name in Track.__slots__:
                setattr(track, name, getattr(state, name))

    def update(self, blobs: list[Blob], time: float, smeared: bool = False) -> list[Sighting]:
        """Return a sighting for each blob of the next frame. If it is smeared, only travel counts."""
        sparse = time - self._last_time > SPARSE_SECONDS and bool(self._transients)
        salient = math.inf if smeared else SALIENT * LAPSE if sparse else SALIENT
        self._drop_lost(time)
        if not blobs:
            return []
        clutter = self._cluttered(blobs)
        matches, sightings = self._match(blobs, time, clutter), []
        confirmed = [track for track in self._tracks if track.confirmed and track.solid > 0.5]
        boxes = [(track.expected(time), track.blob.size) for track in confirmed if track.missed < 3]
        unseen = [  # A scrap that broke off for a moment is no second object.
            track.expected(time)
            for track in confirmed
            if track.seen - track.born >= VELOCITY_SECONDS and track not in matches.values()
        ]
        for place, (blob, cluttered) in enumerate(zip(blobs, clutter, strict=True)):
            if track := matches.get(place):
                if unseen and self._is_shared(blob, track, unseen, time):
                    track.missed = 0
                else:
                    track.move(blob, time, self._slack)
            else:
                track = Track(blob, time, time, blob.solid, blob.novelty, blob.outline, blob.area)
                self._tracks.append(track)
            if (
                track.steady >= STEADY_STEPS[cluttered]
                and track.solid > 0.5
                and not (track.arrived and track.confirmed)
            ):
                travelled = track.outline > OUTLINED and track.travelled(self._slack)
                track.arrived |= travelled or (track.confirmed and blob.area > GROWTH * track.smallest)
                track.confirmed |= travelled or track.novelty > salient
            track.arrived &= track.solid > 0.1
            track.confirmed &= track.arrived or track.novelty > SALIENT * LAPSE
            solid = track.solid > 0.5 if track.confirmed else blob.solid
            believed = (
                track.confirmed
                or (blob.novelty > salient and not cluttered)
                or any(_inside(blob.centre - centre, size) for centre, size in boxes)
            )
            sightings.append(
                Sighting(track, solid and believed, solid, track.frames > 2 and not track.steady)
            )
        return sightings

    def _cluttered(self, blobs: list[Blob]) -> list[bool]:
        """Tell for each blob whether many that were about as large and as bold have lately come and gone."""
        frames = list(self._transients)
        transients = [each for frame in frames + frames[-3:] for each in frame]
        if len(transients) < CLUTTER:
            return [False] * len(blobs)
        least = np.array([(blob.area, blob.significance) for blob in blobs])[:, :, None] / 3
        return ((least <= np.array(transients).T).all(axis=1).sum(axis=1) >= CLUTTER).tolist()

    def _drop_lost(self, time: float) -> None:
        # In a time-lapse even the last frame is older than REMEMBER_SECONDS.
        oldest = min(time - REMEMBER_SECONDS, self._last_time)
        # What was new a frame ago, and has not been seen again where it was expected, came and went.
        self._transients.append(
            [
                (t.blob.area, t.blob.significance)
                for t in self._tracks
                if not t.confirmed
                and not t.steady
                and (t.missed == 1 if t.frames == 1 else t.missed == 0 and t.frames > 2)
            ]
        )
        for track in self._tracks:
            track.missed += 1
        kept = [
            track
            for track in self._tracks
            if track.seen >= oldest and (track.confirmed or track.missed <= MISSES + 1 + track.steady // 2)
        ]
        self._tracks, self._last_time = kept[: 2 * MAX_OBJECTS], time

    def _is_shared(self, blob: Blob, owner: Track, unseen: list[complex], time: float) -> bool:
        """Tell whether the blob is two objects that cross. Both then coast until they part."""
        if not owner.confirmed or time - owner.seen > REMEMBER_SECONDS / 2:
            return False
        return any(_inside(centre - blob.centre, blob.size) for centre in unseen)

    def _match(self, blobs: list[Blob], time: float, clutter: list[bool]) -> dict[int, Track]:
        """Pair blobs, by their place in the list, with tracks, at the least cost in all."""
        if not self._tracks:
            return {}
        tracks = [
            (
                *_parts(t.expected(time)),
                *_parts(t.blob.size),
                t.blob.area,
                t.frames,
                time - t.seen,
                t.confirmed,
            )
            for t in self._tracks
        ]
        found = [(*blob[:5], cluttered) for blob, cluttered in zip(blobs, clutter, strict=True)]
        costs = np.zeros((max(len(tracks), len(found)),) * 2)
        _costs(np.array(tracks, float), np.array(found, float), costs)
        pairs = enumerate(lap.lapjv(costs)[2].tolist())
        return {place: self._tracks[row] for place, row in pairs if costs[row, place]}


@kernel
def _costs(tracks: Doubles2, blobs: Doubles2, costs: Doubles2) -> None:
    """Give a negative cost to each track and blob that could be a pair."""
    for row in range(len(tracks)):
        track = tracks[row]
        had, frames, waited, confirmed = track[4], track[5], track[6], track[7]
        for column in range(len(blobs)):
            blob = blobs[column]
            width, height = blob[2] - blob[0], blob[3] - blob[1]
            diagonal = max(track[2] ** 2 + track[3] ** 2, width**2 + height**2)
            across, down = track[0] - blob[0] - width / 2, track[1] - blob[1] - height / 2
            step = math.sqrt((across**2 + down**2) / diagonal)
            change = math.sqrt(((track[2] - width) ** 2 + (track[3] - height) ** 2) / diagonal)
            # Amid clutter, something is always near. And what was seen once may be fast.
            amid_clutter, alone = 0.45 if frames > 1 else 1.0, 1.4 if frames > 1 or change > 0.25 else 2.5
            if step + change < (amid_clutter if blob[5] else alone) and blob[4] < 10 * had:
                costs[row, column] = (
                    step + change + min(waited / REMEMBER_SECONDS, 1.0) / 2 - 0.2 * confirmed - 4
                )


def _parts(point: complex) -> tuple[float, float]:
    return point.real, point.imag


def _inside(offset: complex, size: complex) -> bool:
    return abs(offset.real) <= size.real / 2 and abs(offset.imag) <= size.imag / 2
