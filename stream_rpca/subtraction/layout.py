"""How a picture's planes lie end to end in one column of M."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from stream_rpca.frames import NEUTRAL, Matrix, Picture, chroma_shape

REFERENCE_AREA = 320 * 240
"""Pixels. Distances in this package are given for a picture of this size."""
SCALING = 0.25
"""Distances grow as the area to this power: larger frames show more scene, as well as more detail."""


def working_shape(shape: tuple[int, int], max_height: int | None) -> tuple[int, int]:
    """Return the (height, width) at which frames of this shape are separated."""
    if max_height is None or shape[0] <= max_height:
        return shape
    return max_height, max(round(shape[1] * max_height / shape[0]), 1)


@dataclass(frozen=True)
class Layout:
    """The working size, and whether colour takes part."""

    shape: tuple[int, int]
    grey: bool = False
    matrix: Matrix = "bt601"

    @cached_property
    def shapes(self) -> list[tuple[int, int]]:
        return [self.shape] if self.grey else [self.shape, chroma_shape(self.shape), chroma_shape(self.shape)]

    @cached_property
    def spans(self) -> list[slice]:
        """Where each plane lies in a column."""
        ends = np.cumsum([height * width for height, width in self.shapes]).tolist()
        return [slice(start, stop) for start, stop in zip([0, *ends], ends, strict=False)]

    @property
    def size(self) -> int:
        return self.spans[-1].stop

    @property
    def scale(self) -> float:
        """How much larger distances are than in the reference picture."""
        return float(max(self.shape[0] * self.shape[1] / REFERENCE_AREA, 1) ** SCALING)

    def odd(self, distance: float) -> int:
        """Scale a filter's width to this size, as an odd number of pixels."""
        return int(distance * self.scale / 2) * 2 + 1

    def box(self, width: float) -> np.ndarray:
        """Return a square structuring element, scaled to this size."""
        return np.ones((self.odd(width),) * 2, np.uint8)

    def planes(self, column: np.ndarray) -> list[np.ndarray]:
        """Return views of a column's planes."""
        return [column[span].reshape(shape) for span, shape in zip(self.spans, self.shapes, strict=True)]

    def picture(self, column: np.ndarray) -> Picture:
        """Return a picture that shares a uint8 column's memory."""
        y, u, v = [*self.planes(column), self._neutral, self._neutral][:3]
        return Picture(y, u, v, self.matrix)

    def column(self, picture: Picture, out: np.ndarray | None = None) -> np.ndarray:
        """Copy a picture of any size into a uint8 column."""
        out = np.empty(self.size, np.uint8) if out is None else out
        picture = picture.resized(self.shape)
        for target, plane in zip(self.planes(out), (picture.y, picture.u, picture.v), strict=False):
            target[:] = plane
        return out

    def select(self, mask: np.ndarray) -> np.ndarray:
        """Return a boolean column that is true wherever a height x width mask is not zero."""
        full = mask != 0
        return np.concatenate(
            [plane.ravel() for plane in (full, full[::2, ::2], full[::2, ::2])[: len(self.spans)]]
        )

    @cached_property
    def _neutral(self) -> np.ndarray:
        return np.full(chroma_shape(self.shape), NEUTRAL, np.uint8)
