"""Following the foreground's components from frame to frame, to learn which are objects, and which move.

Rain, noise and leaves make components too, but they don't keep their shape, or get nowhere. A track is
confirmed once it has kept its shape for some frames, and has either travelled or the segmenter is sure.
"""

import dataclasses
import math
from collections import defaultdict, deque
from typing import NamedTuple

import numpy as np

from stream_rpca.subtraction.tracking.component import MAX_OBJECTS, Component, Point, joined
from stream_rpca.subtraction.tracking.matching import match
from stream_rpca.subtraction.tracking.sharing import placed
from stream_rpca.subtraction.tracking.track import MEMORY_SECONDS, VELOCITY_SECONDS, Track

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
SCRAP = 0.2
"""What has less than this share of an object's area may be a scrap of it: a hand, or the tip of a tail."""
VISIBLE = 0.25
"""The share of its area that an object must add to a component that it shares, or it counts as hidden."""
MOST_UNITY, LEAST_UNITY = 0.6, -0.2
"""Seconds. An object's unity rises to the first, and at the second its pieces become objects."""
OUTGROWN = 0.25
"""They also do once they have spread by this share of its size."""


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
        guests, pieces = (
            self._guests(components, owners, expected),
            self._pieces(components, owners, expected),
        )
        listed: dict[int, list[Track]] = {}
        for place, track in list(owners.items()):
            group = self._shown_in(components[place], track, guests[place], expected, time)
            if len(group) == 1:
                owners |= self._follow(track, {n: components[n] for n in (place, *pieces[track])}, time)
            else:
                owners |= dict.fromkeys(pieces[track], track)
            listed[place] = group

        for place, found in enumerate(components):
            if place not in owners:
                owners[place] = Track.of(found, time)
                owners[place].initial = time - self._first_time < VELOCITY_SECONDS
                self._tracks.append(owners[place])
            track = owners[place]
            if sparse and found.changed:
                track.moved = time
            if place not in pieces[track]:
                self._confirm(track, clutter[place], sure)
                track.apart = track.apart or not any(_is_scrap(found, box) for box in boxes)
                listed.setdefault(place, [track])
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
                [
                    Sighting(t, t.ahead(time) if t.partial else t.component, t.velocity, time - t.moved)
                    for t in listed.get(place, ())
                    if t.apart
                ],
            )
            for place, found in enumerate(components)
        ]

    def _guests(
        self, components: list[Component], owners: dict[int, Track], expected: dict[Track, Component]
    ) -> dict[int, list[Track]]:
        """Return, for each component, the other tracks that are expected in it. One may become its owner."""
        guests, taken = defaultdict(list), set(owners.values())
        for track, box in expected.items():
            if track not in taken and track.established and track.apart:
                share, place = max((box.share_within(found), n) for n, found in enumerate(components))
                if share > GUEST and (place in owners or track.missed == 1):
                    if place in owners and owners[place].established:
                        guests[place].append(track)
                    else:
                        owners[place] = track
        return guests

    def _pieces(
        self, components: list[Component], owners: dict[int, Track], expected: dict[Track, Component]
    ) -> dict[Track, list[int]]:
        """Return, for each track, the components with no track that lie where it was expected."""
        pieces, hosts = defaultdict(list), [track for track in owners.values() if track.established]
        for place, found in enumerate(components):
            if place not in owners and hosts:
                host = max(hosts, key=lambda track: found.share_within(expected[track]))
                if found.share_within(expected[host]) > PIECE and found.area < host.area:
                    pieces[host].append(place)
        return pieces

    def _shown_in(
        self,
        found: Component,
        owner: Track,
        guests: list[Track],
        expected: dict[Track, Component],
        time: float,
    ) -> list[Track]:
        """Return the objects that show in a component. If there are several, each keeps its size."""
        if not guests:
            return [owner]
        everyone = sorted([owner, *guests], key=lambda track: track is not owner)
        group, room = [owner], found.area - owner.area
        for track in guests:
            shows, step = room > VISIBLE * track.area, time - track.seen
            speed = math.dist(track.velocity, owner.velocity)
            if not shows or speed < TOGETHER * min(track.size):
                track.merged += step
            if shows:
                group, room = [*group, track], room - track.area
        moved = placed([expected[track] for track in group], found)
        for track in everyone:
            if track not in group:
                track.carry(placed([expected[track]], found)[0], time)
            elif len(group) > 1:
                track.carry(moved[group.index(track)], time)
        if (
            found.changed and len(group) > 1
        ):  # What was at rest stays so, as a parked car that someone passes.
            for track in [each for each in group if time - each.moved < MEMORY_SECONDS] or [owner]:
                track.moved = time
        return group

    def _follow(self, track: Track, pieces: dict[int, Component], time: float) -> dict[int, Track]:
        """Update a track from its pieces, of which the first is the main one. Return each piece's track."""
        (main, *rest), step = pieces.values(), time - track.seen
        whole, owners = joined([main, *rest]), dict.fromkeys(pieces, track)
        at_edge = min(*whole[:2], self._view.right - whole.right, self._view.bottom - whole.bottom) <= 0
        track.update(whole, time, self._jitter, at_edge)
        track.merged = 0
        large = {n: each for n, each in pieces.items() if each is not main and each.area > SCRAP * main.area}
        if not large:
            track.whole, track.unity = track.size, min(track.unity + step, MOST_UNITY)
            return owners
        # Pieces above one another that don't touch are mostly one object, behind a sign or a rail.
        if any(each.patch == main.patch or each.gaps(main)[0] > -each.size[0] / 2 for each in large.values()):
            track.unity -= step
        spread = max(now - before for now, before in zip(whole.size, track.whole, strict=True))
        if track.unity < LEAST_UNITY or spread > OUTGROWN * math.sqrt(math.prod(track.whole)):
            for place, piece in large.items():
                owners[place] = dataclasses.replace(track, id=0, born=time - VELOCITY_SECONDS)
                owners[place].take_shape(piece)
                self._tracks.append(owners[place])
            track.take_shape(main)
        return owners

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
            if track.seen >= oldest
            and (track.confirmed or track.missed <= 3 + track.steady // 2)
            and track.merged < min(MERGED, track.seen - track.born - track.merged + 1e-6)
            and (track.missed == 1 or track.ahead(time).share_within(self._view) > 0.5)
        ]
        self._tracks, self._last_time = kept[: 2 * MAX_OBJECTS], time


def _is_scrap(found: Component, other: Component) -> bool:
    return found.area < SCRAP * other.area and max(found.gaps(other)) < NEAR * min(other.size)


GUEST, PIECE, TOGETHER, MERGED, NEAR = 0.5, 0.5, 0.5, 3, 0.6
