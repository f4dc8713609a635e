"""One picture of the scene from many, in which people may hide any part of it."""

import cv2
import numpy as np
from numpy import float32

from stream_rpca.subtraction.layout import Layout

COLUMNS = 90
"""Pictures are compared on a grid this many cells wide, which averages noise and ripples away."""
AGREEMENT = 0.07
"""The share of the scene's range within which two cells agree, summed over the planes with colour twice."""
SHARP = 8
"""A vote counts half where two cells are this many times nearer than that."""
POOLING = 2.0
"""Cells: the radius of the neighbourhood that votes together, so that the choice is the same across it."""


def temporal_mode(
    layout: Layout, columns: list[np.ndarray], cells: np.ndarray, span: float
) -> tuple[np.ndarray, np.ndarray]:
    """Average, in each place, the aligned and equally lit pictures that show what is most often there.

    A median would need the background to show half of the time. Being the commonest value is enough here.

    Args:
        columns: In the order of their times.
        cells: Those of each column.

    Returns:
        The column, and pictures x cells that are 1 where a picture took part.
    """
    agreeing, image = _agreement(cells, AGREEMENT * span), np.empty(layout.size, np.uint8)
    for index, target in enumerate(layout.planes(image)):
        size, total = target.shape[::-1], np.zeros(target.shape, float32)
        for column, agrees in zip(columns, agreeing, strict=True):
            cv2.accumulate(
                layout.planes(column)[index], total, cv2.resize(agrees, size, interpolation=cv2.INTER_NEAREST)
            )
        total /= cv2.resize(agreeing.sum(axis=0, dtype=np.uint8), size, interpolation=cv2.INTER_NEAREST)
        cv2.convertScaleAbs(total, target)
    return image, np.array(
        [cv2.resize(each, layout.grid[::-1], interpolation=cv2.INTER_NEAREST) for each in agreeing]
    )


def _agreement(cells: np.ndarray, levels: float) -> np.ndarray:
    """Return pictures x rows x columns, uint8: which pictures show what is most often seen in each place."""
    height, width = cells.shape[2:]
    across = min(COLUMNS, width)
    size = (across, min(max(round(across * height / width), 1), 2 * COLUMNS))
    small = np.array(
        [[cv2.resize(plane, size, interpolation=cv2.INTER_AREA) for plane in each] for each in cells]
    )
    small *= (np.array([1, 2, 2], float32) / float32(levels))[:, None, None]
    support = np.zeros_like(small[:, 0])
    for first in range(1, len(small)):
        votes = 1 / (1 + (SHARP * np.abs(small[:first] - small[first]).sum(axis=1)) ** 2)
        # Agreement counts more the further apart in time: the scene comes back, and a visitor only stays.
        votes *= np.sqrt(np.arange(first, 0, -1, dtype=float32))[:, None, None]
        support[:first] += votes
        support[first] += votes.sum(axis=0)
    best = np.argmax([cv2.GaussianBlur(votes, (0, 0), POOLING) for votes in support], axis=0)
    commonest = np.take_along_axis(small, best[None, None], axis=0)
    return (np.abs(small - commonest).sum(axis=1) < 1).view(np.uint8)
