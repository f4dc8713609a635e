"""Which frames need not be segmented, because the frames on either side of them show the same things.

The choice never depends on the outputs, so a search, a camera and a run that writes masks see the same.
"""

from collections.abc import Iterator

import numpy as np

from stream_rpca.subtraction.background.model import CELL, COLOUR
from stream_rpca.subtraction.layout import Layout
from stream_rpca.subtraction.mask.candidates import seed_threshold
from stream_rpca.subtraction.mask.filters import widened
from stream_rpca.subtraction.mask.masker import Masker
from stream_rpca.subtraction.mask.parts import paint
from stream_rpca.subtraction.observation import Observation

USUAL_GAP = 0.17
"""Seconds between segmented frames, to the nearest frame. At 0.2, the F-measure falls by 0.002."""
BUSY_GAP, QUIET_GAP = 0.2, 0.6
"""The most seconds between them: as a rule, and while they have no candidates."""
SLOW_RATE = 10
"""Frames a second. In video this slow, no busy frame is skipped: the boxes of walkers would be less exact."""
LEAST_DICE = 0.5
"""The least Dice coefficient of a mask with the one that the tracks' velocities predict. Under it, objects
are small and fast, or change their shape, and interpolation would miss much of them."""
OVERLAP = 0.3
"""The share of a part that must lie where it is predicted, for it to be the same part."""
MOVING_SECONDS = 1.0
"""An object that has rested for less is still moving, as someone is between two steps."""
TRANSIENT_FACTOR = 1.5
"""How many times as significant as a candidate something must be, if it shows only within a gap. It is
compared with two single frames, which are noisier than L."""
_ROUNDING = 1e-3


def next_gap(frames: list[Observation]) -> float:
    """Return the gap to plan for the next stride, given the frames of this one.

    It is shorter where few could be skipped, since other threads can segment only planned frames.
    """
    interval = (frames[-1].frame.time - frames[0].frame.time) / (len(frames) - 1)
    if interval > 1 / SLOW_RATE - _ROUNDING:
        return min(interval, BUSY_GAP)
    lately = interval * len(frames) / sum(not each.gap for each in frames)
    return min(2 * lately, USUAL_GAP + interval / 2, BUSY_GAP)


def runs_of(
    frames: list[Observation], last: Observation | None, seconds: float
) -> Iterator[list[Observation]]:
    """Divide the frames after ``last`` into runs of up to so many seconds. A damaged one stands alone."""
    run: list[Observation] = []
    for each in frames:
        if run and not (
            last
            and last.frame.intact
            and run[-1].frame.intact
            and each.frame.intact
            and 0 < each.frame.time - last.frame.time < seconds + _ROUNDING
        ):
            yield run
            last, run = run[-1], []
        run.append(each)
    yield run


def can_skip(before: Observation, run: list[Observation], noise: np.ndarray, masker: Masker) -> bool:
    """Tell whether all but the last of a run can be skipped, once that has been segmented."""
    after, layout = run[-1], masker.layout
    busy = [each.found.candidates for each in (before, after) if each.found.candidates is not None]
    if busy and after.frame.time - before.frame.time > BUSY_GAP + _ROUNDING:
        return False
    if not _as_expected(before, after, layout):
        return False
    # Nothing may have come and gone between the two, away from their candidates.
    limit = noise[[CELL, COLOUR, COLOUR]] * np.float32(TRANSIENT_FACTOR * seed_threshold(masker.sensitivity))
    for ignored in busy if layout.ignored is None else [*busy, layout.ignored]:
        np.copyto(limit, np.inf, where=widened(ignored, 5) > 0)
    low, high = np.minimum(before.cells, after.cells) - limit, np.maximum(before.cells, after.cells) + limit
    return all(
        (np.count_nonzero(each.cells < low) + np.count_nonzero(each.cells > high)) * layout.cell**2
        < layout.smallest
        for each in run[:-1]
    )


def _as_expected(before: Observation, after: Observation, layout: Layout) -> bool:
    """Tell whether the mask has kept its shape, and no event can have begun or ended."""
    expected, parts = before.expected(after.frame.time, layout), after.found.parts
    if not expected or not parts:
        return not expected and not parts
    actual, predicted = paint(parts, layout), paint(filter(None, expected), layout)
    shares = [part.mean(predicted) / 255 for part in parts]
    shared = sum(part.area * share for part, share in zip(parts, shares, strict=True))
    if 2 * shared < LEAST_DICE * sum(part.area for part in (*parts, *before.found.parts)):
        return False
    kept = [
        each
        for part, each in zip(expected, before.detections, strict=True)
        if part and each.track.frames > 3 and part.mean(actual) >= 255 * OVERLAP
    ]
    # While one object moves, its event lasts whatever the other parts do.
    return any(each.track.confirmed and each.seconds_at_rest < MOVING_SECONDS for each in kept) or (
        len(kept) == len(expected) and min(shares) >= OVERLAP
    )
