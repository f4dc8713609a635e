"""Following the foreground's components from frame to frame, to learn which are objects, and which move.

Rain, noise and leaves make components too, but they don't keep their shape, or get nowhere. A track is
confirmed once it has kept its shape for some frames, and has either travelled or the segmenter is sure.
"""

import math
from collections import deque
from typing import NamedTuple

import lap
import numpy as np

from stream_rpca.analysis.track import MEMORY_SECONDS, VELOCITY_SECONDS, Component, Point, Track
from stream_rpca.util.kernels import Doubles2, kernel

MAX_OBJECTS = 256
"""Only the largest are kept in a frame, so that a snowstorm can't stall the run."""
STEADY_STEPS = (2, 6)
"""Steady steps that confirm a track: as a rule, and amid clutter of its size."""
CLUTTER = 12
"""There is clutter if this many like components have come and gone in the last 30 frames. Those of
the last three count twice, so that the first drops of a shower make no event."""
SURE = 1.5
"""The confidence from which a component counts without travelling."""
DOUBT = 2.0
"""What is less sure must travel its own length, and once more for each so many logits that it lacks.
The folds of a flag travel a length or two."""
LAPSE = 0.6
"""The share of SURE under which a track that never travelled is tentative again."""
SPARSE_SECONDS = 0.9
"""Frames this far apart can't show an object's steps, so each is judged alone."""


def _inside(point: Point, centre: Point, size: Point) -> bool:
    return abs(point[0] - centre[0]) <= size[0] / 2 and abs(point[1] - centre[1]) <= size[1] / 2


class Detection(NamedTuple):
    """A component's track, and what was known of it at its own frame.

    Attributes:
        foreground: It is confirmed, sure, or a part of something that is confirmed.
        erratic: The track has had time to keep its shape and course, and has not.
        seconds_at_rest: Since the track last moved.
    """

    track: Track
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
        self._transients: deque[list[tuple[int, float]]] = deque(maxlen=30)
        self._first_time = self._last_time = math.nan

    def update(self, components: list[Component], time: float, sure: float = SURE) -> list[Detection]:
        """Return a detection for each component of the next frame.

        Args:
            sure: The confidence that counts without travel.
        """
        sparse = time - self._last_time > SPARSE_SECONDS
        self._first_time = min(time, self._first_time)
        self._drop_lost(time)
        if not components:
            return []
        clutter = self._cluttered(components)
        matches, detections = self._match(components, time, clutter), []
        objects = [track for track in self._tracks if track.confirmed]
        boxes = [(track.expected(time), track.component.size) for track in objects if track.missed < 3]
        unseen = [  # A scrap that broke off for a moment is no second object.
            track.expected(time)
            for track in objects
            if track.seen - track.born >= VELOCITY_SECONDS and track not in matches.values()
        ]
        for place, (found, cluttered) in enumerate(zip(components, clutter, strict=True)):
            if (track := matches.get(place)) is None:
                track = Track(found, time, time, found.confidence, found[:4], found.area)
                track.initial = time - self._first_time < VELOCITY_SECONDS
                self._tracks.append(track)
            elif unseen and self._is_shared(found, track, unseen, time):
                track.missed = 0
                track.moved = time if found.changed else track.moved
            else:
                track.update(found, time, self._jitter)
            if sparse and found.changed:
                track.moved = time
            needed = sure * LAPSE if sparse else sure
            self._confirm(track, cluttered, needed)
            counts = found.confidence > needed and not cluttered
            foreground = track.confirmed or counts or any(_inside(found.centre, *box) for box in boxes)
            erratic = track.frames > 2 and not track.steady
            detections.append(Detection(track, foreground, erratic, time - track.moved))
        return detections

    def _confirm(self, track: Track, cluttered: bool, sure: float) -> None:
        if track.steady >= STEADY_STEPS[cluttered]:
            lengths = 1 + max(SURE - track.confidence, 0) / DOUBT
            track.travelled |= track.component.on_course or track.has_gone(lengths, self._jitter)
            track.confirmed |= track.travelled or track.confidence > sure
        track.confirmed &= track.travelled or track.confidence > min(sure, SURE) * LAPSE

    def _cluttered(self, components: list[Component]) -> list[bool]:
        """Tell for each component whether many like it have lately come and gone."""
        frames = list(self._transients)
        transients = [each for frame in frames + frames[-3:] for each in frame]
        if len(transients) < CLUTTER:
            return [False] * len(components)
        least = np.array([(each.area / 3, each.significance / 3) for each in components])
        return ((least[:, :, None] <= np.array(transients).T).all(axis=1).sum(axis=1) >= CLUTTER).tolist()

    def _drop_lost(self, time: float) -> None:
        # In a time-lapse even the last frame is older than MEMORY_SECONDS.
        oldest = min(time - MEMORY_SECONDS, self._last_time)
        # What was new a frame ago, and has not been seen again where it was expected, came and went.
        self._transients.append(
            [
                (t.component.area, t.component.significance)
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
        if not _inside(owner.expected(time), found.centre, found.size):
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
            )
            for t in self._tracks
        ]
        found = [(*each[:5], cluttered) for each, cluttered in zip(components, clutter, strict=True)]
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
            # Amid clutter, something is always near. And what was seen once may be fast.
            amid_clutter, alone = 0.45 if frames > 1 else 1.0, 1.4 if frames > 1 or change > 0.25 else 2.5
            if step + change < (amid_clutter if found[5] else alone) and found[4] < 10 * had:
                costs[row, column] = (
                    step + change + min(waited / MEMORY_SECONDS, 1.0) / 2 - 0.2 * confirmed - 4
                )
