"""One picture of the scene, and its noise, from many in which people may hide any part of it."""

import cv2
import numpy as np
from numpy import float32

from stream_rpca.frames import chroma_shape
from stream_rpca.kernels import kernel
from stream_rpca.subtraction.layout import Layout
from stream_rpca.subtraction.mask.thresholds import Noise

CELLS = 90
"""Pictures are compared on a grid this many cells wide, which averages noise and ripples away."""
AGREEMENT = 14.0
"""Grey levels, summed over the planes with colour counted twice, within which two cells agree."""
POOLING = 2.0
"""Cells: the spread of the neighbourhood that votes together, so that the choice is the same across it."""
GUESSED_NOISE = 2.0
"""Grey levels: the noise that counts for one picture, so that a few pictures don't show none."""


def temporal_mode(layout: Layout, columns: list[np.ndarray]) -> tuple[np.ndarray, Noise]:
    """Average, in each place, the aligned and equally lit pictures that show what is most often there.

    A median would need the background to show half of the time. Being the commonest sight is enough here.
    """
    total, squares, count = np.zeros((3, layout.size), float32)
    for column, agrees in zip(columns, _agreement(layout, columns), strict=True):
        for span, shape in zip(layout.spans, layout.shapes, strict=True):
            chosen = cv2.resize(agrees.view(np.uint8), shape[::-1], interpolation=cv2.INTER_NEAREST)
            _add(column[span], chosen.ravel(), total[span], squares[span], count[span])
    mean = total / count
    variance = (np.maximum(squares - total * mean, 0) + GUESSED_NOISE**2) / count
    luma, *colours = layout.planes(np.sqrt(variance * float32(2 / np.pi)))  # A Gaussian's mean |deviation|.
    chroma = (colours[0] + colours[1]) / 2 if colours else np.zeros(chroma_shape(layout.shape), float32)
    return np.rint(mean).astype(np.uint8), Noise(cv2.blur(luma, (5, 5)), cv2.blur(chroma, (5, 5)))


def _agreement(layout: Layout, columns: list[np.ndarray]) -> np.ndarray:
    """Return pictures x rows x columns: which pictures show what is most often seen in each cell."""
    height, width = layout.shape
    across = min(CELLS, width)
    size = (across, min(max(round(across * height / width), 1), 2 * CELLS))
    small = np.array(
        [[cv2.resize(p, size, interpolation=cv2.INTER_AREA) for p in layout.planes(c)] for c in columns]
    )
    cells = small.reshape(len(columns), len(layout.spans), -1).astype(float32)
    cells[:, 1:] *= 2
    support = _support(cells).reshape(len(columns), size[1], size[0])
    best = np.argmax([cv2.GaussianBlur(votes, (0, 0), POOLING) for votes in support], axis=0)
    commonest = np.take_along_axis(cells, best.reshape(1, 1, -1), axis=0)
    return (np.abs(cells - commonest).sum(axis=1) < AGREEMENT).reshape(support.shape)


@kernel
def _support(cells: np.ndarray) -> np.ndarray:
    """Return, for each picture and cell, a soft count of the other pictures that agree."""
    pictures, planes, size = cells.shape
    support, apart = np.zeros((pictures, size), float32), np.empty(size, float32)
    for first in range(pictures):
        for second in range(first):
            apart[:] = 0
            for plane in range(planes):
                for p in range(size):
                    apart[p] += abs(cells[first, plane, p] - cells[second, plane, p]) * float32(2 / AGREEMENT)
            for p in range(size):
                vote = float32(1) / (float32(1) + apart[p] * apart[p])
                support[first, p] += vote
                support[second, p] += vote
    return support


@kernel
def _add(
    values: np.ndarray, chosen: np.ndarray, total: np.ndarray, squares: np.ndarray, count: np.ndarray
) -> None:
    for p in range(len(values)):
        weight, value = float32(chosen[p]), float32(values[p])
        total[p] += weight * value
        squares[p] += weight * value * value
        count[p] += weight
