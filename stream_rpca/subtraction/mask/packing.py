"""The part of a frame that holds candidates, so that the work on pixels can leave the rest alone.

The bands of rows and of columns that hold any candidate are packed side by side into a smaller picture.
Each keeps a quiet margin, so filters see the packed picture as they would the whole one.
"""

import cv2
import numpy as np

from stream_rpca.frames import Picture
from stream_rpca.kernels import kernel
from stream_rpca.solvers.fast_lift import FIXED_POINT
from stream_rpca.subtraction.background.local_illumination import ZEROS, LightField
from stream_rpca.subtraction.layout import Layout, padded, planes_of


class Packing:
    """Keeps the cells where the uint8 map ``active`` is not zero, and one more round them."""

    def __init__(self, layout: Layout, active: np.ndarray) -> None:
        self._layout, line = layout, np.ones((3, 1), np.uint8)
        self._rows, self._columns = (
            np.flatnonzero(cv2.dilate(active.max(axis=axis)[:, None], line)) for axis in (1, 0)
        )
        # The last cell of a row or column may be cut short.
        self._ys, self._xs = (
            (kept[:, None] * layout.cell + np.arange(layout.cell, dtype=np.int32)).ravel()[
                : (len(kept) - 1) * layout.cell + size - kept[-1] * layout.cell
            ]
            for kept, size in zip((self._rows, self._columns), layout.shape, strict=True)
        )
        self.shape = len(self._ys), len(self._xs)
        starts = np.flatnonzero(np.diff(self._columns, prepend=-2) > 1)
        self._bands = np.array([self._columns[starts], np.diff(starts, append=len(self._columns))])

    def cells(self, values: np.ndarray) -> np.ndarray:
        """Pack a map of the cells."""
        return values.take(self._rows, axis=0).take(self._columns, axis=1)

    def pixels(self, packed: np.ndarray, half: bool = False, smooth: bool = True) -> np.ndarray:
        """Enlarge packed cells to the pixels of the packed picture, or of its colour planes."""
        side, (height, width) = self._layout.cell >> half, ((size + half) >> half for size in self.shape)
        method = cv2.INTER_LINEAR if smooth else cv2.INTER_NEAREST
        return np.ascontiguousarray(
            cv2.resize(packed, None, fx=side, fy=side, interpolation=method)[:height, :width]
        )

    def plane(self, plane: np.ndarray, half: bool = False) -> np.ndarray:
        """Pack a uint8 or int16 plane of the working size, or of its colour planes' size."""
        side, size = self._layout.cell >> half, plane.itemsize
        out = np.empty([(length + half) >> half for length in self.shape], plane.dtype)
        _copy(padded(plane.view(np.uint8)), self._rows, side, self._bands * (side * size), out.view(np.uint8))
        return out

    def picture(self, picture: Picture) -> Picture:
        y, u, v = (self.plane(plane, index > 0) for index, plane in enumerate(planes_of(picture)))
        return Picture(y, u, v)

    def background(self, image: np.ndarray, light: np.ndarray, local: LightField | None) -> Picture:
        """Pack a fixed-point column, and light it."""
        packed = (self.plane(plane, index > 0) for index, plane in enumerate(self._layout.planes(image)))
        y, u, v = (
            cv2.addWeighted(plane, gain / FIXED_POINT, plane, 0, offset, dtype=cv2.CV_8U)
            for plane, (gain, offset) in zip(packed, light.tolist(), strict=True)
        )
        if local is None:
            return Picture(y, u, v)
        gain, planes = self.cells(local.gain), []
        gains = self.pixels(gain), self.pixels(gain, half=True)
        for index, (plane, zero) in enumerate(zip((y, u, v), ZEROS.ravel(), strict=True)):
            levels = (plane - zero) * gains[index > 0]
            if index:
                levels += self.pixels(self.cells(local.tint[index - 1]), half=True)
            planes.append(cv2.addWeighted(levels, 1, levels, 0, float(zero), dtype=cv2.CV_8U))
        return Picture(planes[0], planes[1], planes[2])

    def unpack(self, runs: np.ndarray) -> np.ndarray:
        """Move runs from the packed picture to the whole one. None may reach from one band to the next."""
        moved = runs.copy()
        moved[:, 0], moved[:, 1] = self._ys.take(runs[:, 0]), self._xs.take(runs[:, 1])
        moved[:, 2] += moved[:, 1] - runs[:, 1]
        return moved


@kernel
def _copy(plane: np.ndarray, rows: np.ndarray, side: int, bands: np.ndarray, out: np.ndarray) -> None:
    for y in range(len(out)):
        source, target, at = plane[rows[y // side] * side + y % side], out[y], 0
        for band in range(bands.shape[1]):
            start, to = np.uintp(bands[0, band]), np.uintp(at)
            for x in range(np.uintp(min(bands[1, band], len(target) - at))):
                target[to + x] = source[start + x]
            at += bands[1, band]
