"""Light that changes over part of the scene: sun, cloud, a lamp, a beam, a soft shadow.

Such light is a smooth gain, which can be reached from the unchanged background without crossing an edge.
The inside of an object may be smooth too, but its outline is in the way.
"""

from dataclasses import dataclass

import cv2
import numpy as np
from numpy import float32, uint64

from stream_rpca.frames import BLACK, NEUTRAL, WHITE
from stream_rpca.subtraction.background.illumination import CLIPPED
from stream_rpca.subtraction.mask.components import Components, above
from stream_rpca.util.kernels import Bytes2, Floats2, Floats3, kernel

MOST_COLUMNS = 100
"""Larger grids are shrunk to this, because light spreads with the view and not with its pixels."""
VEIL = 8
"""Grey levels added to both sides of the ratio, so that noise in the dark isn't a large gain."""
BEND = (3.5, 0.08, 0.25)
"""The largest second difference of the log gain that is smooth: a constant, a share of the gain's range
nearby, and a share of the background's own second difference, which an object would have wiped out."""
TINT = (4.0, 0.5)
"""The colour that light may add: grey levels, and a share of the change of brightness."""
CHANGED = 0.05
"""The log gain under which a cell counts as unchanged."""
LEAST_UNCHANGED = 0.01
"""The share of the grid that must be unchanged in a smooth region for it to be the background."""
LEAST_LIT = 0.005
"""The share of the grid that must be differently lit. Less is left to the masks."""
DENSE, MOSTLY = 0.8, 0.7
"""The shares that must be smooth: of the cells round a cell, and of a whole change."""

ZEROS = np.array([BLACK - VEIL, NEUTRAL, NEUTRAL], float32)[:, None, None]
"""The level in each plane that a gain leaves as it is."""


@dataclass(frozen=True)
class LightField:
    """A gain for each cell, and planes x cells that are added to the colour planes."""

    gain: np.ndarray
    tint: np.ndarray

    def lit(self, cells: np.ndarray) -> np.ndarray:
        out = (cells - ZEROS) * self.gain + ZEROS
        out[1:] += self.tint
        return out


def find_light_field(seen: np.ndarray, known: np.ndarray, spread: np.ndarray) -> LightField | None:
    """Return the smooth light that brings the cells ``known`` to ``seen``, or None if there is next to none.

    Known objects are not left out: light that had once been marked with one would stay marked.
    """
    rows, columns = spread.shape
    shrink = -(-columns // MOST_COLUMNS)
    if min(rows, columns) < 8 * shrink:
        return None
    if shrink > 1:
        size = columns // shrink, rows // shrink
        seen, known = (
            np.array([cv2.resize(p, size, interpolation=cv2.INTER_AREA) for p in c]) for c in (seen, known)
        )
        spread = cv2.resize(spread, size, interpolation=cv2.INTER_NEAREST)
    level = cv2.log(np.clip(known[0], BLACK, WHITE) - ZEROS[0])
    gain = cv2.log(np.clip(seen[0], BLACK, WHITE) - ZEROS[0]) - level
    reach = cv2.morphologyEx(gain, cv2.MORPH_GRADIENT, np.ones((7, 7), np.uint8))
    tint, smooth = np.zeros((2, *gain.shape), float32), np.zeros(gain.shape, np.uint8)
    _smooth(seen, known, gain, level, reach, spread, tint, smooth)
    # Light is smooth all over. A way into a blurred object is narrow.
    wide = smooth & above(cv2.blur(smooth, (5, 5)), DENSE * 255)
    regions, unchanged = Components.of(wide), (np.abs(gain) < CHANGED).view(np.uint8)
    chosen = regions.mean(unchanged) * regions.area > LEAST_UNCHANGED * gain.size
    # Where most of a change is not smooth, the rest is the fringe of an object.
    changes = Components.of(unchanged, 0, 0)
    fringe = changes.paint(changes.mean(smooth) < MOSTLY * 255, np.zeros_like(smooth))
    reached = regions.paint(chosen, np.zeros_like(smooth)) & ~fringe & 1
    if np.count_nonzero(reached > unchanged) < LEAST_LIT * gain.size:
        return None
    weight = reached.astype(float32)
    field = _blended(cv2.merge([gain * weight, tint[0] * weight, tint[1] * weight, weight]))
    gain, *tints = cv2.split(cv2.resize(field, (columns, rows)))[:3]
    return LightField(cv2.exp(gain), np.array(tints))


def _blended(weighted: np.ndarray) -> np.ndarray:
    """Return each cell's mean of the nearest known values. The last channel is the weight."""
    total = cv2.blur(weighted, (3, 3))
    for width, share in ((7, 0.05), (21, 0.002)):
        total = cv2.scaleAdd(cv2.blur(weighted, (width, width)), share, total)
    return total / (total[..., 3:] + float32(1e-5))


@kernel
def _smooth(
    seen: Floats3,
    known: Floats3,
    gain: Floats2,
    level: Floats2,
    reach: Floats2,
    spread: Floats2,
    tint: Floats3,
    smooth: Bytes2,
) -> None:
    rows, columns = gain.shape
    two, grey, zero = float32(2), float32(NEUTRAL), float32(BLACK - VEIL)
    for y in range(rows):
        j = uint64(min(max(y, 1), rows - 2))  # A cell on the border bends as its neighbour does.
        up, down = uint64(j - 1), uint64(j + 1)
        for x in range(columns):
            i = uint64(min(max(x, 1), columns - 2))
            left, right = uint64(i - 1), uint64(i + 1)
            ours = max(
                abs(gain[y, left] + gain[y, right] - two * gain[y, i]),
                abs(gain[up, x] + gain[down, x] - two * gain[j, x]),
            )
            theirs = max(
                abs(level[y, left] + level[y, right] - two * level[y, i]),
                abs(level[up, x] + level[down, x] - two * level[j, x]),
            )
            change, inverse = seen[0, y, x] - known[0, y, x], 1 / max(known[0, y, x] - zero, float32(VEIL))
            ratio = (seen[0, y, x] - zero) * inverse
            u = tint[0, y, x] = seen[1, y, x] - grey - ratio * (known[1, y, x] - grey)
            v = tint[1, y, x] = seen[2, y, x] - grey - ratio * (known[2, y, x] - grey)
            allowed = BEND[0] * spread[y, x] * inverse + BEND[1] * reach[y, x] + BEND[2] * theirs
            is_smooth = (ours < allowed) | (seen[0, y, x] > CLIPPED) & (change > 0)
            same_hue = abs(u) + abs(v) < TINT[0] + TINT[1] * abs(change)
            smooth[y, x] = 255 if is_smooth & same_hue else 0
