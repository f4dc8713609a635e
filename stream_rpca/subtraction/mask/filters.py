"""Filters for uint8 images. A mask is 0 or 255, and an image's border is repeated.

Kernels can't call OpenCV, so the filters that they need are kernels too.
"""

import math

import cv2
import numpy as np
from numpy import float32, uint8, uint16

from stream_rpca.util.kernels import Bytes2, Words1, kernel

Box = tuple[int, int]
"""The height and width of a filter. Both are odd."""
ANY, ALL = 0.0, 1.0
"""The shares with which ``rank_filter`` dilates and erodes."""

_SQUARE = np.ones((3, 3), np.uint8)


def above(image: np.ndarray, level: float) -> np.ndarray:
    """Return the mask of where an image exceeds a level."""
    return cv2.threshold(image, level, 255, cv2.THRESH_BINARY)[1]


def widened(image: np.ndarray) -> np.ndarray:
    """Return the greatest value among each place and its eight neighbours."""
    return cv2.dilate(image, _SQUARE)


@kernel
def keep_above(target: Bytes2, image: Bytes2, level: int) -> None:
    """Clear ``target`` wherever an image doesn't exceed a level."""
    for y in range(len(target)):
        for x in range(target.shape[1]):
            target[y, x] &= 255 if image[y, x] > uint8(level) else 0


@kernel
def _sum_across(row: Words1, margin: int, sums: Words1) -> None:
    """Repeat a row's ends into its margins, and write each place's sum over a margin on either side."""
    width = len(sums)
    for x in range(margin):
        row[x], row[margin + width + x] = row[margin], row[margin + width - 1]
    for x in range(width):
        sums[x] = row[x]
    for pair in range(margin):
        for x in range(width):
            sums[x] += row[x + 2 * pair + 1] + row[x + 2 * pair + 2]


@kernel
def rank_filter(image: Bytes2, level: int, box: Box, share: float) -> np.ndarray:
    """Return the mask of where at least a share of the box, and at least one pixel, exceeds a level."""
    (height, width), (high, wide), limit = image.shape, box, uint8(level)
    needed, margin = uint16(max(math.ceil(share * high * wide), 1)), wide // 2
    columns, sums = np.zeros(width + wide, uint16), np.zeros(width, uint16)
    inner, out = columns[margin:], np.empty((height, width), uint8)
    for y in range(1 - high, height):  # ``columns`` counts down each column of the box.
        new, old = min(max(y + high // 2, 0), height - 1), max(y - high // 2 - 1, 0)
        for x in range(width):
            inner[x] += uint16(image[new, x] > limit) - uint16((y > 0) & (image[old, x] > limit))
        if y >= 0:
            _sum_across(columns, margin, sums)
            for x in range(width):
                out[y, x] = 255 if sums[x] >= needed else 0
    return out


@kernel
def box_blur(image: Bytes2, box: Box) -> np.ndarray:
    """Return the mean of each pixel's box, whose sum must fit 16 bits."""
    (height, width), (high, wide) = image.shape, box
    scale, margin = float32(1 / (high * wide)), wide // 2
    columns, sums = np.zeros(width + wide, uint16), np.zeros(width, uint16)
    inner, out = columns[margin:], np.empty((height, width), uint8)
    for y in range(1 - high, height):
        new, old = min(max(y + high // 2, 0), height - 1), max(y - high // 2 - 1, 0)
        for x in range(width):
            inner[x] += image[new, x] - (y > 0) * image[old, x]
        if y >= 0:
            _sum_across(columns, margin, sums)
            for x in range(width):
                out[y, x] = np.int32(float32(sums[x]) * scale + float32(0.5))
    return out


@kernel
def doubled(half: Bytes2, shape: tuple[int, int]) -> np.ndarray:
    """Return an image at twice its size, cut to a shape. The weights are those of OpenCV's ``pyrUp``."""
    (height, width), out = half.shape, np.empty(shape, uint8)
    row = np.zeros(width + 2, uint16)
    for y in range(shape[0]):
        up, middle, down = max((y - 1) // 2, 0), y // 2, min(y // 2 + 1, height - 1)
        before, after = (3, 4) if y % 2 else (1, 1)
        for x in range(width):
            row[x + 1] = before * half[up, x] + (8 - before - after) * half[middle, x] + after * half[down, x]
        row[0], row[width + 1] = row[1], row[width]
        for x in range(shape[1] // 2):
            out[y, 2 * x] = uint16(row[x] + 6 * row[x + 1] + row[x + 2] + 32) >> 6
            out[y, 2 * x + 1] = uint16(4 * (row[x + 1] + row[x + 2]) + 32) >> 6
        out[y, shape[1] - 1] = row[width] + 4 >> 3
    return out
