"""Each frame's overall light: a gain and an offset for each plane, which bring the background to it.

PCPS absorbs a lasting change of light by itself, but takes a flash of under κ² frames for foreground.
Lighting W frame by frame covers the flash, and leaves the solver only what a gain can't explain.
"""

import cv2
import numpy as np

from stream_rpca.frames import BLACK, NEUTRAL
from stream_rpca.kernels import kernel
from stream_rpca.subtraction.layout import Layout

SAMPLE_SIZE = 2048
CLIPPED = 232
"""Luma from which a pixel may be saturated, and so says nothing of the gain."""
SCALES = np.array([12, 8, 6, 4, 4], np.float32)
"""Grey levels: the error at which a pixel counts half, in each round of the robust fit."""
STIFFNESS = 3.0
"""Grey levels: a plane whose values spread less than this can't tell gain from offset."""


class Sample:
    """A fixed random choice of the ROI's pixels, on which the light and the temporal basis are found."""

    def __init__(self, layout: Layout, roi: np.ndarray | None = None) -> None:
        usable = np.flatnonzero(layout.select(roi)) if roi is not None and roi.any() else None
        count = layout.size if usable is None else len(usable)
        chosen = np.sort(np.random.default_rng(0).choice(count, min(SAMPLE_SIZE, count), replace=False))
        self.places = chosen if usable is None else usable[chosen]
        self.roi = slice(None) if usable is None else usable
        self.bounds = np.searchsorted(self.places, [0, *(span.stop for span in layout.spans)])

    def light(self, values: np.ndarray, background: np.ndarray) -> np.ndarray:
        """Return planes x frames x (gain, offset) for float32 frames x sample values and the background's."""
        return _fit(values, background, self.bounds)

    def lit(self, background: np.ndarray, light: np.ndarray) -> np.ndarray:
        """Return the sample's W, frames x sample."""
        parts = np.split(background, self.bounds[1:-1])
        return np.hstack(
            [terms[:, :1] * part + terms[:, 1:] for terms, part in zip(light, parts, strict=True)]
        )


def relight(layout: Layout, column: np.ndarray, light: np.ndarray) -> None:
    """Apply planes x (gain, offset) to a uint8 or float32 column, in place."""
    for plane, (gain, offset) in zip(layout.planes(column), light, strict=True):
        cv2.addWeighted(plane, float(gain), plane, 0, float(offset), plane)
    if column.dtype != np.uint8:
        np.clip(column, 0, 255, out=column)


@kernel
def _line(seen: np.ndarray, known: np.ndarray, usable: np.ndarray, gain: float) -> tuple[float, float]:
    """Refine seen = gain x known + offset by reweighted least squares, from a first guess of the gain."""
    first_gain, offset = gain, 0.0
    for scale in SCALES:
        total = sum_known = sum_seen = sum_square = sum_product = np.float32(0)
        slope, shift = np.float32(gain), np.float32(offset)
        for p in range(len(seen)):
            error = (seen[p] - slope * known[p] - shift) / scale
            weight = usable[p] / (np.float32(1) + error * error) ** 2
            total += weight
            sum_known += weight * known[p]
            sum_seen += weight * seen[p]
            sum_square += weight * known[p] * known[p]
            sum_product += weight * known[p] * seen[p]
        if total < 1e-6:
            break
        spread = sum_square - sum_known * sum_known / total + total * STIFFNESS**2
        agreement = sum_product - sum_known * sum_seen / total + total * STIFFNESS**2 * first_gain
        gain = max(float(agreement / spread), 0.0)
        offset = float((sum_seen - gain * sum_known) / total)
    return gain, offset


@kernel
def _commonest_gain(seen: np.ndarray, known: np.ndarray, usable: np.ndarray) -> float:
    """Return the peak of the histogram of seen / known, which large objects shift less than the median."""
    bins, per_octave = 192, 24
    votes = np.zeros(bins, np.float32)
    for p in range(len(seen)):
        octaves = np.log2(max(seen[p], np.float32(1)) / max(known[p], np.float32(1)))
        votes[min(max(int(octaves * per_octave + bins / 2 + 0.5), 0), bins - 1)] += usable[p]
    best, most = bins // 2, 0.0
    for i in range(2, bins - 2):
        near = votes[i - 2] + 2 * votes[i - 1] + 3 * votes[i] + 2 * votes[i + 1] + votes[i + 2]
        # An object that fills much of the view must outvote "no change" clearly.
        near *= 2 if abs(i - bins // 2) <= 2 else 1
        if near > most:
            best, most = i, near
    return 2.0 ** ((best - bins // 2) / per_octave)


@kernel
def _fit(values: np.ndarray, background: np.ndarray, bounds: np.ndarray) -> np.ndarray:
    light = np.empty((len(bounds) - 1, len(values), 2), np.float32)
    seen, known, usable = np.empty_like(background), np.empty_like(background), np.empty_like(background)
    for t in range(len(values)):
        luma_gain = 1.0
        for plane in range(len(bounds) - 1):
            start, count = bounds[plane], bounds[plane + 1] - bounds[plane]
            zero = NEUTRAL if plane else BLACK
            for p in range(count):
                seen[p], known[p] = values[t, start + p] - zero, background[start + p] - zero
                usable[p] = plane > 0 or max(values[t, start + p], background[start + p]) < CLIPPED
            if plane == 0:
                luma_gain = _commonest_gain(seen[:count], known[:count], usable[:count])
            gain, offset = _line(seen[:count], known[:count], usable[:count], luma_gain)
            if plane == 0:
                luma_gain = gain
            light[plane, t, 0], light[plane, t, 1] = gain, offset + zero * (1 - gain)
    return light
