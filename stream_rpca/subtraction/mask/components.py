"""A mask's connected components, held as horizontal runs, so that the cost follows the foreground's area.

OpenCV's labelling writes an int32 for every pixel, and each use of its labels reads them all again.
That took longer than all the other mask steps together.
"""

from dataclasses import dataclass
from typing import Self

import cv2
import numpy as np

from stream_rpca.kernels import kernel

_SQUARE = np.ones((3, 3), np.uint8)
_ONES = np.uint64(0xFFFFFFFFFFFFFFFF)


def above(image: np.ndarray, level: float) -> np.ndarray:
    """Return the mask, 0 or 255, of where a uint8 image exceeds a level."""
    return cv2.threshold(image, level, 255, cv2.THRESH_BINARY)[1]


def widened(image: np.ndarray) -> np.ndarray:
    """Return the greatest value among each place and its eight neighbours."""
    return cv2.dilate(image, _SQUARE)


@dataclass(frozen=True)
class Components:
    """The 4-connected parts of a mask. Other arrays have one entry for each.

    Attributes:
        runs: int32, with a row (y, first x, last x + 1, component) for each run.
        area: Pixels.
    """

    runs: np.ndarray
    area: np.ndarray

    @classmethod
    def of(cls, mask: np.ndarray) -> Self:
        """Label a contiguous mask of 0 and 255."""
        height, width = mask.shape
        row = np.zeros(width // 8 * 8 + 8, np.uint8)  # Its padding ends a run at the right edge.
        room = 16 * height
        while True:
            runs, parents, area = np.empty((room, 4), np.int32), np.empty(room, np.int32), np.zeros(room, int)
            count, found = _label(mask, row, row.view(np.uint64), runs, parents, area)
            if count >= 0:
                return cls(runs[:count], area[:found])
            room *= 8

    def only(self, chosen: np.ndarray) -> "Components":
        """Return the chosen components, numbered anew."""
        runs = self.runs.compress(chosen.take(self.runs[:, 3]), axis=0)
        runs[:, 3] = (chosen.cumsum() - 1).take(runs[:, 3])
        return Components(runs, self.area[chosen])

    def moments(self, image: np.ndarray) -> np.ndarray:
        """Return the sums of a uint8 image, and of its square, and its greatest value: 3 x components."""
        totals = np.zeros((3, len(self.area)))
        _moments(self.runs, image, totals)
        return totals

    def mean(self, image: np.ndarray) -> np.ndarray:
        return self.moments(image)[0] / self.area

    def boxes(self) -> tuple[np.ndarray, ...]:
        """Return the left, top, right and bottom edges. The last two are just outside."""
        runs = self.runs[np.argsort(self.runs[:, 3], kind="stable")]
        starts = np.searchsorted(runs[:, 3], np.arange(len(self.area)))
        low, high = np.minimum.reduceat(runs, starts), np.maximum.reduceat(runs, starts)
        return low[:, 1], low[:, 0], high[:, 2], high[:, 0] + 1

    def paint(self, values: np.ndarray, onto: np.ndarray, shift: int = 0) -> np.ndarray:
        """Raise each component's pixels in a uint8 image to its value. True stands for 255.

        Args:
            shift: The image is smaller by 2 to this power.
        """
        levels = values.view(np.uint8) * np.uint8(255) if values.dtype == bool else values.astype(np.uint8)
        _paint(self.runs, levels, shift, onto)
        return onto


@kernel
def _label(
    mask: np.ndarray,
    row: np.ndarray,
    words: np.ndarray,
    runs: np.ndarray,
    parents: np.ndarray,
    area: np.ndarray,
) -> tuple[int, int]:
    """Return the numbers of runs and of components, or -1 if the runs don't fit."""
    count = above = 0
    for y in range(len(mask)):
        source = mask[y]
        for x in range(len(source)):
            row[x] = source[x]
        first, start = count, -1
        for word in range(len(words)):
            if words[word] == (np.uint64(0) if start < 0 else _ONES):
                continue
            for x in range(word * 8, word * 8 + 8):
                if row[x] and start < 0:
                    start = x
                elif not row[x] and start >= 0:
                    if count == len(runs):
                        return -1, 0
                    runs[count, 0], runs[count, 1], runs[count, 2], root = y, start, x, count
                    while above < first and runs[above, 2] <= start:
                        above += 1
                    other, parents[count] = above, count
                    while other < first and runs[other, 1] < x:
                        theirs = other
                        while parents[theirs] != theirs:
                            parents[theirs] = parents[parents[theirs]]
                            theirs = parents[theirs]
                        low = min(root, theirs)
                        parents[root], parents[theirs], root, other = low, low, low, other + 1
                    count, start = count + 1, -1
        above = first
    found = 0
    for run in range(count):  # A run's parent comes before it, and so has its number by now.
        runs[run, 3] = found if parents[run] == run else runs[parents[run], 3]
        found += parents[run] == run
        area[runs[run, 3]] += runs[run, 2] - runs[run, 1]
    return count, found


@kernel
def _moments(runs: np.ndarray, image: np.ndarray, totals: np.ndarray) -> None:
    for run in range(len(runs)):
        values, component = image[runs[run, 0]], runs[run, 3]
        total = squares = peak = np.int32(0)
        for x in range(np.uint32(runs[run, 1]), np.uint32(runs[run, 2])):
            value = np.int32(values[x])
            total, squares = np.int32(total + value), np.int32(squares + value * value)
            peak = max(peak, value)
        totals[0, component] += total
        totals[1, component] += squares
        totals[2, component] = max(totals[2, component], peak)


@kernel
def _paint(runs: np.ndarray, values: np.ndarray, shift: int, image: np.ndarray) -> None:
    for run in range(len(runs)):
        value, row = values[runs[run, 3]], image[runs[run, 0] >> shift]
        if value:
            for x in range(np.uint32(runs[run, 1] >> shift), np.uint32((runs[run, 2] - 1 >> shift) + 1)):
                row[x] = max(row[x], value)
