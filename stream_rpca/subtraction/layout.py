"""The working size, its grid of cells, and how a picture's planes lie end to end in one column of M."""

from dataclasses import dataclass, replace
from functools import cached_property

import cv2
import numpy as np

from stream_rpca.frames import NEUTRAL, Matrix, Picture, chroma_shape

REFERENCE_AREA = 320 * 240
"""Pixels. Distances in this package are given for a picture of this size."""
SCALING = 0.25
"""Distances grow as the area to this power: larger frames show more scene, as well as more detail."""
DEFAULT_MIN_SHARE = 0.0002
"""The smallest object as a share of the frame, unless the user sets one."""
LEAST_WATCHED = 1 / 3
"""A region under this share of the frame can't show the light or a track, so the whole frame is processed."""


def working_shape(shape: tuple[int, int], max_height: int | None) -> tuple[int, int]:
    """Return the (height, width) at which frames of this shape are separated."""
    if max_height is None or shape[0] <= max_height:
        return shape
    return max_height, max(round(shape[1] * max_height / shape[0]), 1)


@dataclass(frozen=True, eq=False)
class Layout:
    """The working size, and whether colour takes part.

    Attributes:
        min_area: Pixels of the working size in the smallest object, or None for the default.
        ignored: A uint8 map of the cells, 255 where they take no part. None if all do.
    """

    shape: tuple[int, int]
    grey: bool = False
    matrix: Matrix = "bt601"
    min_area: float | None = None
    ignored: np.ndarray | None = None

    @cached_property
    def smallest(self) -> float:
        """Pixels in the smallest component that a mask keeps. A larger ``min_area`` only limits objects."""
        default = DEFAULT_MIN_SHARE * self.shape[0] * self.shape[1]
        return default if self.min_area is None else min(self.min_area, default)

    @cached_property
    def cell(self) -> int:
        """Pixels in the side of a cell. The smallest object fills about four."""
        return 16 if self.smallest >= 1024 else 8 if self.smallest >= 256 else 4

    @cached_property
    def shift(self) -> int:
        """The power of two that a cell's side is."""
        return self.cell.bit_length() - 1

    @cached_property
    def grid(self) -> tuple[int, int]:
        """The rows and columns of cells."""
        return -(-self.shape[0] // self.cell), -(-self.shape[1] // self.cell)

    @cached_property
    def shapes(self) -> list[tuple[int, int]]:
        return [self.shape, chroma_shape(self.shape), chroma_shape(self.shape)]

    @cached_property
    def spans(self) -> list[slice]:
        """Where each plane lies in a column."""
        ends = np.cumsum([height * width for height, width in self.shapes]).tolist()
        return [slice(start, stop) for start, stop in zip([0, *ends], ends, strict=False)]

    @property
    def size(self) -> int:
        return self.spans[-1].stop

    @cached_property
    def scale(self) -> float:
        """How much larger distances are than in the reference picture."""
        return float(max(self.shape[0] * self.shape[1] / REFERENCE_AREA, 1) ** SCALING)

    @cached_property
    def some_cells(self) -> np.ndarray:
        """Flat indices of about a thousand cells that take part, for statistics of the scene."""
        cells = np.flatnonzero(np.ones(self.grid) if self.ignored is None else self.ignored == 0)
        return np.sort(np.random.default_rng(0).permutation(cells)[:1000])

    def watching(self, roi: np.ndarray | None) -> "Layout":
        """Return this layout with the cells outside a region ignored, unless the region is small."""
        if roi is None or np.count_nonzero(roi) < LEAST_WATCHED * roi.size:
            return self
        inside = cv2.resize((roi != 0).astype(np.float32), self.grid[::-1], interpolation=cv2.INTER_AREA)
        return replace(self, ignored=(inside == 0).astype(np.uint8) * 255)

    def odd(self, distance: float) -> int:
        """Scale a filter's width to this size, as an odd number of pixels."""
        return int(distance * self.scale / 2) * 2 + 1

    def fitted(self, picture: Picture) -> Picture:
        """Return a picture of any size at the working size. It is not copied unless it must be."""
        picture = picture.resized(self.shape)
        return Picture(picture.y, self._neutral, self._neutral, self.matrix) if self.grey else picture

    def planes(self, column: np.ndarray) -> list[np.ndarray]:
        """Return views of a column's planes."""
        return [column[span].reshape(shape) for span, shape in zip(self.spans, self.shapes, strict=True)]

    def picture(self, column: np.ndarray) -> Picture:
        """Return a picture that shares a uint8 column's memory."""
        y, u, v = self.planes(column)
        return Picture(y, u, v, self.matrix)

    def column(self, picture: Picture) -> np.ndarray:
        """Copy a picture of any size into a uint8 column."""
        return np.concatenate(planes_of(self.fitted(picture)), axis=None)

    def select(self, mask: np.ndarray) -> np.ndarray:
        """Return a boolean column that is true wherever a height x width mask is not zero."""
        full = mask != 0
        return np.concatenate([full, full[::2, ::2], full[::2, ::2]], axis=None)

    def cells(self, picture: Picture) -> np.ndarray:
        """Return the mean level of each cell: float32, planes x rows x columns."""
        means = np.empty((3, *self.grid), np.float32)
        cell_means(picture.y, self.cell, means[0])
        for plane, out in (
            (picture.u, means[1]),
            (picture.v, means[2]),
        ):  # Colour is too smooth to need floats.
            out[:] = _halved(whole_cells(plane, self.cell // 2), len(out))
        return means

    @property
    def sides(self) -> tuple[int, int, int]:
        """A cell's side in each plane."""
        return self.cell, self.cell // 2, self.cell // 2

    @cached_property
    def _neutral(self) -> np.ndarray:
        return np.full(chroma_shape(self.shape), NEUTRAL, np.uint8)


def planes_of(picture: Picture) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    return picture.y, picture.u, picture.v


def whole_cells(plane: np.ndarray, side: int) -> np.ndarray:
    """Return a plane with its last row and column repeated until it has whole squares of this side."""
    below, beside = -plane.shape[0] % side, -plane.shape[1] % side
    return cv2.copyMakeBorder(plane, 0, below, 0, beside, cv2.BORDER_REPLICATE) if below or beside else plane


def cell_means(plane: np.ndarray, side: int, out: np.ndarray) -> None:
    """Write the mean of each square of a uint8 plane, as float32. ``side`` is a power of two from 2."""
    twice = _halved(whole_cells(plane, side), 2 * len(out)).astype(np.float32)
    cv2.resize(twice, out.shape[::-1], out, interpolation=cv2.INTER_AREA)


def _halved(plane: np.ndarray, rows: int) -> np.ndarray:
    """Halve a plane until it has so many rows. That is OpenCV's one fast way to shrink, but it rounds."""
    while len(plane) > rows:
        plane = cv2.resize(plane, None, fx=0.5, fy=0.5, interpolation=cv2.INTER_AREA)
    return plane
