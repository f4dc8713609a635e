"""Where the background may learn from a frame: the tracker's verdicts, fed back."""

import numpy as np
from numpy import float32

from stream_rpca.analysis.tracking import SALIENT, Sighting, Track
from stream_rpca.subtraction.layout import Layout
from stream_rpca.subtraction.mask.components import Components, widened

REST = 0.04
"""The share of the scene's range within which a covered cell counts as at rest."""
OWNED = 0.3
"""The share of a candidate that an object must cover, to keep all of it out of the background."""
STALE_SECONDS = 0.5
"""How long a ghost or a spot of light must rest before the image is mended there."""
TRIAL_SECONDS = 2.0
"""How long a track that is not yet confirmed is kept out of the image, if it is steady or bold."""
LIKELY = 3, 0.8
"""The steady steps and the outline with which it is kept out of the spread too."""


class UpdateRule:
    """Keeps objects out of the background, and lets all else teach it, false detections too.

    Args:
        absorb_after: Seconds after which an object at rest is taken in all the same.
    """

    def __init__(self, layout: Layout, absorb_after: float) -> None:
        self._layout, self._absorb_after = layout, absorb_after
        self._level, self._rested = np.zeros((2, *layout.grid), float32)
        self._everywhere = np.ones(layout.grid, float32)

    def shares(
        self,
        parts: Components,
        candidates: Components,
        sightings: list[Sighting],
        luma: np.ndarray,
        span: float,
        seconds: float,
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray | None]:
        """Return ``shares`` for ``Background.learn``, given the frame's cells of luma."""
        if not sightings:
            self._rested.fill(0)
            return self._everywhere, self._everywhere, None
        objects, stale, likely, trial = np.array([_kinds(*each[:3]) for each in sightings], bool).T
        cover = self._layout.cover
        covered, stale_cells = cover(parts, objects), cover(parts, stale)
        guard = widened(covered | stale_cells | cover(parts, likely))
        # An object's shadow and its faint parts are no foreground, but would leave a trail in the background.
        owned = candidates.paint(candidates.mean(covered) > OWNED * 255, guard.copy())
        for_spread = (owned == 0).astype(float32)
        for_image = ((owned | widened(cover(parts, trial))) == 0).astype(float32)

        # Something passing in front sets a cell's clock back, and doesn't restart it.
        same = np.abs(luma - self._level) < REST * span
        self._rested = np.maximum(
            self._rested + np.where(same, float32(seconds), float32(-2 * seconds)), 0
        ) * (guard > 0)
        self._level = np.where(
            self._rested > 0, self._level + float32(0.2) * same * (luma - self._level), luma
        )
        taken = stale_cells * (self._rested >= STALE_SECONDS)
        if self._rested.max() >= self._absorb_after:
            # Whole objects go at once, though passers-by have set some of their cells' clocks back.
            resting = Components.of(covered * (self._rested >= self._absorb_after / 2))
            overdue = resting.mean((self._rested >= self._absorb_after).view(np.uint8)) > 1 / 4
            taken = resting.paint(overdue, taken)
        if not taken.any():
            return for_spread, for_image, None
        return for_spread, for_image, (widened(taken) & (taken | ~covered)) > 0


def _kinds(track: Track, believed: bool, solid: bool) -> tuple[bool, bool, bool, bool]:
    """Tell whether a component is an object, a flaw of the image, likely to be an object, or on trial."""
    young, significance = track.seen - track.born < TRIAL_SECONDS, track.blob.significance
    return (
        believed,
        not solid and not track.arrived and significance > SALIENT,
        young and track.solid > 0.5 and track.steady >= LIKELY[0] and track.outline > LIKELY[1],
        young and (track.steady > 0 or significance > 2 * SALIENT),
    )
