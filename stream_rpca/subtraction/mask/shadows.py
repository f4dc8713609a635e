"""Cast shadows with sharp edges or deep shade, which the evidence alone takes for objects.

Ground in shadow is darker, keeps its hue and gains no edges. So do dark clothes. What tells them apart is
that the ground's texture still shows, or that it lies flat beside something upright. Both take a whole
region to see.
"""

import cv2
import numpy as np
from numpy import float32, uint64

from stream_rpca.frames import BLACK, NEUTRAL
from stream_rpca.subtraction.layout import Layout
from stream_rpca.subtraction.mask.components import Components, above
from stream_rpca.subtraction.mask.outlines import texture_likeness
from stream_rpca.subtraction.mask.packing import KNOWN, SEEN, Pair
from stream_rpca.util.kernels import Bytes2, Bytes3, Ints2, kernel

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
LEAST_AREA = 60
RIM = 7
"""Pixels in the reference picture: the smallest shadow, and the width of the edge that goes with it."""

_SHADE, _SMOOTH_SHADE = 1, 255


def remove_shadows(layout: Layout, mask: np.ndarray, parts: Components, pair: Pair) -> bool:
    """Clear the shadows from a mask with these components, and return whether there were any."""
    kinds = np.zeros(mask.shape, np.uint8)
    _mark(parts.runs, *pair, kinds)
    # Eroding cuts the threads by which a shadow and its owner's smooth parts hang together.
    smooth = above(cv2.erode(kinds, layout.box(3)), _SHADE)
    regions = Components.of(smooth)
    large = (regions.area > LEAST_AREA * layout.scale**2).nonzero()[0].tolist()
    if not large:
        return False
    likeness, shadows = texture_likeness(regions, smooth, pair, 1), np.zeros(len(regions.table), bool)
    for region in large:
        shadows[region] = likeness[region] > LIKENESS or _lies(regions, region, parts, mask, layout.odd(RIM))
    if not shadows.any():
        return False
    mask &= ~(cv2.dilate(regions.paint(shadows, np.zeros_like(mask)), layout.box(RIM)) & above(kinds, 0))
    return True


def _lies(regions: Components, region: int, parts: Components, mask: np.ndarray, rim: int) -> bool:
    """Tell whether a region lies flat, with open ground below it and an owner that stands above."""
    left, top, right, bottom, _ = regions.table[region].tolist()
    if right - left <= FLAT * (bottom - top):
        return False
    runs = regions.runs[regions.runs[:, 3] == region].tolist()
    owner = parts.runs[(parts.runs[:, 0] == top) & (parts.runs[:, 1] <= runs[0][1])][-1, 3]
    if top - parts.table[owner, 1] <= OWNER * (bottom - top):
        return False
    open_below = sum(
        stop - start - np.count_nonzero(mask[y + rim : y + rim + 1, start:stop]) for y, start, stop, _ in runs
    )
    return open_below > OPEN * rim * (right - left)


@kernel
def _mark(runs: Ints2, luma: Bytes3, blue: Bytes3, red: Bytes3, kinds: Bytes2) -> None:
    height, width = kinds.shape
    black, grey, one = float32(BLACK), float32(NEUTRAL), uint64(1)
    for run in range(len(runs)):
        y = runs[run, 0]
        up, down = max(y - 1, 0), min(y + 1, height - 1)
        seen, seen_up, seen_down = luma[SEEN, y], luma[SEEN, up], luma[SEEN, down]
        known, known_up, known_down = luma[KNOWN, y], luma[KNOWN, up], luma[KNOWN, down]
        u, v, under_u, under_v = (
            blue[SEEN, y >> 1],
            red[SEEN, y >> 1],
            blue[KNOWN, y >> 1],
            red[KNOWN, y >> 1],
        )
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
            kind = _SMOOTH_SHADE if abs(across) + abs(along) < float32(NEW_EDGE) else _SHADE
            kinds[y, x] = kind if abs(du) + abs(dv) <= float32(HUE) else 0
