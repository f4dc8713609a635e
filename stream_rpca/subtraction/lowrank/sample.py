"""The cells that make up a column of M."""

import math

import cv2
import numpy as np

from stream_rpca.subtraction.background.model import ZERO
from stream_rpca.subtraction.layout import Layout

LATTICE_CELLS = 1200
"""The fast solver uses about this many evenly spaced cells: the luma of each, and one colour plane."""


class Sample:
    """A choice of values from planes x cells. With features, a few thousand fix H as well as all do.

    Attributes:
        places, cells: For each value, its flat index into planes x cells, and into one plane.
        zero: The level that is taken off it.
        luma: The index of the value that holds its cell's luma.
        lattice: rows x columns: the indices of the evenly spaced values of luma.
        nearest: For each value, the flat index of the nearest of those.
    """

    def __init__(self, layout: Layout, every_cell: bool) -> None:
        count = math.prod(layout.grid)
        step = max(math.sqrt(count / LATTICE_CELLS), 1)
        rows, columns = (np.arange(min(step, size) / 2, size, step).astype(int) for size in layout.grid)
        lattice = rows[:, None] * layout.grid[1] + columns
        some = lattice.ravel()
        planes = [np.arange(count)] * 3 if every_cell else [some, some[::2], some[1::2]]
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

    def values(self, cells: np.ndarray) -> np.ndarray:
        """Return the column of a frame's cells."""
        return cells.take(self.places) - self.zero
