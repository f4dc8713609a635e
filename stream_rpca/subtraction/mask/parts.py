"""The connected parts of a mask, each with a small mask of its own, so that the cost follows their area."""

from collections.abc import Iterable

import cv2
import numpy as np

from stream_rpca.subtraction.layout import Layout
from stream_rpca.subtraction.mask.filters import above, smaller_groups


class Part:
    """Some pixels of a frame.

    Attributes:
        cells, window: The rows and columns that hold it: of the cells, and of those cells' pixels.
        pixels: Its mask in the window.
        shares: For each of those cells, how much of it the part covers, up to 255.
        box: Left, top, right and bottom. The last two are just outside it.
    """

    def __init__(self, pixels: np.ndarray, row: int, column: int, cell: int) -> None:
        """``pixels`` is a mask of whole cells, from the cell at this row and column."""
        x, y, width, height = cv2.boundingRect(pixels)
        self.box = column * cell + x, row * cell + y, column * cell + x + width, row * cell + y + height
        left, top, right, bottom = x // cell, y // cell, -(-(x + width) // cell), -(-(y + height) // cell)
        self.pixels = pixels[top * cell : bottom * cell, left * cell : right * cell]
        self.area = cv2.countNonZero(self.pixels)
        self.shares = cv2.resize(self.pixels, (right - left, bottom - top), interpolation=cv2.INTER_AREA)
        left, top, right, bottom = left + column, top + row, right + column, bottom + row
        self.cells = slice(top, bottom), slice(left, right)
        self.window = slice(top * cell, bottom * cell), slice(left * cell, right * cell)

    def mean(self, image: np.ndarray) -> float:
        """Return its mean of a plane of the frame."""
        under = image[self.window]
        return cv2.mean(under, self.pixels[: under.shape[0], : under.shape[1]])[0]

    def mean_of_cells(self, cells: np.ndarray) -> float:
        """Return its mean of a map of the cells."""
        return float(np.average(cells[self.cells], weights=self.shares.astype(np.float32)))


def find_parts(mask: np.ndarray, layout: Layout) -> list[Part]:
    """Return the parts of a mask of whole cells that are large enough, from the top down.

    What lies in a hole of a part belongs to that part. A hole too small to be a part is filled.
    """
    parts, cell = [], layout.cell
    for contour in cv2.findContours(mask, cv2.RETR_EXTERNAL, cv2.CHAIN_APPROX_SIMPLE)[0][::-1]:
        x, y, width, height = cv2.boundingRect(contour)
        if width * height >= layout.smallest:
            left, top = x - x % cell, y - y % cell
            under = mask[top : y + height + -(y + height) % cell, left : x + width + -(x + width) % cell]
            filled = cv2.drawContours(
                np.zeros(under.shape, np.uint8), [contour], 0, (255,), -1, offset=(-left, -top)
            )
            if cv2.countNonZero(holes := filled & ~under):
                filled = filled & under | smaller_groups(holes, layout.smallest)
            parts.append(Part(filled, top // cell, left // cell, cell))
    return [part for part in parts if part.area >= layout.smallest]


def paint(parts: Iterable[Part], layout: Layout) -> np.ndarray:
    """Return the mask of some parts, at the working size."""
    mask = np.zeros(layout.shape, np.uint8)
    for part in parts:
        target = mask[part.window]
        target |= part.pixels[: target.shape[0], : target.shape[1]]
    return mask


def cover(parts: Iterable[Part], layout: Layout) -> np.ndarray:
    """Return the mask of the cells that some parts touch."""
    cells = np.zeros(layout.grid, np.uint8)
    for part in parts:
        cells[part.cells] |= np.asarray(part.shares, np.uint8)
    return above(cells, 0)
