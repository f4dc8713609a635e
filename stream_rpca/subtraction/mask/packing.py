"""The part of a frame that holds candidates, so that the work on pixels can leave the rest alone.

The bands of rows and of columns that hold any candidate are packed side by side into a smaller picture.
Each keeps a quiet margin, so filters see the packed picture as they would the whole one.
"""

from typing import NamedTuple

import numpy as np
from numpy import float32, uint64

from stream_rpca.frames import Picture
from stream_rpca.subtraction.background.model import FIXED_POINT, LowRank
from stream_rpca.subtraction.layout import Layout, padded, planes_of
from stream_rpca.subtraction.mask.components import Components, widened
from stream_rpca.util.kernels import Bytes3, Doubles2, Floats2, Ints1, Ints2, Plane, Shorts2, kernel

SEEN, KNOWN = 0, 1


class Pair(NamedTuple):
    """A packed frame and its lit background. Each plane is uint8, (SEEN, KNOWN) x height x width."""

    y: np.ndarray
    u: np.ndarray
    v: np.ndarray


class Packing:
    """Keeps the cells where the uint8 map ``active`` is not zero, and one more round them.

    Attributes:
        rows, columns: Those of the grid that are kept.
    """

    def __init__(self, layout: Layout, active: np.ndarray) -> None:
        self.layout, kept = layout, widened(active)
        self.rows, self.columns = kept.max(axis=1).nonzero()[0], kept.max(axis=0).nonzero()[0]
        # The last cell of a row or column may be cut short.
        self.shape = [
            (len(cells) - 1) * layout.cell + min(size - int(cells[-1]) * layout.cell, layout.cell)
            for cells, size in zip((self.rows, self.columns), layout.shape, strict=True)
        ]

    def pair(self, picture: Picture, low_rank: LowRank) -> Pair:
        """Pack a frame and its L."""
        layout, planes = self.layout, []
        images, means = layout.planes(low_rank.background.image), low_rank.background.cells
        work = np.empty((2, len(self.columns) * layout.cell), float32)
        for index, half in enumerate((0, 1, 1)):
            planes.append(np.empty((2, self.shape[0] + half >> half, self.shape[1] + half >> half), np.uint8))
            light, kept = (
                (means[index], low_rank.cells[index], low_rank.gains[index]),
                (self.rows, self.columns),
            )
            seen = padded(planes_of(picture)[index])
            _pack(seen, images[index], *light, *kept, layout.shift - half, work, planes[-1])
        return Pair(*planes)

    def unpack(self, parts: Components, maps: np.ndarray) -> np.ndarray:
        """Move components to the whole picture, in place. None may reach from one band to the next.

        Returns:
            For each, the means of the three uint8 ``maps`` of the cells, and the peak of the first.
        """
        sums = np.zeros((len(parts.table), 4))
        _unpack(parts.runs, parts.table, self.rows, self.columns, self.layout.shift, maps, sums)
        return sums


@kernel
def _pack(
    seen: Plane,
    known: Shorts2,
    means: Floats2,
    cells: Floats2,
    gains: Floats2,
    rows: Ints1,
    columns: Ints1,
    shift: int,
    work: Floats2,
    out: Bytes3,
) -> None:
    gain, offset, first = work[0], work[1], 0
    for end in range(1, len(columns) + 1):  # One band of adjacent columns at a time.
        if end < len(columns) and columns[end] == columns[end - 1] + 1:
            continue
        start, to = uint64(columns[first] << shift), uint64(first << shift)
        width, first = uint64(min(end << shift, out.shape[2]) - (first << shift)), end
        for y in range(out.shape[1]):
            row = rows[y >> shift]
            if not y & (1 << shift) - 1:
                for column in range(
                    start >> uint64(shift), (start + width - uint64(1) >> uint64(shift)) + uint64(1)
                ):
                    slope, at = gains[row, column], (uint64(column) << uint64(shift)) - start
                    level = cells[row, column] - slope * means[row, column] + float32(0.5)
                    for x in range(at, at + uint64(1 << shift)):
                        gain[x], offset[x] = slope * float32(1 / FIXED_POINT), level
            source = y + (row - (y >> shift) << shift)
            new, old, new_out, old_out = seen[source], known[source], out[SEEN, y], out[KNOWN, y]
            for x in range(width):
                new_out[to + x] = new[start + x]
                level = gain[x] * float32(old[start + x]) + offset[x]
                old_out[to + x] = np.uint8(np.int32(min(max(level, float32(0)), float32(255))))


@kernel
def _unpack(
    runs: Ints2, table: Ints2, rows: Ints1, columns: Ints1, shift: int, maps: Bytes3, sums: Doubles2
) -> None:
    for part in range(len(table)):
        for edge in range(2):
            cell = table[part, edge] >> shift
            move = (rows if edge else columns)[cell] - cell << shift
            table[part, edge] += move
            table[part, edge + 2] += move
    for run in range(len(runs)):
        y, start, part = runs[run, 0], runs[run, 1], runs[run, 3]
        y += rows[y >> shift] - (y >> shift) << shift
        move = columns[start >> shift] - (start >> shift) << shift
        start, stop = start + move, runs[run, 2] + move
        runs[run, 0], runs[run, 1], runs[run, 2] = y, start, stop
        for column in range(start >> shift, (stop - 1 >> shift) + 1):
            weight = (min(stop, column + 1 << shift) - max(start, column << shift)) / table[part, 4]
            for index in range(3):
                sums[part, index] += weight * maps[index, y >> shift, column]
            sums[part, 3] = max(sums[part, 3], np.float64(maps[0, y >> shift, column]))
