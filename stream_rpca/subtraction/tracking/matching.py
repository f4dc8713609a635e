"""Pairing tracks with the components of the next frame, one to one."""

import lap
import numpy as np

from stream_rpca.subtraction.tracking.component import Component
from stream_rpca.subtraction.tracking.track import MEMORY_SECONDS, Track

REACH, FIRST_REACH = 1.4, 2.5
"""The most that place and size may differ, in diagonals of the box. What was seen once may be fast."""
CLUTTERED_REACH, FIRST_CLUTTERED_REACH = 0.45, 1.0
"""The same amid clutter, where something is always near."""
OTHER_COLOURS = 45
"""Grey levels by which the colours of two unrelated objects usually differ. That costs as much as a diagonal."""
LIMIT = 1.6
"""The highest cost at which an established track takes a component, so that its id doesn't pass to another."""
_COLOUR_WEIGHTS = np.repeat([1, 2, 2], 3) / 3


def match(
    tracks: list[Track], components: list[Component], time: float, clutter: list[bool]
) -> dict[int, Track]:
    """Return the track of each component that has one, by its place in the list, at the least cost in all."""
    if not tracks:
        return {}
    known = np.array(
        [
            (
                *t.expected(time),
                *t.size,
                t.area,
                t.frames,
                time - t.seen,
                t.confirmed,
                t.established,
                *t.colours,
            )
            for t in tracks
        ]
    )[:, None]
    found = np.array([(*each.centre, *each.size, each.area, *each.colours) for each in components])
    area, frames, waited, confirmed, established = known[..., 4:9].transpose(2, 0, 1)
    apart, sizes = known[..., :4] - found[:, :4], np.maximum(known[..., 2:4], found[:, 2:4])
    diagonal = np.hypot(sizes[..., 0], sizes[..., 1])
    step, change = (np.hypot(apart[..., n], apart[..., n + 1]) / diagonal for n in (0, 2))
    reach = np.where((frames > 1) | (change > 0.25), REACH, FIRST_REACH)
    if any(clutter):
        reach = np.where(clutter, np.where(frames > 1, CLUTTERED_REACH, FIRST_CLUTTERED_REACH), reach)

    # The course of an established track is known, so a step to the side counts in its width.
    widths = np.hypot(*(apart[..., :2] / sizes).transpose(2, 0, 1)) / (1 + waited * DRIFT)
    unlike = np.abs(known[..., 9:] - found[:, 5:]) @ _COLOUR_WEIGHTS / OTHER_COLOURS
    costs = (
        np.where(established, widths, step)
        + CH * change
        + unlike
        + np.minimum(waited / MEMORY_SECONDS, 1) / 2
    )
    possible = (step + change < reach) & (found[:, 4] < 10 * area) & ((costs < LIMIT) | (established == 0))
    square = np.zeros((max(costs.shape),) * 2)
    square[: len(tracks), : len(components)] = possible * (np.minimum(costs, 3) - CF * confirmed - BASE)
    pairs = enumerate(lap.lapjv(square)[2].tolist())
    return {place: tracks[row] for place, row in pairs if square[row, place]}


DRIFT, CH, CF, BASE = 1.0, 1.0, 0.3, 4
