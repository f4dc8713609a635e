"""From each pixel's evidence to a mask. Widths are pixels in the layout's reference picture."""

import cv2
import numpy as np

from stream_rpca.subtraction.layout import Layout
from stream_rpca.subtraction.mask.components import Components, above
from stream_rpca.subtraction.mask.packing import Pair
from stream_rpca.subtraction.mask.shadows import remove_shadows
from stream_rpca.subtraction.mask.thresholds import UNIT
from stream_rpca.subtraction.stages import Stages

SMOOTHING = 3
GAP = (7, 3)
"""The height and width of the largest gap that is bridged."""
GAP_EVIDENCE, HOLE_EVIDENCE = 0.85, 0.45
"""Shares of the threshold. Gaps and holes with less evidence show the background, and stay open."""
ROUNDING = 5
MAJORITY = 0.65
"""The share of a pixel's surroundings that must be foreground. More than half takes the halo off."""
THIN = 0.6
"""A component that rounding would cut to less than this share keeps its pixels that are evident alone."""


def clean(layout: Layout, stages: Stages, raw: np.ndarray, allowed: np.ndarray, pair: Pair) -> np.ndarray:
    """Return the mask of a map of evidence. ``allowed`` is 255 where there may be foreground."""
    smooth = cv2.bitwise_and(cv2.blur(raw, (layout.odd(SMOOTHING),) * 2), allowed)
    mask = above(smooth, UNIT)
    if stages.gaps:
        closed = cv2.morphologyEx(mask, cv2.MORPH_CLOSE, layout.box(*GAP))
        mask = above(smooth, GAP_EVIDENCE * UNIT)
        mask &= closed
    if stages.holes:
        holes = Components.of(mask, 0, 0)
        if len(holes.table) > 1:
            small = holes.area < 0.05 * layout.shape[0] * layout.shape[1]
            holes.paint(
                small & (holes.mean(smooth) > HOLE_EVIDENCE * UNIT) & (holes.mean(allowed) > 250), mask
            )
    parts = Components.of(mask)
    if stages.shadows and stages.hard_shadows and remove_shadows(layout, mask, parts, pair):
        parts = Components.of(mask)
    if stages.rounding:
        mask = above(cv2.blur(mask, (layout.odd(ROUNDING),) * 2), MAJORITY * 255)
        thin = parts.paint(parts.mean(mask) < THIN * 255, np.zeros(mask.shape, np.uint8))
        thin &= above(raw, UNIT)
        mask |= thin
        mask &= allowed
    return mask
