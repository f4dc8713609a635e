"""The part of a frame that holds candidates, so that the work on pixels can leave the rest alone.

The bands of rows and of columns that hold any candidate are packed side by side into a smaller picture.
Each keeps a quiet margin, so filters see the packed picture as they would the whole one.
"""

from typing import NamedTuple

import numpy as np
from numpy import float32, uint64

from stream_rpca.subtraction.background.model import FIXED_POINT, LowRankArrays
from stream_rpca.subtraction.mask.components import Components, label
from stream_rpca.subtraction.mask.filters import ANY, rank_filter
from stream_rpca.util.kernels import Bytes2, Bytes3, Ints1, Ints2, Plane, kernel

SEEN, KNOWN = 0, 1
PEAK = 3
"""The row of ``unpack``'s result that follows the means of the three maps."""


class Pair(NamedTuple):
    """A packed frame and its lit background. Each plane is uint8, (SEEN, KNOWN) x height x width."""

    y: Bytes3
    u: Bytes3
    v: Bytes3


class Packing(NamedTuple):
    """Where the cells that are kept go.

    Attributes:
        shape: The packed picture's height and width.
        shift: As in the layout.
        rows, columns: For each row and column of the packed cells, that of the whole grid.
        runs: For each run of kept cells: its row, first column and length, and its packed row and column.
    """

    shape: tuple[int, int]
    shift: int
    rows: Ints1
    columns: Ints1
    runs: Ints2


@kernel
def _bands(boxes: Ints2, axis: int, size: int, shift: int) -> tuple[np.ndarray, np.ndarray, int]:
    """Return the cells along an axis that any box covers, each cell's packed place, and the packed length."""
    count = (size - 1 >> shift) + 1
    kept, places, found, length = np.empty(count, np.int64), np.empty(count, np.int64), 0, 0
    for cell in range(count):
        kept[found], places[cell] = cell, found
        for box in boxes:
            if box[axis] <= cell < box[axis + 2]:
                found, length = found + 1, length + min(1 << shift, size - (cell << shift))
                break
    return kept, places, length


@kernel
def plan_packing(active: Bytes2, shape: tuple[int, int], shift: int) -> Packing:
    """Keep the cells of a picture where ``active`` is not zero, and one more round them."""
    found, boxes = label(rank_filter(active, 0, (3, 3), ANY), 1, 255)
    columns, packed_column, width = _bands(boxes, 0, shape[1], shift)
    rows, packed_row, height = _bands(boxes, 1, shape[0], shift)
    runs = np.empty((len(found), 5), np.int64)
    for index in range(len(found)):
        row, start, entry = found[index, 0], found[index, 1], runs[index]
        entry[0], entry[1], entry[2] = row, start, found[index, 2] - start
        entry[3], entry[4] = packed_row[row], packed_column[start]
    return Packing((height, width), shift, rows, columns, runs)


@kernel
def pack(packing: Packing, seen: Plane, lit: LowRankArrays, plane: int) -> np.ndarray:
    """Pack one plane of a frame and of its L. Pixels outside the kept cells are 0."""
    runs, known, half = packing.runs, lit.image[plane], min(plane, 1)
    height, whole, shift = (
        packing.shape[0] + half >> half,
        packing.shape[1] + half >> half,
        packing.shift - half,
    )
    out, light = np.zeros((2, height, whole), np.uint8), np.empty((2, whole), float32)
    for run in range(len(runs)):
        row, top, left = uint64(runs[run, 0]), runs[run, 3] << shift, runs[run, 4] << shift
        down, start = runs[run, 0] << shift, uint64(runs[run, 1] << shift)
        width, to = uint64(min(runs[run, 2] << shift, whole - left)), uint64(left)
        for x in range(width):
            column = start + x >> uint64(shift)
            gain = lit.gains[plane, row, column]
            light[0, x] = gain * float32(1 / FIXED_POINT)
            light[1, x] = lit.cells[plane, row, column] - gain * lit.means[plane, row, column] + float32(0.5)
        for y in range(min(1 << shift, height - top)):
            for x in range(width):
                out[SEEN, top + y, to + x] = seen[down + y, start + x]
                level = light[0, x] * float32(known[down + y, start + x]) + light[1, x]
                out[KNOWN, top + y, to + x] = np.int32(min(max(level, float32(0)), float32(255)))
    return out


@kernel
def unpack(packing: Packing, packed: Components, maps: Bytes3) -> tuple[Components, np.ndarray]:
    """Move components to the whole picture. None may reach from one band to the next.

    Returns:
        The moved components, and 4 x components: the mean of each of the ``maps``, and the first one's peak.
    """
    rows, columns, shift = packing.rows, packing.columns, packing.shift
    runs, table, sums = packed.runs.copy(), packed.table.copy(), np.zeros((4, len(packed.table)))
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
                sums[index, part] += weight * maps[index, y >> shift, column]
            sums[PEAK, part] = max(sums[PEAK, part], np.float64(maps[0, y >> shift, column]))
    return Components(runs, table), sums
