"""The connected parts of a mask, each with a small mask of its own, so that the cost follows their area."""

from collections.abc import Iterable
from functools import cached_property

import cv2
import numpy as np

from stream_rpca.subtraction.layout import Layout
from stream_rpca.subtraction.mask.filters import above, outlines_of, smaller_groups
from stream_rpca.subtraction.tracking.component import Box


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
        left, top, right, bottom = left + column, top + row, right + column, bottom + row
        self.cells = slice(top, bottom), slice(left, right)
        self.window = slice(top * cell, bottom * cell), slice(left * cell, right * cell)

    @staticmethod
    def within(box: Box, pixels: np.ndarray, layout: Layout) -> "Part | None":
        """Return the part in a mask of a box of cells, if any. What is beyond the frame is cleared."""
        pixels[layout.shape[0] - box[1] :] = pixels[:, layout.shape[1] - box[0] :] = 0
        return (
            Part(pixels, box[1] // layout.cell, box[0] // layout.cell, layout.cell)
            if cv2.hasNonZero(pixels)
            else None
        )

    @cached_property
    def shares(self) -> np.ndarray:
        rows, columns = (each.stop - each.start for each in self.cells)
        return cv2.resize(self.pixels, (columns, rows), interpolation=cv2.INTER_AREA)

    @property
    def offset(self) -> tuple[float, float]:
        """From the middle of its box to its centroid."""
        moments, (left, top, right, bottom) = cv2.moments(self.pixels, binaryImage=True), self.box
        return (
            self.window[1].start + moments["m10"] / self.area + 0.5 - (left + right) / 2,
            self.window[0].start + moments["m01"] / self.area + 0.5 - (top + bottom) / 2,
        )

    def around(self, across: int, down: int, margin: int, layout: Layout) -> Box | None:
        """Return the box of the frame's cells that hold it, once shifted and with a margin, if any do."""
        cell, (height, width), (left, top, right, bottom) = layout.cell, layout.shape, self.box
        left, top = max(left + across - margin, 0), max(top + down - margin, 0)
        right, bottom = min(right + across + margin, width), min(bottom + down + margin, height)
        box = left - left % cell, top - top % cell, right + -right % cell, bottom + -bottom % cell
        return box if left < right and top < bottom else None

    def drawn_in(self, box: Box, across: int, down: int) -> np.ndarray:
        """Return its mask in a box of the frame, once shifted."""
        x, y = self.window[1].start + across - box[0], self.window[0].start + down - box[1]
        mask = np.zeros((box[3] - box[1], box[2] - box[0]), np.uint8)
        target, source = mask[max(y, 0) :, max(x, 0) :], self.pixels[max(-y, 0) :, max(-x, 0) :]
        target[: len(source), : source.shape[1]] = source[: len(target), : target.shape[1]]
        return mask

    def shifted(self, across: int, down: int, layout: Layout) -> "Part | None":
        """Return it moved, or None if that leaves nothing in the frame."""
        if not across and not down:
            return self
        box = self.around(across, down, 0, layout)
        return box and Part.within(box, self.drawn_in(box, across, down), layout)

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
    for contour in outlines_of(mask)[::-1]:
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
