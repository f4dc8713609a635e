"""Telling objects from their look-alikes, component by component.

An object has its outline in the frame. A ghost, where the background holds something that has gone, has
it in the background. A spot of light or shade has a soft outline, or keeps the background's texture.
"""

import math

import numpy as np
from numpy import int64, uint64

from stream_rpca.subtraction.mask.components import Components
from stream_rpca.subtraction.mask.packing import KNOWN, SEEN, Pair
from stream_rpca.subtraction.mask.thresholds import DARK
from stream_rpca.util.kernels import Bytes2, Bytes3, Doubles1, kernel

STRONG_EDGE = 0.2, 0.25
"""Shares of the scene's range and of the component's contrast. Steps count up to the larger of the two, so
that a short, strong edge can't decide."""
GHOST_EDGE = 0.7
"""A ghost's outline is at most this share as strong in the frame as in the background."""
NEW_EDGE = (0.95, 1.4), (0.25, 1.0)
"""Between these ratios of the two, an outline's credit rises so. Shifted leaves add no new edges."""
SHARP_EDGE = 0.3, 0.12
"""An outline is sharp where it has a step of this share of the contrast that no even light explains. A
component fades in, as only light does, if less than the second share of its outline is sharp."""
SAME_TEXTURE = 0.7
"""The correlation of gradients above which a component shows the background, differently lit."""
STRONG_GRADIENT = 12
"""Grey levels. Gradients are clipped here, so that the correlation speaks for the whole component."""
FAINT_TEXTURE = 100.0
"""Squared grey levels, added so that a few faint gradients can't correlate by chance."""


@kernel
def texture_likeness(parts: Components, mask: Bytes2, luma: Bytes3, margin: int) -> np.ndarray:
    """Return the correlation of the two pictures' gradients in each component, ``margin`` pixels in."""
    runs, sums, likeness = parts.runs, np.zeros((len(parts.table), 3)), np.zeros(len(parts.table))
    for run in range(len(runs)):
        y, part = runs[run, 0], runs[run, 3]
        if y % 2 or not margin <= y < len(mask) - margin:  # Every other row and column is plenty.
            continue
        for x in range(runs[run, 1] + margin, runs[run, 2] - margin, 2):
            if mask[uint64(y - margin), uint64(x)] & mask[uint64(y + margin), uint64(x)]:
                for dy in range(2):
                    y0, x0, y1, x1 = uint64(y - dy), uint64(x - 1 + dy), uint64(y + dy), uint64(x + 1 - dy)
                    seen = int(int64(luma[SEEN, y0, x0]) - int64(luma[SEEN, y1, x1]))
                    known = int(int64(luma[KNOWN, y0, x0]) - int64(luma[KNOWN, y1, x1]))
                    seen = min(max(seen, -STRONG_GRADIENT), STRONG_GRADIENT)
                    known = min(max(known, -STRONG_GRADIENT), STRONG_GRADIENT)
                    sums[part, 0] += seen * known
                    sums[part, 1] += seen * seen
                    sums[part, 2] += known * known
    for part in range(len(sums)):
        both, new, old = sums[part, 0], sums[part, 1], sums[part, 2]
        likeness[part] = both / math.sqrt((new + FAINT_TEXTURE) * (old + FAINT_TEXTURE))
    return likeness


@kernel
def measure_outlines(
    parts: Components, mask: Bytes2, pair: Pair, contrast: Doubles1, span: float, reach: int
) -> np.ndarray:
    """Return for each component: its outline's steps in the frame and in L, and its sharp and all pixels."""
    runs, (height, width), (luma, blue, red) = parts.runs, mask.shape, pair
    sums = np.zeros((len(parts.table), 4))
    for run in range(len(runs)):
        y, start, stop, part = runs[run, 0], runs[run, 1], runs[run, 2], runs[run, 3]
        if not reach < y < height - reach - 1:
            continue
        most = int(max(STRONG_EDGE[1] * contrast[part], STRONG_EDGE[0] * span))
        for side in range(4):
            dy, dx = (2 * side - 1, 0) if side < 2 else (0, 2 * side - 5)
            first, last = stop - 1 if dx > 0 else start, start + 1 if dx < 0 else stop
            for x in range(max(first, reach + 1), min(last, width - reach - 1)):
                y1, x1 = uint64(y + (reach + 1) * dy), uint64(x + (reach + 1) * dx)
                if mask[uint64(y + dy), uint64(x + dx)] or mask[y1, x1]:
                    continue
                depth = reach
                while depth and not mask[uint64(y - depth * dy), uint64(x - depth * dx)]:
                    depth -= 1
                depth = depth if depth == reach else depth // 2  # A thin part has less inside.
                y0, x0, seen, known = uint64(y - depth * dy), uint64(x - depth * dx), 0, 0
                gain, unlit = (luma[SEEN, y1, x1] - DARK) / max(luma[KNOWN, y1, x1] - DARK, 1), 0.0
                for index in range(3):
                    plane, half = luma if index == 0 else blue if index == 1 else red, uint64(index > 0)
                    a, b, c, d = y0 >> half, x0 >> half, y1 >> half, x1 >> half
                    ours = int(int64(plane[SEEN, a, b]) - int64(plane[SEEN, c, d]))
                    theirs = int(int64(plane[KNOWN, a, b]) - int64(plane[KNOWN, c, d]))
                    seen, known = seen + abs(ours), known + abs(theirs)
                    unlit += abs(ours - gain * theirs)
                sums[part, 0] += min(seen, most)
                sums[part, 1] += min(known, most)
                sums[part, 2] += unlit > SHARP_EDGE[0] * contrast[part]
                sums[part, 3] += 1
    return sums


@kernel
def classify_outline(outline: Doubles1, likeness: float) -> tuple[float, bool, bool]:
    """Return how new a component's outline is, up to 1, and whether it is a ghost, or light."""
    seen, known, sharp, length = outline[0], outline[1], outline[2], outline[3]
    (low, high), (least, most) = NEW_EDGE
    credit = min(least + (most - least) * max(seen / (known + 1) - low, 0.0) / (high - low), most)
    return credit, seen < GHOST_EDGE * known, sharp < SHARP_EDGE[1] * length or likeness > SAME_TEXTURE
