"""Pairing tracks with the components of the next frame, one to one."""

import math

import lap
import numpy as np

from stream_rpca.subtraction.tracking.component import Component
from stream_rpca.subtraction.tracking.track import MEMORY_SECONDS, Track

REACH, FIRST_REACH = 1.4, 2.5
"""The most that place and size may differ, in diagonals of the box. What was seen once may be fast."""
CLUTTERED_REACH, FIRST_CLUTTERED_REACH = 0.45, 1.0
"""The same amid clutter, where something is always near."""
OTHER_COLOURS = 80
"""The usual distance between the colours of two unrelated objects. It costs as much as a diagonal."""
FADED = 0.2
"""What has under this share of an object's contrast is its shadow or its reflection, and not the object."""
CONFIRMED_BONUS = 0.3
"""So that a scrap does not take an object from its own track."""
LIMIT = 1.6
"""The highest cost at which an established track takes a component that is not where it just was.
Otherwise its id would pass to other objects."""


def match(
    tracks: list[Track], components: list[Component], time: float, clutter: list[bool]
) -> dict[int, Track]:
    """Return the track of each component that has one, by its place in the list, at the least cost in all."""
    costs = np.zeros((max(len(tracks), len(components)),) * 2)
    shapes = [(*each.centre, *each.size) for each in components]
    for row, track in enumerate(tracks):
        (x, y), (width, height), waited, first = (
            track.expected(time),
            track.size,
            time - track.seen,
            track.frames == 1,
        )
        for column, (its_x, its_y, its_width, its_height) in enumerate(shapes):
            wide, high = max(width, its_width), max(height, its_height)
            diagonal = math.hypot(wide, high)
            step = math.hypot(x - its_x, y - its_y) / diagonal
            if step > FIRST_REACH:
                continue
            found, change = components[column], math.hypot(width - its_width, height - its_height) / diagonal
            if clutter[column]:
                reach = FIRST_CLUTTERED_REACH if first else CLUTTERED_REACH
            else:
                reach = FIRST_REACH if first and change < 0.25 else REACH
            faded = found.contrast < FADED * track.component.contrast
            if step + change > reach or found.area > 10 * track.area or faded:
                continue
            if track.established and not track.partial:
                # Its course is known, so a sideways step is measured in its own width.
                step = math.hypot((x - its_x) / wide, (y - its_y) / high) / (1 + waited)
            cost = (
                step
                + change
                + math.dist(track.colours, found.colours) / OTHER_COLOURS
                + min(waited / MEMORY_SECONDS, 1) / 2
            )
            if (
                cost < LIMIT
                or not track.established
                or (track.missed == 1 and step < 1 / 2 and not track.partial)
            ):
                costs[row, column] = (
                    min(cost, 3) - CONFIRMED_BONUS * track.confirmed - 4
                )  # Any pair beats none.
    pairs = enumerate(lap.lapjv(costs)[2].tolist())
    return {place: tracks[row] for place, row in pairs if costs[row, place]}
