"""What one-to-one matching leaves: objects that share a component, and objects that are in pieces."""

import dataclasses
import math
from collections import defaultdict

from stream_rpca.subtraction.tracking.component import Component, placed
from stream_rpca.subtraction.tracking.track import MEMORY_SECONDS, VELOCITY_SECONDS, Track

SCRAP, SCRAP_REACH = 0.2, 1.2
"""What has under this share of an object's area, within so many of its widths, may be a scrap of it."""
CONFIDENT, CONFIDENT_REACH = 3.0, 0.5
"""From this confidence, it must also be within so many of its own lengths: a car near a bus is no scrap."""
VISIBLE = 0.1
"""The share of its area that an object must add to a component that it shares, or it counts as hidden."""
TOGETHER = 0.5
"""Widths a second. Objects in one component whose velocities differ by less move as one.
Objects that pass each other keep their tracks twice as long."""
LEAST_DRIFT = 0.25
"""The share of its own length by which a piece must have drawn away to be an object, whatever its size and
place. An object that a rail or a sign cuts in two gets no longer."""
BROKEN_SECONDS = 0.2
"""The time after which an object's pieces become objects."""

Owners = dict[int, Track]
"""The track of each component, by its place in the frame's list."""
Expected = dict[Track, Component]
"""Where each confirmed track is expected in this frame."""


def find_guests(components: list[Component], owners: Owners, expected: Expected) -> dict[int, list[Track]]:
    """Return, for each component, the other tracks that are expected in it. One may become its owner."""
    guests, taken = defaultdict(list), set(owners.values())
    for track, box in expected.items():
        if track not in taken and track.established and track.apart:
            share, place = max((found.fills(box), n) for n, found in enumerate(components))
            if share > 1 / 2 and place in owners and owners[place].established:
                guests[place].append(track)
            elif share > 1 / 2 and (place in owners or track.missed == 1):
                owners[place] = track
    return guests


def find_pieces(components: list[Component], owners: Owners, expected: Expected) -> dict[Track, list[int]]:
    """Return, for each track, the components with no track that lie where it was expected."""
    pieces, hosts = defaultdict(list), [track for track in owners.values() if track.established]
    for place, found in enumerate(components):
        if place not in owners and hosts:
            host = max(hosts, key=lambda track: found.share_within(expected[track]))
            if found.share_within(expected[host]) > 1 / 2 and found.area < host.area:
                pieces[host].append(place)
    return pieces


def share(
    found: Component, owner: Track, guests: list[Track], expected: Expected, time: float
) -> list[Track]:
    """Move the tracks that share a component, each with its size kept. Return those that show.

    If only the owner shows, it is left to be updated as usual.
    """
    group, room = [owner], found.area - owner.area
    for track in guests:
        shows = room > VISIBLE * track.area
        passing = shows and math.dist(track.velocity, owner.velocity) > TOGETHER * min(track.size)
        track.merged += (time - track.seen) / (2 if passing else 1)
        if not passing and track.born == owner.born and _stacked(expected[track], expected[owner]):
            shows, track.merged = False, math.inf  # One object that a rail had cut in two.
        if shows:
            group, room = [*group, track], room - track.area
    if room > found.area / 2:  # It is mostly something that has no track.
        group = [owner]
    for track in guests:
        if track not in group:
            track.carry(placed([expected[track]], found)[0], time)
    if len(group) > 1:
        for track, box in zip(group, placed([expected[each] for each in group], found), strict=True):
            track.carry(box, time)
        # What was at rest stays so, as a parked car that someone passes.
        for track in [each for each in group if time - each.moved < MEMORY_SECONDS] or [owner]:
            track.moved = time if found.changed else track.moved
    return group


def split(track: Track, main: Component, pieces: dict[int, Component], seconds: float) -> Owners:
    """Return new tracks for a track's pieces if they have turned out to be objects, and otherwise none.

    The track has just been updated with all of them together, ``seconds`` after its frame before.
    """
    length = math.hypot(*track.component.size)
    track.least_length = min(track.least_length, length) if pieces else math.inf
    drifted = {
        place
        for place, each in pieces.items()
        if min(max(each.gaps(main)), length - track.least_length) > LEAST_DRIFT * max(each.size)
    }
    large = {place: each for place, each in pieces.items() if place in drifted or not _slight(each, main)}
    # Pieces above one another that don't touch are mostly one object, behind a sign or a rail.
    if not drifted and not any(
        each.patch == main.patch or not _stacked(each, main) for each in large.values()
    ):
        seconds = -seconds
    track.broken = max(track.broken + seconds, 0)
    if track.broken <= BROKEN_SECONDS:
        return {}
    new = {place: dataclasses.replace(track, id=0, born=track.seen - VELOCITY_SECONDS) for place in large}
    for place, each in new.items():
        each.take_shape(large[place])
        if is_scrap(large[place], main):
            each.apart, each.scrap_time = False, track.seen
    track.take_shape(main)
    return new


def _slight(found: Component, other: Component) -> bool:
    """Tell whether a component is small beside another. A fainter one counts for less, as a tail does."""
    return found.area * min(found.contrast / other.contrast, 1) < SCRAP * other.area


def _stacked(one: Component, other: Component) -> bool:
    """Tell whether most of a component's width is above or below another."""
    return one.gaps(other)[0] <= -one.size[0] / 2


def is_scrap(found: Component, other: Component) -> bool:
    """Tell whether a component is so small and so near another that it may be a hand or a tail of that."""
    reach = SCRAP_REACH * min(other.size)
    if found.confidence > CONFIDENT:
        reach = min(reach, CONFIDENT_REACH * max(found.size))
    return _slight(found, other) and max(found.gaps(other)) < reach
