"""The part of a frame that holds candidates, so that the work on pixels can leave the rest alone.

The bands of rows and of columns that hold any candidate are packed side by side into a smaller picture.
Each keeps a quiet margin, so filters see the packed picture as they would the whole one.
"""

from typing import NamedTuple

import cv2
import numpy as np
from numpy import float32, uint64

from stream_rpca.frames import Picture
from stream_rpca.solvers.fast_lift import FIXED_POINT
from stream_rpca.subtraction.background.local_illumination import ZEROS, LightField
from stream_rpca.subtraction.layout import Layout, padded, planes_of
from stream_rpca.subtraction.mask.components import Components, widened
from stream_rpca.util.kernels import Bytes3, Doubles2, Floats1, Ints1, Ints2, Plane, Shorts2, kernel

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

    def pair(self, picture: Picture, image: np.ndarray, light: np.ndarray, local: LightField | None) -> Pair:
        """Pack a frame, and the fixed-point column ``image`` in this light."""
        planes = zip(planes_of(picture), self.layout.planes(image), light, (0, 1, 1), strict=True)
        pair = Pair(*[self._pack(*each) for each in planes])
        if local:
            gains = self._pixels(local.gain, 0), self._pixels(local.gain, 1)
            for index, (plane, zero) in enumerate(zip(pair, ZEROS.ravel(), strict=True)):
                levels = (plane[KNOWN] - zero) * gains[index > 0]
                if index:
                    levels += self._pixels(local.tint[index - 1], 1)
                cv2.addWeighted(levels, 1, levels, 0, float(zero), plane[KNOWN], cv2.CV_8U)
        return pair

    def plane(self, plane: np.ndarray) -> np.ndarray:
        """Pack a uint8 plane of the working size."""
        return self._pack(plane, np.empty(plane.shape, np.int16), np.zeros(2, float32), 0)[SEEN]

    def unpack(self, parts: Components, maps: np.ndarray) -> np.ndarray:
        """Move components to the whole picture, in place. None may reach from one band to the next.

        Returns:
            For each, the means of the three uint8 ``maps`` of the cells, and the peak of the first.
        """
        sums = np.zeros((len(parts.table), 4))
        _unpack(parts.runs, parts.table, self.rows, self.columns, self.layout.shift, maps, sums)
        return sums

    def _pack(self, seen: np.ndarray, known: np.ndarray, light: np.ndarray, half: int) -> np.ndarray:
        out = np.empty((2, self.shape[0] + half >> half, self.shape[1] + half >> half), np.uint8)
        _pack(padded(seen), known, light, self.rows, self.columns, self.layout.shift - half, out)
        return out

    def _pixels(self, cells: np.ndarray, half: int) -> np.ndarray:
        packed, side = cells.take(self.rows, axis=0).take(self.columns, axis=1), self.layout.cell >> half
        height, width = (size + half >> half for size in self.shape)
        return cv2.resize(packed, None, fx=side, fy=side)[:height, :width]


@kernel
def _pack(
    seen: Plane, known: Shorts2, light: Floats1, rows: Ints1, columns: Ints1, shift: int, out: Bytes3
) -> None:
    gain, offset, first = light[0] * float32(1 / FIXED_POINT), light[1] + float32(0.5), 0
    for end in range(1, len(columns) + 1):
        if end < len(columns) and columns[end] == columns[end - 1] + 1:
            continue
        start, to = uint64(columns[first] << shift), uint64(first << shift)
        width, first = uint64(min(end << shift, out.shape[2]) - (first << shift)), end
        for y in range(out.shape[1]):
            source = y + (rows[y >> shift] - (y >> shift) << shift)
            new, old, new_out, old_out = seen[source], known[source], out[SEEN, y], out[KNOWN, y]
            for x in range(width):
                new_out[to + x] = new[start + x]
                level = gain * float32(old[start + x]) + offset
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
