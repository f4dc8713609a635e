"""Each frame's overall light: a gain and an offset for each plane, which bring the background to it.

PCPS absorbs a lasting change of light by itself, but takes a flash of under κ² frames for foreground.
Lighting W frame by frame covers the flash, and leaves the solver only what a gain can't explain.
"""

import cv2
import numpy as np
from numpy import float32

from stream_rpca.frames import BLACK, NEUTRAL
from stream_rpca.subtraction.layout import Layout
from stream_rpca.util.kernels import Bytes1, Floats2, Ints1, kernel

SAMPLE_CELLS = 768
CLIPPED = 228
"""Luma from which a pixel may be saturated, and so says nothing of the gain."""
SCALES = np.array([12, 8, 5, 3], float32) / 200
"""Shares of the scene's range: the error at which a cell counts half, in each round of the robust fit."""
STIFFNESS = np.array([3, 0.5, 0.5], float32)
"""Grey levels: a plane whose values spread less than this can't tell gain from offset."""
BINS, BINS_AN_OCTAVE = 192, 24

UNCHANGED = np.tile(np.array([1, 0], float32), (3, 1))
"""The light of a frame that is lit like the background."""


def sample_cells(layout: Layout, roi: np.ndarray) -> np.ndarray:
    """Return the flat indices of a fixed random choice of the watched cells."""
    usable = np.flatnonzero(roi)
    count = min(SAMPLE_CELLS, len(usable))
    return np.sort(np.random.default_rng(0).choice(usable, count, replace=False))


def fit_light(
    seen: np.ndarray, known: np.ndarray, span: float, sample: np.ndarray, covered: np.ndarray
) -> np.ndarray:
    """Return planes x (gain, offset), which bring the cells ``known``, of the range ``span``, to ``seen``.

    Args:
        seen: float32, planes x ``sample``.
        covered: A uint8 map of the cells, not zero where an object hides the light.
    """
    light, work = UNCHANGED.copy(), np.zeros((5, max(len(sample), BINS)), float32)
    _fit(seen, known.reshape(3, -1), span, sample, covered.ravel(), work, light)
    return light


def lit(cells: np.ndarray, light: np.ndarray) -> np.ndarray:
    """Return planes x rows x columns in this light."""
    return cells * light[:, 0, None, None] + light[:, 1, None, None]


def relight(layout: Layout, column: np.ndarray, light: np.ndarray) -> None:
    """Apply planes x (gain, offset) to a uint8 column, in place."""
    for plane, (gain, offset) in zip(layout.planes(column), light, strict=True):
        cv2.addWeighted(plane, float(gain), plane, 0, float(offset), plane)


@kernel
def _fit(
    seen: Floats2,
    known: Floats2,
    span: float32,
    sample: Ints1,
    covered: Bytes1,
    work: Floats2,
    light: Floats2,
) -> None:
    # The first guess is the peak of the histogram of seen / known, which large objects shift little.
    one, seen_luma, known_luma, usable, votes, hidden = float32(1), seen[0], work[0], work[3], work[4], 0
    for p in range(len(sample)):
        for plane in range(3):
            work[plane, p] = known[plane, sample[p]]
        if covered[sample[p]]:
            hidden += 1
        elif max(seen_luma[p], known_luma[p]) < CLIPPED:
            ratio = max(seen_luma[p] - float32(BLACK), one) / max(known_luma[p] - float32(BLACK), one)
            votes[min(max(int(np.log2(ratio) * BINS_AN_OCTAVE + BINS / 2 + 0.5), 0), BINS - 1)] += one
            usable[p] = one
    if hidden > 0.9 * len(sample):
        return
    best, most = BINS // 2, 0.0
    for i in range(2, BINS - 2):
        near = votes[i - 2] + 2 * votes[i - 1] + 3 * votes[i] + 2 * votes[i + 1] + votes[i + 2]
        # An object that fills much of the view must outvote "no change" clearly.
        near *= 2 if abs(i - BINS // 2) <= 2 else 1
        if near > most:
            best, most = i, near
    guess = float32(2.0 ** ((best - BINS // 2) / BINS_AN_OCTAVE))
    for plane in range(3):  # Then least squares, reweighted.
        zero, gain, offset = float32(NEUTRAL if plane else BLACK), guess, float32(0)
        new, old, luma_gain, luma_offset = seen[plane], work[plane], light[0, 0], light[0, 1]
        for index in range(len(SCALES)):
            strictness = one / (SCALES[index] * span)
            total = sum_x = sum_y = sum_xx = sum_xy = float32(0)
            for p in range(len(new)):
                x, y = old[p] - zero, new[p] - zero
                error = (y - gain * x - offset) * strictness
                # A cell whose luma doesn't fit shows something else, whatever its colour.
                misfit = (
                    (seen_luma[p] - luma_gain * known_luma[p] - luma_offset) * strictness
                    if plane
                    else float32(0)
                )
                weight = one / (one + error * error + misfit * misfit)
                weight *= weight * usable[p]
                total, sum_x, sum_y = total + weight, sum_x + weight * x, sum_y + weight * y
                sum_xx, sum_xy = sum_xx + weight * x * x, sum_xy + weight * x * y
            if total > 1e-6:
                prior = total * STIFFNESS[plane] ** 2
                slope = (sum_xy - sum_x * sum_y / total + prior * guess) / (
                    sum_xx - sum_x * sum_x / total + prior
                )
                gain = max(slope, float32(0))
                offset = (sum_y - gain * sum_x) / total
        guess = guess if plane else gain
        light[plane, 0], light[plane, 1] = gain, offset + zero * (one - gain)
