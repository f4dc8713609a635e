"""Light that changes over part of the scene, and faster than a window can follow: sun, cloud, a lamp.

Such light is a smooth gain, which can be reached from the unchanged background without crossing an edge
or a change of hue. The inside of an object may be smooth too, but its outline is in the way.
"""

import cv2
import numpy as np
from numpy import float32

from stream_rpca.frames import BLACK, NEUTRAL, Picture
from stream_rpca.kernels import kernel
from stream_rpca.subtraction.layout import Layout
from stream_rpca.subtraction.mask.components import Blobs

CELLS = 80
"""The gain is found on a grid about this many cells wide."""
BEND = 0.08
"""The largest second difference of the log gain, from cell to cell, that counts as smooth."""
HUE = 6.0
"""Grey levels of colour, beyond what the gain explains, that mark a cell as something else."""
CHANGED = 0.1
"""The log gain from which a cell counts as differently lit."""
LEAST_AREA = 0.04
"""The share of the grid that must be differently lit. Less is left to the masks."""
LEAST_UNCHANGED = 0.01
"""The share of the grid that must be unchanged in a smooth region for it to be the background."""
VEIL = 8
"""Grey levels added to both sides of the ratio, so that noise in the dark isn't a large gain."""
STRONGEST = 0.7
"""The largest log gain that is put down to light: a factor of two."""


def shade(layout: Layout, frame: np.ndarray, low_rank: np.ndarray) -> np.ndarray | None:
    """Return the column ``low_rank`` lit as the column ``frame`` is, or None if it already is."""
    cell = max(round(layout.shape[1] / CELLS / 2), 1) * 2
    if min(layout.shape) < 8 * cell:
        return None
    pictures, grid = (
        (layout.picture(frame), layout.picture(low_rank)),
        (layout.shape[0] // cell, layout.shape[1] // cell),
    )
    seen, known = (np.maximum(_means(picture.y, cell, *grid, BLACK), 0) + VEIL for picture in pictures)
    gain = np.log(seen / known)
    changed = np.abs(gain) > CHANGED
    if np.count_nonzero(changed) < LEAST_AREA * gain.size:
        return None
    smooth = _smooth(gain)
    if np.count_nonzero(changed & smooth) < LEAST_AREA * gain.size:
        return None
    reached = _reachable(gain, smooth & _same_hue(*pictures, cell, seen / known))
    if np.count_nonzero(changed & reached) < LEAST_AREA * gain.size:
        return None
    field = np.exp(_filled(gain, reached.astype(float32)))
    lit = np.empty_like(low_rank)
    for index, (source, target) in enumerate(zip(layout.planes(low_rank), layout.planes(lit), strict=True)):
        _scale(
            source, cv2.resize(field, source.shape[::-1]), float32(NEUTRAL if index else BLACK - VEIL), target
        )
    return lit


def _smooth(gain: np.ndarray) -> np.ndarray:
    across, along = (
        cv2.Sobel(gain, -1, dx, 2 - dx, ksize=1, borderType=cv2.BORDER_REPLICATE) for dx in (2, 0)
    )
    return (np.abs(across) < BEND) & (np.abs(along) < BEND) & (np.abs(gain) < STRONGEST)


def _same_hue(frame: Picture, low_rank: Picture, cell: int, factor: np.ndarray) -> np.ndarray:
    u, v, known_u, known_v = (
        _means(plane, cell // 2, *factor.shape, NEUTRAL)
        for plane in (frame.u, frame.v, low_rank.u, low_rank.v)
    )
    return np.abs(u - factor * known_u) + np.abs(v - factor * known_v) < HUE


def _reachable(gain: np.ndarray, smooth: np.ndarray) -> np.ndarray:
    regions = Blobs(smooth.view(np.uint8) * np.uint8(255))
    unchanged = regions.count_above((np.abs(gain) < CHANGED / 2).view(np.uint8), 0)
    return regions.paint(unchanged > LEAST_UNCHANGED * gain.size) > 0


def _filled(values: np.ndarray, known: np.ndarray) -> np.ndarray:
    """Return the values where they are known, and elsewhere a blend of the nearest known ones."""
    total, weight = values * known, known + float32(1e-6)
    for width, share in ((5, 0.05), (17, 0.002)):
        total = total + share * cv2.blur(values * known, (width, width))
        weight = weight + share * cv2.blur(known, (width, width))
    return total / weight


@kernel
def _means(plane: np.ndarray, cell: int, rows: int, columns: int, zero: int) -> np.ndarray:
    """Return each cell's mean level above ``zero``."""
    means, sums = np.empty((rows, columns), float32), np.empty(columns * cell, np.uint16)
    for row in range(rows):
        sums[:] = 0
        for y in range(row * cell, (row + 1) * cell):
            line = plane[y]
            for x in range(len(sums)):
                sums[x] += line[x]
        means[row] = -zero
        for x in range(cell):
            for column in range(columns):
                means[row, column] += float32(sums[np.uintp(column * cell + x)]) * float32(1 / cell**2)
    return means


@kernel
def _scale(plane: np.ndarray, field: np.ndarray, zero: float32, out: np.ndarray) -> None:
    for y in range(plane.shape[0]):
        for x in range(plane.shape[1]):
            level = (float32(plane[y, x]) - zero) * field[y, x] + zero + float32(0.5)
            out[y, x] = np.uint8(np.int32(min(max(level, float32(0)), float32(255))))
