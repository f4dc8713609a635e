"""From each pixel's evidence to a mask."""

import numpy as np
from numpy import uint64

from stream_rpca.subtraction.mask.components import label, mean, paint
from stream_rpca.subtraction.mask.filters import ALL, ANY, box_blur, keep_above, rank_filter
from stream_rpca.subtraction.mask.packing import Pair
from stream_rpca.subtraction.mask.rules import Rules
from stream_rpca.subtraction.mask.shadows import remove_shadows
from stream_rpca.subtraction.mask.thresholds import UNIT
from stream_rpca.util.kernels import Bytes2, kernel

GAP_EVIDENCE, HOLE_EVIDENCE = 0.85, 0.45
"""Shares of the threshold. Gaps and holes with less evidence show the background, and stay open."""
MAJORITY = 0.65
"""The share of a pixel's surroundings that must be foreground. More than half takes the halo off."""
THIN = 0.6
"""A component that rounding would cut to less than this share keeps its pixels that are evident alone."""


@kernel
def clean(raw: Bytes2, allowed: Bytes2, pair: Pair, rules: Rules) -> np.ndarray:
    """Return the mask of a map of evidence. ``allowed`` is 255 where there may be foreground."""
    smooth = box_blur(raw, rules.smoothing)
    keep_above(smooth, allowed, 0)
    mask = rank_filter(rank_filter(smooth, UNIT, rules.gap, ANY), 0, rules.gap, ALL)  # A closing.
    keep_above(mask, smooth, int(GAP_EVIDENCE * UNIT))

    holes = label(mask, 0, 0)
    evidence, inside, filled = (
        mean(holes, smooth, 0),
        mean(holes, allowed, 0),
        np.zeros(len(holes.table), np.bool_),
    )
    for hole in range(len(filled)):
        small = len(filled) > 1 and holes.table[hole, 4] < rules.largest_hole
        filled[hole] = small and evidence[hole] > HOLE_EVIDENCE * UNIT and inside[hole] > 250
    parts = label(paint(holes, filled, mask, 0), 1, 255)

    if rules.shadows and remove_shadows(mask, parts, pair, rules):
        parts = label(mask, 1, 255)

    mask = rank_filter(mask, 0, rules.rounding, MAJORITY)
    left = mean(parts, mask, 0)
    for run in parts.runs:
        if left[run[3]] < THIN * 255:
            for x in range(uint64(run[1]), uint64(run[2])):
                mask[run[0], x] |= 255 if raw[run[0], x] > UNIT else 0
    keep_above(mask, allowed, 0)
    return mask
