"""The earlier frames that the segmenter is shown, so that it can tell what travels from what stirs."""

from collections import deque

import numpy as np

SPACING = 0.15
"""Seconds between the frames that are kept."""
AGES = 0.15, 0.65
"""Seconds. The segmenter gets the latest kept frame that is at least this old, for each of the two."""


class History:
    def __init__(self) -> None:
        self._kept: deque[tuple[float, np.ndarray]] = deque()

    def add(self, time: float, luma: np.ndarray) -> list[np.ndarray]:
        """Take the next frame, and return the luma of its earlier ones. At the start, the first stands in."""
        kept = self._kept
        if not kept or not 0 <= time - kept[-1][0] < SPACING:
            kept.append((time, luma))
        while len(kept) > 1 and not 0 <= time - kept[1][0] < AGES[1]:
            kept.popleft()
        return [next((old for when, old in reversed(kept) if time - when >= age), kept[0][1]) for age in AGES]
