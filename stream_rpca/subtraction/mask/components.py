"""A mask's connected parts, held as horizontal runs, so that the cost follows the foreground's area.

OpenCV's labelling writes an int32 for every pixel, and each use of its labels reads them all again.
That took longer than all the other mask steps together.
"""

import cv2
import numpy as np

from stream_rpca.kernels import kernel

_ONES = np.uint64(0xFFFFFFFFFFFFFFFF)


def above(image: np.ndarray, level: float) -> np.ndarray:
    """Return the mask, 0 or 255, of where a uint8 image exceeds a level."""
    return cv2.threshold(image, level, 255, cv2.THRESH_BINARY)[1]


class Blobs:
    """The 4-connected parts of a contiguous mask of 0 and 255. Arrays have one entry for each blob.

    Attributes:
        runs: A row (y, first x, last x + 1, blob) for each run.
        area: Pixels.
    """

    def __init__(self, mask: np.ndarray) -> None:
        self.mask = mask
        self.runs, self.area = _label(mask)

    def runs_of(self, wanted: np.ndarray) -> np.ndarray:
        return self.runs.compress(wanted.take(self.runs[:, 3]), axis=0)

    def count_above(self, image: np.ndarray, level: float, wanted: np.ndarray | None = None) -> np.ndarray:
        """Return how many of each blob's pixels exceed ``level`` in a uint8 image; 0 if not ``wanted``."""
        runs = self.runs if wanted is None else self.runs_of(wanted)
        return _count_above(runs, image, int(level), len(self.area))

    def paint(self, chosen: np.ndarray, onto: np.ndarray | None = None) -> np.ndarray:
        """Set the chosen blobs to 255, in a new mask or in ``onto``."""
        onto = np.zeros_like(self.mask) if onto is None else onto
        _paint(self.runs, chosen, onto)
        return onto


@kernel
def _root(parents: np.ndarray, run: int) -> int:
    while parents[run] != run:
        parents[run] = parents[parents[run]]
        run = parents[run]
    return run


@kernel
def _label(mask: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    height, width = mask.shape
    row = np.zeros(width // 8 * 8 + 8, np.uint8)  # Its padding ends a run at the right edge.
    words = row.view(np.uint64)
    runs, parents = np.empty((height * (width // 2 + 1), 4), np.int32), np.empty(mask.size, np.int32)
    count = above = 0
    for y in range(height):
        source = mask[y]
        for x in range(width):
            row[x] = source[x]
        first, start = count, -1
        for word in range(len(words)):
            if words[word] == (np.uint64(0) if start < 0 else _ONES):
                continue
            for x in range(word * 8, word * 8 + 8):
                if row[x] and start < 0:
                    start = x
                elif not row[x] and start >= 0:
                    runs[count, 0], runs[count, 1], runs[count, 2], parents[count] = y, start, x, count
                    while above < first and runs[above, 2] <= start:
                        above += 1
                    for other in range(above, first):
                        if runs[other, 1] >= x:
                            break
                        ours, theirs = _root(parents, count), _root(parents, other)
                        parents[max(ours, theirs)] = min(ours, theirs)
                    count, start = count + 1, -1
        above = first
    area, blobs = np.zeros(count, np.int64), 0
    for run in range(count):
        root = _root(parents, run)  # A blob's root is its first run, so it has its number by now.
        runs[run, 3] = blobs if root == run else runs[root, 3]
        blobs += root == run
        area[runs[run, 3]] += runs[run, 2] - runs[run, 1]
    return runs[:count], area[:blobs]


@kernel
def _count_above(runs: np.ndarray, image: np.ndarray, level: int, count: int) -> np.ndarray:
    totals = np.zeros(count, np.int64)
    for run in range(len(runs)):
        values, total = image[runs[run, 0]][runs[run, 1] : runs[run, 2]], 0
        for x in range(len(values)):
            total += values[x] > level
        totals[runs[run, 3]] += total
    return totals


@kernel
def _paint(runs: np.ndarray, chosen: np.ndarray, mask: np.ndarray) -> None:
    for run in range(len(runs)):
        if chosen[runs[run, 3]]:
            mask[runs[run, 0]][runs[run, 1] : runs[run, 2]] = 255
