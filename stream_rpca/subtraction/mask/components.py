"""A mask's connected components, held as horizontal runs, so that the cost follows the foreground's area.

OpenCV's labelling writes an int32 for every pixel, and each use of its labels reads them all again.
That took longer than all the other mask steps together.
"""

from typing import NamedTuple, Self

import cv2
import numpy as np
from numpy import uint64

from stream_rpca.util.kernels import Bytes1, Bytes2, Doubles1, Ints2, Plane, kernel

_SQUARE = np.ones((3, 3), np.uint8)
_ONES = uint64(0x0101010101010101)


def above(image: np.ndarray, level: float) -> np.ndarray:
    """Return the mask, 0 or 255, of where a uint8 image exceeds a level."""
    return cv2.threshold(image, level, 255, cv2.THRESH_BINARY)[1]


def widened(image: np.ndarray) -> np.ndarray:
    """Return the greatest value among each place and its eight neighbours."""
    return cv2.dilate(image, _SQUARE)


class Components(NamedTuple):
    """The 4-connected parts of a mask.

    Attributes:
        runs: A row (y, first x, last x + 1, component) for each run.
        table: A row (left, top, right, bottom, area) for each component. Right and bottom are just outside.
    """

    runs: np.ndarray = np.empty((0, 4), np.int64)
    table: np.ndarray = np.empty((0, 5), np.int64)

    @classmethod
    def of(cls, image: np.ndarray, low: int = 1, high: int = 255) -> Self:
        """Label where a uint8 image is at least ``low`` and at most ``high``."""
        height, width = image.shape
        row, room = np.zeros(width // 8 * 8 + 8, np.uint8), 8 * height  # The padding ends a row's last run.
        while True:
            runs, table = np.empty((room, 4), np.int64), np.empty((room, 5), np.int64)
            count, found = _label(image, low, high, row, runs, table)
            if count >= 0:
                return cls(runs[:count].copy(), table[:found].copy())
            room *= 8

    @property
    def area(self) -> np.ndarray:
        return self.table[:, 4]

    def only(self, chosen: np.ndarray) -> "Components":
        """Return the chosen components, numbered anew."""
        runs = self.runs.compress(chosen.take(self.runs[:, 3]), axis=0)
        runs[:, 3] = chosen.nonzero()[0].searchsorted(runs[:, 3])
        return Components(runs, self.table.compress(chosen, axis=0))

    def mean(self, image: np.ndarray, shift: int = 0) -> np.ndarray:
        """Return each component's mean of a uint8 image, which is smaller by 2 to the power ``shift``."""
        means = np.zeros(len(self.table))
        _mean(self.runs, self.table, image, shift, means)
        return means

    def paint(self, chosen: np.ndarray, onto: np.ndarray, shift: int = 0) -> np.ndarray:
        """Set the chosen components to 255 in a uint8 image, which is smaller by 2 to the power ``shift``."""
        _paint(self.runs, chosen.astype(np.uint8), shift, onto)
        return onto


@kernel
def _label(
    image: Plane, low: np.uint8, high: np.uint8, row: Bytes1, runs: Ints2, table: Ints2
) -> tuple[int, int]:
    """Return the numbers of runs and of components, or -1 if the runs don't fit."""
    count = earlier = 0
    words = row.view(np.uint64)
    for y in range(len(image)):  # Until the end, a run's last column holds an earlier run that it joins.
        for x in range(image.shape[1]):
            row[x] = (image[y, x] >= low) & (image[y, x] <= high)
        first, start, inside = count, 0, uint64(0)
        for word in range(len(words)):
            if words[word] == inside * _ONES:
                continue
            for step in range(8):
                x = word * 8 + step
                if row[x] == inside:
                    continue
                inside = uint64(row[x])
                if inside:
                    start = x
                    continue
                if count == len(runs):
                    return -1, 0
                runs[count, 0], runs[count, 1], runs[count, 2], runs[count, 3] = y, start, x, count
                while earlier < first and runs[earlier, 2] <= start:
                    earlier += 1
                other, root = earlier, count
                while other < first and runs[other, 1] < x:
                    theirs = other
                    while runs[theirs, 3] != theirs:
                        runs[theirs, 3] = runs[runs[theirs, 3], 3]
                        theirs = runs[theirs, 3]
                    least = min(root, theirs)
                    runs[root, 3], runs[theirs, 3], root, other = least, least, least, other + 1
                count += 1
        earlier = first
    found = 0
    for run in range(count):  # The run that it joins has its number by now.
        y, start, stop = runs[run, 0], runs[run, 1], runs[run, 2]
        new = runs[run, 3] == run
        part = runs[run, 3] = found if new else runs[runs[run, 3], 3]
        entry = table[part]
        if new:
            entry[0], entry[1], entry[2], entry[4], found = start, y, stop, 0, found + 1
        entry[0], entry[2], entry[3] = min(entry[0], start), max(entry[2], stop), y + 1
        entry[4] += stop - start
    return count, found


@kernel
def _mean(runs: Ints2, table: Ints2, image: Plane, shift: int, means: Doubles1) -> None:
    for run in range(len(runs)):
        y, total = uint64(runs[run, 0] >> shift), np.int32(0)
        start, stop = uint64(runs[run, 1]), uint64(runs[run, 2])
        if shift:
            for x in range(start, stop):
                total = np.int32(total + image[y, x >> uint64(shift)])
        else:  # This one vectorises.
            for x in range(start, stop):
                total = np.int32(total + image[y, x])
        means[runs[run, 3]] += total
    for part in range(len(means)):
        means[part] /= table[part, 4]


@kernel
def _paint(runs: Ints2, chosen: Bytes1, shift: int, image: Bytes2) -> None:
    for run in range(len(runs)):
        if chosen[runs[run, 3]]:
            y = uint64(runs[run, 0] >> shift)
            for x in range(uint64(runs[run, 1] >> shift), uint64((runs[run, 2] - 1 >> shift) + 1)):
                image[y, x] = 255
