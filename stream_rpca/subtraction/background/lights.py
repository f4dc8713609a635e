"""Light that was switched on or off, which L does not explain and the segmenter takes for an object.

It is told by its candidate, which comes all at once. Its mask may grow and break up from frame to frame.
"""

import cv2
import numpy as np

from stream_rpca.subtraction.layout import Layout
from stream_rpca.subtraction.mask.filters import groups_within, smaller_groups, widened

STEP = 20
"""Pixels in the reference picture: twice what an outline may advance between frames and not be sudden."""
LARGE = 0.05
"""The share of the frame from which something that comes all at once is light, whatever moves in it."""
LEAST_COVER = 0.3
"""The share of it that the mask must cover to be of the light, and not of an animal that stands in it."""


class SwitchedLights:
    """Follows large candidates that came all at once, until they grow, move or go.

    Attributes:
        masked: The mask of those that the segmenter has taken for objects.
    """

    def __init__(self, layout: Layout) -> None:
        self._layout, self._least = layout, LARGE * layout.grid[0] * layout.grid[1]
        self._earlier, self._switched, self.masked = np.zeros((3, *layout.grid), np.uint8)
        self._ages = np.zeros(layout.grid, np.float32)

    def follow(self, candidates: np.ndarray | None) -> None:
        """Take the mask of the candidates of each frame that is tracked, or None if it has none."""
        layout, switched, earlier = self._layout, self._switched, self._earlier
        self._earlier = candidates = np.zeros_like(earlier) if candidates is None else candidates
        if cv2.hasNonZero(switched):
            switched = groups_within(switched, groups_within(candidates, switched, 2 / 3), LEAST_COVER)
            self._ages, self.masked = self._ages * (switched > 0), self.masked & switched
        if cv2.countNonZero(candidates & ~earlier) > 3 / 4 * self._least:
            large = candidates & ~smaller_groups(candidates, self._least)
            new = ~widened(earlier, layout.odd(STEP / layout.cell))
            switched |= groups_within(large, new, 3 / 4) & ~earlier
        self._switched = switched

    def mark(self, covered: np.ndarray, objects: np.ndarray) -> None:
        """Take the masks of the cells that a frame's parts cover, and of those that are surely objects."""
        if cv2.hasNonZero(self._switched):
            self._switched &= ~objects
            self.masked = self.masked & ~objects | groups_within(self._switched, covered, LEAST_COVER)

    def take(self, seconds: float, limit: float) -> np.ndarray:
        """Let so many seconds pass. Return the mask of the masked cells that pass an age, and forget them.

        Their whole candidate goes with them, since L has spread the light beyond its edge.
        """
        self._ages = (self._ages + np.float32(seconds)) * (self._switched > 0)
        due = self.masked * (self._ages > limit)
        self._switched, self.masked = self._switched & ~due, self.masked & ~due
        return due | groups_within(self._earlier, due, 1 / 2)
