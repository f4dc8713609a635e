"""A mask's connected components, held as horizontal runs, so that the cost follows the foreground's area.

OpenCV's labelling writes an int32 for every pixel, and each use of its labels reads them all again.
That took longer than all the other mask steps together.
"""

from typing import NamedTuple

import numpy as np
from numpy import uint8, uint64

from stream_rpca.util.kernels import Bytes2, Flags1, Ints2, Plane, kernel


class Components(NamedTuple):
    """The 4-connected parts of a mask, or parts of those.

    Attributes:
        runs: A row (y, first x, last x + 1, component) for each run.
        table: A row (left, top, right, bottom, area) for each component. Right and bottom are just outside.
    """

    runs: Ints2 = np.empty((0, 4), np.int64)
    table: Ints2 = np.empty((0, 5), np.int64)

    @property
    def area(self) -> np.ndarray:
        return self.table[:, 4]

    @staticmethod
    def of(image: np.ndarray, low: int = 1, high: int = 255) -> "Components":
        return label(image, low, high)

    @staticmethod
    def of_runs(runs: np.ndarray) -> "Components":
        """Return the components with these runs. Every number up to the highest must be among them."""
        runs = runs[np.argsort(runs[:, 3], kind="stable")]
        (y, start, stop, _), firsts = runs.T, np.flatnonzero(np.diff(runs[:, 3], prepend=-1))
        columns = (
            (np.minimum, start),
            (np.minimum, y),
            (np.maximum, stop),
            (np.maximum, y + 1),
            (np.add, stop - start),
        )
        return Components(runs, np.column_stack([how.reduceat(values, firsts) for how, values in columns]))

    def offsets(self) -> np.ndarray:
        """Return the (across, down) from the middle of each one's box to its centroid."""
        y, start, stop, part = self.runs.T
        twice = [
            np.bincount(part, (stop - start) * each, len(self.area)) for each in (start + stop, 2 * y + 1)
        ]
        return (np.column_stack(twice) / self.area[:, None] - self.table[:, :2] - self.table[:, 2:4]) / 2

    def bands(self, count: int) -> "Components":
        """Return each component as so many horizontal bands, from the top. Only their areas are filled in."""
        runs, (y, start, stop, part) = self.runs.copy(), self.runs.T
        top, bottom = self.table[part, 1], self.table[part, 3]
        runs[:, 3] = count * part + (y - top) * count // (bottom - top)
        table = np.zeros((count * len(self.area), 5), np.int64)
        table[:, 4] = np.maximum(np.bincount(runs[:, 3], stop - start, len(table)), 1)
        return Components(runs, table)

    def mean(self, image: np.ndarray, shift: int = 0) -> np.ndarray:
        return mean(self, image, shift)

    def paint(self, chosen: np.ndarray, onto: np.ndarray, shift: int = 0) -> np.ndarray:
        return paint(self, chosen, onto, shift)


@kernel
def label(image: Plane, low: int, high: int) -> Components:
    """Return the components of where an image is at least ``low`` and at most ``high``."""
    (height, width), least, most = image.shape, uint8(low), uint8(high)
    edges, total = np.empty((height, width // 8 * 8 + 8), uint8), 0  # 1 where a run starts or stops.
    for y in range(height):
        for x in range(width, edges.shape[1]):
            edges[y, x] = 0
        edges[y, 0], edges[y, width] = least <= image[y, 0] <= most, least <= image[y, width - 1] <= most
        count = np.int32(edges[y, 0] + edges[y, width])
        for x in range(width - 1):
            left, right = image[y, x], image[y, x + 1]
            edge = ((left >= least) & (left <= most)) != ((right >= least) & (right <= most))
            edges[y, x + 1], count = edge, np.int32(count + edge)
        total += int(count) // 2

    # Until the end, a run's last column holds an earlier run that it joins.
    runs, places, words = np.empty((total, 4), np.int64), np.empty(width + 2, np.int64), edges.view(np.int64)
    run = earlier = found = 0
    for y in range(height):
        first, ends = run, 0
        for word in range(words.shape[1]):  # Eight pixels at a time.
            if words[y, word]:
                for x in range(uint64(8 * word), uint64(8 * word + 8)):
                    places[uint64(ends)] = x
                    ends += edges[y, x]
        for pair in range(ends // 2):
            start, stop = places[2 * pair], places[2 * pair + 1]
            runs[run, 0], runs[run, 1], runs[run, 2], runs[run, 3] = y, start, stop, run
            while earlier < first and runs[earlier, 2] <= start:
                earlier += 1
            other, root, found = earlier, run, found + 1
            while other < first and runs[other, 1] < stop:
                theirs = other
                while runs[theirs, 3] != theirs:
                    runs[theirs, 3] = runs[runs[theirs, 3], 3]
                    theirs = runs[theirs, 3]
                found, joint = found - (theirs != root), min(root, theirs)
                runs[root, 3], runs[theirs, 3], root, other = joint, joint, joint, other + 1
            run += 1
        earlier = first

    table, found = np.empty((found, 5), np.int64), 0
    for run in range(total):  # The run that it joins has its number by now.
        y, start, stop, new = runs[run, 0], runs[run, 1], runs[run, 2], runs[run, 3] == run
        part = runs[run, 3] = found if new else runs[runs[run, 3], 3]
        entry = table[part]
        if new:
            entry[0], entry[1], entry[2], entry[4], found = start, y, stop, 0, found + 1
        entry[0], entry[2], entry[3] = min(entry[0], start), max(entry[2], stop), y + 1
        entry[4] += stop - start
    return Components(runs, table)


@kernel
def select(parts: Components, chosen: Flags1) -> Components:
    """Return the chosen components, numbered anew."""
    runs, table = np.empty(parts.runs.shape, np.int64), np.empty(parts.table.shape, np.int64)
    numbers, count, found = np.empty(len(table), np.int64), 0, 0
    for part in range(len(table)):
        for column in range(5):
            table[found, column] = parts.table[part, column]
        numbers[part], found = found, found + chosen[part]
    for run in parts.runs:
        runs[count, 0], runs[count, 1], runs[count, 2], runs[count, 3] = (
            run[0],
            run[1],
            run[2],
            numbers[run[3]],
        )
        count += chosen[run[3]]
    return Components(runs[:count], table[:found])


@kernel
def mean(parts: Components, image: Plane, shift: int) -> np.ndarray:
    """Return each component's mean of an image, which is smaller by 2 to the power ``shift``."""
    runs, means = parts.runs, np.zeros(len(parts.table))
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
        means[part] /= parts.table[part, 4]
    return means


@kernel
def paint(parts: Components, chosen: Flags1, image: Bytes2, shift: int) -> np.ndarray:
    """Set the chosen components to 255 in an image, smaller by 2 to the power ``shift``. Return it."""
    runs = parts.runs
    for run in range(len(runs)):
        if chosen[runs[run, 3]]:
            y = uint64(runs[run, 0] >> shift)
            for x in range(uint64(runs[run, 1] >> shift), uint64((runs[run, 2] - 1 >> shift) + 1)):
                image[y, x] = 255
    return image
