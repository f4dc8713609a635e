"""Where the background may learn from a frame, given what the tracker has found.

| A component that rests is | It is learnt after |
| --- | --- |
| a ghost | GHOST_SECONDS |
| something that never moved there, such as a lit window | UNMOVED_SECONDS |
| a large change that came all at once, such as a floodlit yard | UNMOVED_SECONDS, whatever moves in it |
| something that moved, but only on the spot | STIRRED_SECONDS |
| an object that arrived, or was there from the start | ``absorb_after`` |
"""

import math
from collections.abc import Iterable
from itertools import compress

import numpy as np
from numpy import float32

from stream_rpca.subtraction.background.learning import Update
from stream_rpca.subtraction.background.lights import SwitchedLights
from stream_rpca.subtraction.layout import Layout
from stream_rpca.subtraction.mask.candidates import OWNED
from stream_rpca.subtraction.mask.filters import above, groups_within, widened
from stream_rpca.subtraction.mask.masker import Segmentation
from stream_rpca.subtraction.mask.parts import cover
from stream_rpca.subtraction.tracking.tracker import Detection

GHOST_SECONDS, UNMOVED_SECONDS, STIRRED_SECONDS = 0.5, 3.0, 10.0
_STIRRED, _ARRIVED = 1, 255
REST = 0.04
"""The share of the scene's range within which a covered cell counts as at rest."""
TRIAL_SECONDS = 2.0
"""How long a tentative track is kept out of the image, if it is steady."""
LIKELY = 3
"""The steady steps with which it is kept out of the noise scale too."""


class UpdateRule:
    """Keeps objects out of the background, and lets all else teach it, false components too.

    Otherwise a tree that was marked once would never raise its own noise scale.

    Attributes:
        occupied: A uint8 map of the cells that an object has moved into, and not left.
        lights: The caller gives it each frame that is tracked, and not only those that teach.
    """

    def __init__(self, layout: Layout, absorb_after: float) -> None:
        self._layout, self._absorb_after = layout, absorb_after
        self._everywhere = np.ones(layout.grid, bool)
        self._level = np.zeros(layout.grid, float32)
        self.lights = SwitchedLights(layout)
        self._clear()

    def _clear(self) -> None:
        self._rested, self._ghostly = np.zeros((2, *self._layout.grid), float32)
        self._covered, self._significant, self.occupied = np.zeros((3, *self._layout.grid), np.uint8)
        self._quiet = True

    def update(
        self,
        found: Segmentation,
        detections: list[Detection],
        luma: np.ndarray,
        span: float,
        seconds: float,
    ) -> Update:
        """Return where a frame teaches, given its cells of luma and the time that it stands for."""
        if found.candidates is None:
            if not self._quiet:
                self._clear()
            return Update(self._everywhere, self._everywhere, ~self._everywhere)
        self._quiet = False
        kinds = np.array([_kinds(each) for each in detections], bool).reshape(-1, 4).T
        objects, moved, likely, trial = (cover(compress(found.parts, each), self._layout) for each in kinds)
        ghosts = cover(found.ghosts, self._layout) & ~objects
        guard, candidates = widened(objects | ghosts | likely), found.candidates
        # An object's shadow and its faint parts are no foreground, but would leave a trail in the background.
        owned = guard | groups_within(candidates, objects, OWNED)

        # Something passing in front sets a cell's clock back, and doesn't restart it.
        same = np.abs(luma - self._level) < REST * span
        step = float32(seconds) * (float32(3) * same - 2)
        self._rested = np.maximum(self._rested + step, 0) * (guard > 0)
        self._level = luma + (self._rested > 0) * (1 - float32(0.2) * same) * (self._level - luma)
        self._note_arrivals(found, detections, moved, same)

        self._ghostly = (self._ghostly + float32(seconds)) * (ghosts > 0)
        rested = np.minimum(self._rested, self._ghostly) >= GHOST_SECONDS
        taken = groups_within(ghosts, rested, 1 / 3) * rested
        taken |= self.lights.take(seconds, UNMOVED_SECONDS + seconds)
        limits = [(objects, self._absorb_after)]
        for level, limit in ((_ARRIVED, STIRRED_SECONDS), (_STIRRED, UNMOVED_SECONDS)):
            if self._rested.max() >= limit:  # An object keeps the scraps that are in its candidate.
                held = above(self.occupied, level - 1)
                held |= groups_within(candidates, held, OWNED)
                limits.append((objects & ~held & ~likely, limit))
        for cells, limit in limits:
            if self._rested.max() >= limit:
                # Whole objects go at once, though passers-by have set some of their cells' clocks back.
                taken |= groups_within(cells * (self._rested >= limit / 2), self._rested >= limit, 1 / 4)
        # What differs in one frame alone, as a streak of rain does, teaches only the noise scale.
        passing, self._significant = widened(trial | candidates & ~self._significant), candidates
        return Update(owned == 0, (owned | passing) == 0, (widened(taken) & (taken | ~objects)) > 0)

    def _note_arrivals(
        self, found: Segmentation, detections: list[Detection], moved: np.ndarray, same: np.ndarray
    ) -> None:
        """Update ``occupied``. It is kept by cell and not by track, so a bag stays when its owner goes."""
        tracks = [each.track for each in detections]

        def covered_by(chosen: Iterable[bool]) -> np.ndarray:
            return cover(compress(found.parts, chosen), self._layout)

        initial = covered_by(each.initial and each.seen - each.born < TRIAL_SECONDS for each in tracks)
        covered, was_light = cover(found.parts, self._layout), self.lights.masked > 0
        # At the start and between sparse frames, an object comes all at once too.
        self.lights.mark(covered, initial | covered_by(each.moved == each.born for each in tracks))
        arrived = covered_by(each.foreground and each.track.arrived for each in detections)
        entered = (moved & _STIRRED | arrived) * (~same | (self._covered == 0) | was_light) | initial
        self._covered, self.occupied = covered, (self.occupied & covered | entered) & ~self.lights.masked


def _kinds(detection: Detection) -> tuple[bool, ...]:
    """Tell whether it is an object, one that has moved, a likely object, or on trial."""
    track = detection.track
    young = track.seen - track.born < TRIAL_SECONDS
    # What keeps its shape and goes on moving, however slowly, would otherwise be learnt as it goes.
    creeping = detection.seconds_at_rest < UNMOVED_SECONDS and track.steady > track.frames / 2 > LIKELY
    return (
        detection.foreground,
        detection.foreground and track.moved > -math.inf,
        creeping or (young and track.steady >= LIKELY),
        young and track.steady > 0,
    )
