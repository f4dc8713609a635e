"""Cast shadows with sharp edges or deep shade, which the evidence alone takes for objects.

Ground in shadow is darker, keeps its hue and gains no edges. So do dark clothes. What tells them apart is
that the ground's texture still shows, or that it lies flat beside something upright. Both take a whole
region to see.
"""

import cv2
import numpy as np
from numpy import float32

from stream_rpca.frames import BLACK, NEUTRAL, Picture
from stream_rpca.kernels import kernel
from stream_rpca.subtraction.layout import Layout
from stream_rpca.subtraction.mask.components import Components, above
from stream_rpca.subtraction.mask.outlines import texture_likeness

DEPTHS = (0.28, 1.1)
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


def remove_shadows(layout: Layout, mask: np.ndarray, frame: Picture, background: Picture) -> np.ndarray:
    """Return the mask without its shadows."""
    kinds, parts = np.zeros_like(mask), Components.of(mask)
    limits = np.array([*DEPTHS, HUE, NEW_EDGE], float32)
    _mark(
        parts.runs,
        frame.y,
        frame.u,
        frame.v,
        background.y,
        background.u,
        background.v,
        limits,
        kinds,
    )
    # Eroding cuts the threads by which a shadow and its owner's smooth parts hang together.
    smooth = cv2.erode(above(kinds, _SHADE), layout.box(3))
    regions = Components.of(smooth)
    regions = regions.only(regions.area > LEAST_AREA * layout.scale**2)
    if not len(regions.area):
        return mask
    shadows = texture_likeness(regions, smooth, frame.y, background.y, 1) > LIKENESS
    shadows |= _lying(regions, parts, mask, layout.odd(RIM))
    if not shadows.any():
        return mask
    return mask & ~(
        cv2.dilate(regions.paint(shadows, np.zeros_like(mask)), layout.box(RIM)) & above(kinds, 0)
    )


def _lying(regions: Components, parts: Components, mask: np.ndarray, rim: int) -> np.ndarray:
    """Return which regions lie flat, with open ground below them and an owner that stands above."""
    left, top, right, bottom = regions.boxes()
    flat = right - left > FLAT * (bottom - top)
    if not flat.any():
        return flat
    shrink = len(mask) / 250
    tops = regions.mean(parts.paint(parts.boxes()[1] / shrink, np.zeros_like(mask))) * shrink
    below = np.zeros_like(mask)
    below[:-rim] = mask[rim:]
    open_below = regions.area - regions.moments(below)[0] / 255
    return flat & (top - tops > OWNER * (bottom - top)) & (open_below > OPEN * rim * (right - left))


@kernel
def _mark(
    runs: np.ndarray,
    frame_y: np.ndarray,
    frame_u: np.ndarray,
    frame_v: np.ndarray,
    known_y: np.ndarray,
    known_u: np.ndarray,
    known_v: np.ndarray,
    limits: np.ndarray,
    kinds: np.ndarray,
) -> None:
    deepest, mildest, hue, new_edge = limits[0], limits[1], limits[2], limits[3]
    height, width = kinds.shape
    black, grey = float32(BLACK), float32(NEUTRAL)
    for run in range(len(runs)):
        y = runs[run, 0]
        up, down = max(y - 1, 0), min(y + 1, height - 1)
        seen, seen_up, seen_down = frame_y[y], frame_y[up], frame_y[down]
        known, known_up, known_down = known_y[y], known_y[up], known_y[down]
        u, v, under_u, under_v = frame_u[y >> 1], frame_v[y >> 1], known_u[y >> 1], known_v[y >> 1]
        for x in range(runs[run, 1], runs[run, 2]):
            ratio = (float32(seen[x]) - black) / max(float32(known[x]) - black, float32(1))
            if not deepest < ratio < mildest:
                continue
            du = float32(u[x >> 1]) - grey - ratio * (float32(under_u[x >> 1]) - grey)
            dv = float32(v[x >> 1]) - grey - ratio * (float32(under_v[x >> 1]) - grey)
            if abs(du) + abs(dv) > hue:
                continue
            left, right = max(x - 1, 0), min(x + 1, width - 1)
            across = float32(seen[right]) - float32(seen[left])
            across -= ratio * (float32(known[right]) - float32(known[left]))
            along = float32(seen_down[x]) - float32(seen_up[x])
            along -= ratio * (float32(known_down[x]) - float32(known_up[x]))
            kinds[y, x] = _SMOOTH_SHADE if abs(across) + abs(along) < new_edge else _SHADE
