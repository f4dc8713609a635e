"""Dividing a patch of the mask among the objects that touch in it, by the cores that the segmenter marks."""

import cv2
import numpy as np

from stream_rpca.subtraction.mask.components import Components

LEAST_CORE = 0.1
"""The share of the largest core in its patch under which a core is taken for a speck."""


def divided(patches: Components, cores: np.ndarray, smallest: float) -> tuple[Components, np.ndarray]:
    """Return the components, and the number of each one's patch.

    Args:
        cores: A mask at half the size. Each pixel of a patch goes to its nearest core.
        smallest: Pixels in the smallest object. A core is about a third of its object.
    """
    numbers, found = list(range(len(patches.area))), Components.of(cores)
    if len(found.area) < 2 or not numbers:
        return patches, np.array(numbers, int)
    # A core's patch is the one that holds the middle of its first run.
    y, start, stop, _ = found.runs[np.unique(found.runs[:, 3], return_index=True)[1]].T
    runs, row = patches.runs, 2 * cores.shape[1] + 2
    run = runs[np.searchsorted(runs[:, 0] * row + runs[:, 1], 2 * y * row + start + stop - 1, "right") - 1]
    homes = np.where(
        (run[:, 0] == 2 * y) & (run[:, 2] >= start + stop) & (12 * found.area >= smallest), run[:, 3], -1
    )
    for patch in np.flatnonzero(np.bincount(homes + 1)[1:] > 1).tolist():
        own = (homes == patch) & (found.area >= LEAST_CORE * found.area[homes == patch].max())
        if own.sum() > 1:
            inside = runs[:, 3] == patch
            parts = _nearest(runs[inside], patches.table[patch], found.paint(own, np.zeros_like(cores)))
            order = np.unique(parts[:, 3], return_inverse=True)[1]
            parts[:, 3] = np.where(order, len(numbers) + order - 1, patch)
            runs = np.concatenate([runs[~inside], parts])
            numbers += [patch] * order.max()
    return patches if runs is patches.runs else Components.of_runs(runs), np.array(numbers)


def _nearest(runs: np.ndarray, box: np.ndarray, cores: np.ndarray) -> np.ndarray:
    """Return a patch's runs, cut where the nearest core changes, and with that core's label."""
    left, top, right, bottom = (box[:4] + np.array([0, 0, 1, 1])) // 2
    labels = cv2.distanceTransformWithLabels(~cores[top:bottom, left:right], cv2.DIST_L2, 3)[1]
    lengths = runs[:, 2] - runs[:, 1]
    firsts = np.cumsum(lengths) - lengths
    y, x = runs[:, 0].repeat(lengths), np.arange(lengths.sum()) + (runs[:, 1] - firsts).repeat(lengths)
    nearest = labels[y // 2 - top, x // 2 - left]
    begins = np.diff(nearest, prepend=-1) != 0
    begins[firsts] = True
    starts = np.flatnonzero(begins)
    return np.column_stack(
        [y[starts], x[starts], x[starts] + np.diff(starts, append=len(x)), nearest[starts]]
    )
