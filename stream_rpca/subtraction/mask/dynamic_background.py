"""Leaves and water in a gust, which move further than their noise has yet allowed for.

They only shift the background about, so nearly every pixel has a colour that the background has close by.
An object brings colours of its own.
"""

import numpy as np

from stream_rpca.frames import Picture
from stream_rpca.kernels import kernel
from stream_rpca.subtraction.mask.components import Blobs

DISTANCE = 3
"""Pixels in the reference picture between the 5x5 points of the background that count as close by."""
SLACK = (4, 3, 3)
"""Grey levels in each plane by which a pixel may lie outside the range of those points."""
FAMILIAR = 0.7
"""The share of a blob's pixels that must lie within it."""
RESTLESS = 2.5
"""Grey levels of noise that a third of the blob must have: people before a pattern are familiar too."""


def is_dynamic_background(
    blobs: Blobs, frame: Picture, background: Picture, noise: np.ndarray, wanted: np.ndarray, scale: float
) -> np.ndarray:
    """Return which of the ``wanted`` blobs are the background, displaced. ``noise`` is the luma's."""
    wanted = wanted & (blobs.count_above((noise > RESTLESS).view(np.uint8), 0, wanted) > blobs.area / 3)
    if not wanted.any():
        return wanted
    counts = np.zeros((len(blobs.area), 2), np.int64)
    planes = (frame.y, frame.u, frame.v), (background.y, background.u, background.v)
    _count(blobs.runs_of(wanted), *planes, round(DISTANCE * scale), np.array(SLACK), counts)
    return counts[:, 1] > FAMILIAR * counts[:, 0]


@kernel
def _count(
    runs: np.ndarray,
    frame: tuple[np.ndarray, ...],
    background: tuple[np.ndarray, ...],
    distance: int,
    slack: np.ndarray,
    counts: np.ndarray,
) -> None:
    """Count each blob's sampled pixels, and the familiar ones among them."""
    height, width = frame[0].shape
    for run in range(len(runs)):
        y, blob = runs[run, 0], runs[run, 3]
        if y % distance:
            continue
        for x in range(-(-runs[run, 1] // distance) * distance, runs[run, 2], distance):
            familiar = True
            for plane in range(3):
                half, known, low, high = min(plane, 1), background[plane], 255, 0
                for row in range(y - 2 * distance, y + 3 * distance, distance):
                    line = known[min(max(row, 0), height - 1) >> half]
                    for column in range(x - 2 * distance, x + 3 * distance, distance):
                        level = int(line[min(max(column, 0), width - 1) >> half])
                        low, high = min(low, level), max(high, level)
                if not low - slack[plane] <= int(frame[plane][y >> half, x >> half]) <= high + slack[plane]:
                    familiar = False
                    break
            counts[blob, 0] += 1
            counts[blob, 1] += familiar
