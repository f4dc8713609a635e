"""The cells that make up a column of M."""

import math
from functools import cached_property

import cv2
import numpy as np

from stream_rpca.subtraction.background.model import ZERO
from stream_rpca.subtraction.layout import Layout

LATTICE_CELLS = 1200
"""The fast solver uses the luma of about this many evenly spaced cells."""
COLOUR_STEP = 7
"""It uses each colour plane in one of this many, since colour has only three features of its own."""
BUMPS, LEAST_SPACING = (6, 8), 8
"""The rows and columns of the grid of gains, and the fewest cells between two. Closer ones draw shadows."""


class Sample:
    """A choice of values from planes x cells. With features, some 1,500 fix H as well as all do.

    Attributes:
        places, cells: For each value, its flat index into planes x cells, and into one plane.
        zero: The level that is taken off it.
        luma: The index of the value that holds its cell's luma.
        lattice: rows x columns: the indices of the evenly spaced values of luma.
        nearest: For each value, the flat index of the nearest of those.
        planes: 3 x values: 1 in the plane that a value is from.
        row_bumps, column_bumps: bumps x rows, and bumps x columns. Their products are the bilinear bumps.
    """

    def __init__(self, layout: Layout, every_cell: bool) -> None:
        count = math.prod(layout.grid)
        step = max(math.sqrt(count / LATTICE_CELLS), 1)
        rows, columns = (np.arange(min(step, size) / 2, size, step).astype(int) for size in layout.grid)
        lattice = rows[:, None] * layout.grid[1] + columns
        some = lattice.ravel()
        planes = (
            [np.arange(count)] * 3
            if every_cell
            else [some, some[::COLOUR_STEP], some[COLOUR_STEP // 2 :: COLOUR_STEP]]
        )
        self.places = np.concatenate(
            [cells + plane * count for plane, cells in enumerate(planes[: 1 if layout.grey else 3])]
        )
        self.cells, self.zero = self.places % count, ZERO.ravel()[self.places // count]
        self.luma, self.lattice = (
            np.searchsorted(self.places, self.cells),
            np.searchsorted(self.places, lattice),
        )
        numbers = np.arange(lattice.size, dtype=np.int32).reshape(lattice.shape)
        self.nearest: np.ndarray = cv2.resize(
            numbers, layout.grid[::-1], interpolation=cv2.INTER_NEAREST_EXACT
        ).take(self.cells)
        self.planes = (self.places // count == np.arange(3)[:, None]).astype(np.float32)
        self.row_bumps, self.column_bumps = map(_triangles, BUMPS, layout.grid)

    @cached_property
    def bumps(self) -> np.ndarray:
        """bumps x values: their heights."""
        rows, columns = np.divmod(self.cells, self.column_bumps.shape[1])
        heights = self.row_bumps[:, None, rows] * self.column_bumps[:, columns]
        return np.ascontiguousarray(heights.reshape(-1, len(rows)))

    def values(self, cells: np.ndarray) -> np.ndarray:
        """Return the column of a frame's cells."""
        return cells.take(self.places) - self.zero


def _triangles(most: int, length: int) -> np.ndarray:
    """Return up to ``most`` x ``length`` overlapping triangles, which add up to 1."""
    count = min(most, length // LEAST_SPACING + 1)
    places = np.linspace(0, count - 1, length, dtype=np.float32)
    return np.maximum(1 - np.abs(places - np.arange(count, dtype=np.float32)[:, None]), 0)
