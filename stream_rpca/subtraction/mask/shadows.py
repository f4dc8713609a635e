"""Cast shadows with sharp edges or deep shade, which the evidence alone takes for objects.

Ground in shadow is darker, keeps its hue and gains no edges. So do dark clothes. What tells them apart is
that the ground's texture still shows, or that it lies flat beside something upright. Both take a whole
region to see.
"""

import numpy as np
from numpy import float32, uint64

from stream_rpca.frames import BLACK, NEUTRAL
from stream_rpca.subtraction.mask.components import Components, label, paint
from stream_rpca.subtraction.mask.filters import ALL, ANY, rank_filter
from stream_rpca.subtraction.mask.outlines import texture_likeness
from stream_rpca.subtraction.mask.packing import KNOWN, SEEN, Pair
from stream_rpca.subtraction.mask.rules import Rules
from stream_rpca.util.kernels import Bytes2, Ints2, kernel

DEPTHS = (0.33, 1.1)
"""The shares of the background's brightness that a shadow may leave. Its rim takes in some lit ground."""
HUE = 10.0
"""Grey levels of colour by which a shadow may differ from the dimmed background."""
NEW_EDGE = 28.0
"""Grey levels of gradient that the dimmed background doesn't explain, from which a pixel is an edge."""
LIKENESS = 0.4
"""The correlation of gradients above which a region shows the ground's texture."""
FLAT, OWNER, OPEN = 2.0, 0.6, 0.1
"""A region lies flat if it is this many times as wide as high, its owner rises above it by this share of
its height, and this share of the strip under it is open ground."""

_SHADE = 1
"""The mark of a pixel that may be in shadow. It is one higher where there is no new edge either."""


@kernel
def _mark(runs: Ints2, pair: Pair) -> np.ndarray:
    """Return a map of the marks of these runs' pixels."""
    (luma, blue, red), (_, height, width) = pair, pair.y.shape
    kinds = np.zeros((height, width), np.uint8)
    black, grey, one = float32(BLACK), float32(NEUTRAL), uint64(1)
    for run in range(len(runs)):
        y = runs[run, 0]
        up, down = max(y - 1, 0), min(y + 1, height - 1)
        seen, seen_up, seen_down = luma[SEEN, y], luma[SEEN, up], luma[SEEN, down]
        known, known_up, known_down = luma[KNOWN, y], luma[KNOWN, up], luma[KNOWN, down]
        u, under_u = blue[SEEN, y >> 1], blue[KNOWN, y >> 1]
        v, under_v = red[SEEN, y >> 1], red[KNOWN, y >> 1]
        for x in range(uint64(runs[run, 1]), uint64(runs[run, 2])):
            ratio = (float32(seen[x]) - black) / max(float32(known[x]) - black, float32(1))
            if not float32(DEPTHS[0]) < ratio < float32(DEPTHS[1]):
                continue
            du = float32(u[x >> one]) - grey - ratio * (float32(under_u[x >> one]) - grey)
            dv = float32(v[x >> one]) - grey - ratio * (float32(under_v[x >> one]) - grey)
            left, right = uint64(x - uint64(x > 0)), uint64(x + uint64(x + one < width))
            across = float32(seen[right]) - float32(seen[left])
            across -= ratio * (float32(known[right]) - float32(known[left]))
            along = float32(seen_down[x]) - float32(seen_up[x])
            along -= ratio * (float32(known_down[x]) - float32(known_up[x]))
            kind = _SHADE + (abs(across) + abs(along) < float32(NEW_EDGE))
            kinds[y, x] = kind if abs(du) + abs(dv) <= float32(HUE) else 0
    return kinds


@kernel
def _lies(regions: Components, region: int, parts: Components, mask: Bytes2, rim: int) -> bool:
    """Tell whether a region lies flat, with open ground below it and an owner that stands above."""
    box = regions.table[region]
    width, height, first, open_below = box[2] - box[0], box[3] - box[1], -1, 0
    if width <= FLAT * height:
        return False
    for run in regions.runs:
        if run[3] == region:
            first = run[1] if first < 0 else first
            for x in range(run[1], run[2]):
                open_below += run[0] + rim >= len(mask) or not mask[run[0] + rim, x]
    for run in parts.runs:
        if run[0] == box[1] and run[1] <= first < run[2]:  # This is the owner's.
            return box[1] - parts.table[run[3], 1] > OWNER * height and open_below > OPEN * rim * width
    return False


@kernel
def remove_shadows(mask: Bytes2, parts: Components, pair: Pair, rules: Rules) -> bool:
    """Clear the shadows from a mask with these components, and return whether there were any."""
    kinds = _mark(parts.runs, pair)
    # Eroding cuts the threads by which a shadow and its owner's smooth parts hang together.
    smooth = rank_filter(kinds, _SHADE, rules.shadow_thread, ALL)
    regions, count = label(smooth, 1, 255), 0
    likeness, shadows = texture_likeness(regions, smooth, pair.y, 1), np.zeros(len(regions.table), np.bool_)
    for region in range(len(shadows)):
        if regions.table[region, 4] > rules.least_shadow and (
            likeness[region] > LIKENESS or _lies(regions, region, parts, mask, rules.shadow_rim[0])
        ):
            shadows[region], count = True, count + 1
    if count:
        near = rank_filter(
            paint(regions, shadows, np.zeros(mask.shape, np.uint8), 0), 0, rules.shadow_rim, ANY
        )
        for y in range(len(mask)):
            for x in range(mask.shape[1]):
                mask[y, x] &= 0 if near[y, x] & kinds[y, x] else 255
    return count > 0
