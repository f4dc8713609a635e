"""Following the foreground from frame to frame: which components are objects, which is which, which move.

Rain, noise and leaves make components too, but they don't keep their shape, or get nowhere. A track is
confirmed once it has kept its shape for some frames, and has either travelled or the segmenter is sure.
"""

import math
from collections import deque
from typing import NamedTuple

import numpy as np

from stream_rpca.subtraction.tracking.component import MAX_OBJECTS, Component, Point, joined
from stream_rpca.subtraction.tracking.grouping import (
    Expected,
    Owners,
    find_guests,
    find_pieces,
    is_scrap,
    share,
    split,
)
from stream_rpca.subtraction.tracking.matching import match
from stream_rpca.subtraction.tracking.track import MEMORY_SECONDS, VELOCITY_SECONDS, Track

STEADY_STEPS, CLUTTERED_STEPS = 2, 6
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
"""The share of SURE under which a track that never arrived is tentative again."""
LASTING_SECONDS = 4.0
"""A track that has arrived and kept its shape for so long needs only even odds, as a pale deer that
grazes. A bough in a gust may keep its shape for half as long."""
SPARSE_SECONDS = 0.9
"""Frames this far apart can't show an object's steps, so each is judged alone."""
APART_SECONDS = 0.4
"""How long a scrap must be clear of larger objects to be one itself. A tail is so for a frame or two."""
MERGED_SECONDS = 3.0
"""How long a track outlasts being hidden in another object, or moving as one with it. No longer than it
had lived before, since two young tracks that join were mostly pieces of one object."""


class Sighting(NamedTuple):
    """An object, as it was at one frame."""

    track: Track
    component: Component
    velocity: Point
    seconds_at_rest: float


class Detection(NamedTuple):
    """A component's track, and what was known of it at its own frame.

    Attributes:
        foreground: It is confirmed, sure, or a part of something that is confirmed.
        erratic: The track has had time to keep its shape and course, and has not.
        seconds_at_rest: Since the track last moved.
        objects: Those that are listed here: none for a piece or a scrap, and several if they have merged.
    """

    track: Track
    foreground: bool
    erratic: bool
    seconds_at_rest: float
    velocity: Point
    objects: list[Sighting]


class Tracker:
    """Gives each component the track that was expected nearest to it.

    Args:
        shape: The (height, width) of the frames.
        jitter: Pixels by which an outline may move from noise alone.
    """

    def __init__(self, shape: tuple[int, int], jitter: float = 2) -> None:
        self._view, self._jitter = Component(0, 0, *shape[::-1], 0), jitter
        self._tracks: list[Track] = []
        self._transients: deque[list[tuple[int, float]]] = deque(maxlen=30)
        self._first_time = self._last_time = math.nan

    def update(self, components: list[Component], time: float, sure: float = SURE) -> list[Detection]:
        """Return a detection for each component of the next frame.

        Args:
            sure: The confidence that counts without travel.
        """
        sparse = time - self._last_time > SPARSE_SECONDS
        self._first_time, sure = min(time, self._first_time), sure * LAPSE if sparse else sure
        self._drop_lost(time)
        if not components:
            return []
        clutter = self._cluttered(components)
        owners = match(self._tracks, components, time, clutter)
        expected = {track: track.ahead(time) for track in self._tracks if track.confirmed}
        boxes = [box for track, box in expected.items() if track.missed < 3]
        hosts = boxes + [found for found in components if found.confidence > sure]
        listed = self._follow(components, owners, expected, time)
        for place, found in enumerate(components):
            if place not in owners:
                owners[place] = Track.of(found, time)
                owners[place].initial = time - self._first_time < VELOCITY_SECONDS
                self._tracks.append(owners[place])
                listed[place] = [owners[place]]
            track = owners[place]
            if sparse and found.changed:
                track.moved = time
                track.ever_confirmed |= found.confidence > sure
            if place in listed:
                self._confirm(track, clutter[place], sure)
                if not track.apart and any(is_scrap(found, host) for host in hosts):
                    track.scrap_time = time
                track.apart = time - track.scrap_time > APART_SECONDS
        patches = {
            found.patch
            for place, found in enumerate(components)
            if owners[place].confirmed
            or (found.confidence > sure and not clutter[place])
            or any(found.share_within(box) > 0.5 for box in boxes)
        }
        return [
            Detection(
                track := owners[place],
                found.patch in patches,
                track.frames > 2 and not track.steady,
                time - track.moved,
                track.velocity,
                [
                    Sighting(t, t.ahead(time) if t.partial else t.component, t.velocity, time - t.moved)
                    for t in listed.get(place, ())
                    if t.apart
                ],
            )
            for place, found in enumerate(components)
        ]

    def _follow(
        self, components: list[Component], owners: Owners, expected: Expected, time: float
    ) -> dict[int, list[Track]]:
        """Update the known tracks, and add to ``owners``. Return those that are listed at each component."""
        guests = find_guests(components, owners, expected)
        pieces, listed = find_pieces(components, owners, expected), {}
        for place, track in list(owners.items()):
            main, rest, seconds = (
                components[place],
                {n: components[n] for n in pieces[track]},
                time - track.seen,
            )
            listed[place] = share(main, track, guests[place], expected, time) if place in guests else [track]
            owners |= dict.fromkeys(rest, track)
            if len(listed[place]) == 1:
                whole, view = joined([main, *rest.values()]), self._view
                at_edge = (
                    min(whole.left, whole.top, view.right - whole.right, view.bottom - whole.bottom) <= 0
                )
                track.update(whole, time, self._jitter, at_edge)
                for piece, new in split(track, main, rest, seconds).items():
                    owners[piece], listed[piece] = new, [new]
                    self._tracks.append(new)
        return listed

    def _confirm(self, track: Track, cluttered: bool, sure: float) -> None:
        if track.steady >= (CLUTTERED_STEPS if cluttered else STEADY_STEPS):
            lengths = 1 + max(SURE - track.confidence, 0) / DOUBT
            track.travelled |= track.component.on_course or track.has_gone(lengths, self._jitter)
            lasts = track.seen - track.born > LASTING_SECONDS and track.steady > track.frames / 2
            least = sure - SURE if track.arrived and lasts else sure
            track.confirmed |= track.travelled or track.confidence > least
        track.confirmed &= track.arrived or track.confidence > min(sure, SURE) * LAPSE
        track.ever_confirmed |= track.confirmed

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
            if track.seen >= oldest
            and (track.confirmed or track.missed <= 3 + track.steady // 2)
            and track.merged <= min(MERGED_SECONDS, track.seen - track.born - track.merged)
            and (track.missed == 1 or track.ahead(time).share_within(self._view) > 0.5)
        ]
        self._tracks, self._last_time = kept[: 2 * MAX_OBJECTS], time
