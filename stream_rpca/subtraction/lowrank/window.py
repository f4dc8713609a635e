"""The sliding window: the last frames, kept as bytes in a ring."""

from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True)
class Window:
    """Frame t is ``rows[slots[t]]``. The first ``overlap`` frames ended the last window."""

    rows: np.ndarray
    slots: np.ndarray
    overlap: int


class Ring:
    """Holds ``length`` frames, and ``spare`` more, so that a window stays whole while it is being solved."""

    def __init__(self, size: int, length: int, spare: int = 0) -> None:
        self._rows, self._length = np.empty((length + spare, size), np.uint8), length
        self._added = self._solved = 0

    def next_row(self) -> np.ndarray:
        """Return the row to write the next frame into."""
        self._added += 1
        return self._rows[(self._added - 1) % len(self._rows)]

    def take(self) -> Window:
        """Return the window that ends at the newest frame."""
        first = max(self._added - self._length, 0)
        overlap, self._solved = max(self._solved - first, 0), self._added
        return Window(self._rows, np.arange(first, self._added) % len(self._rows), overlap)

    def clear(self) -> None:
        self._added = self._solved = 0
