"""How strongly each pixel's residual S = M - L speaks for foreground, in brightness, colour and texture.

Each cue is divided by its own threshold: a multiple of the noise scale, plus a share of the candidate's
contrast. So a faint object is cut out as well as a strong one, whose halo and reflection are left out.
"""

import cv2
import numpy as np
from numpy import float32, uint64

from stream_rpca.frames import BLACK, NEUTRAL, WHITE
from stream_rpca.subtraction.background import model
from stream_rpca.subtraction.mask.candidates import CONTRAST, Significance
from stream_rpca.subtraction.mask.packing import KNOWN, SEEN, Packing, Pair
from stream_rpca.subtraction.stages import Stages
from stream_rpca.util.kernels import Bytes2, Bytes3, Floats2, Floats3, Ints1, kernel

UNIT = 64
"""The evidence of a residual that just reaches its threshold."""
CAP = 2.5
"""Thresholds. Evidence stops here, so that smoothing can't spread a high-contrast object into a halo."""

# Each threshold: (share of the contrast, multiple of the noise scale, share of the background's own value).
LUMA = (0.22, 2.6, 0.02)
COLOUR = (0.18, 2.5, 0.1)
TEXTURE = (0.6, 3.2, 0.5)
HIGH_CONTRAST = 0.2
"""The share of the scene's range from which more contrast no longer raises the thresholds."""
LEAST_SHARE, MOST_SHARE = 0.6, 0.5
"""Shares of a candidate's contrast: what counts of it however high, and the highest luma threshold."""

GLARE = (185, 0.6)
"""Clipping changes a highlight's colour: from this luma on, that threshold rises by this much a level."""
SHADOW_WEIGHT = 0.3
"""What mild darkening counts for. Colour and texture, which a shadow keeps, must then decide."""
SHADOW_DEPTHS = (0.75, 0.55)
"""Shares of the background's brightness between which darkening goes from that weight to its full one."""
SHADOW_SHARES = (0.5, 0.9)
"""The same, as shares of the candidate's contrast: a shadow is fainter than its owner."""
DARK = BLACK - 4
"""Ratios of brightness are taken from a little under black, which keeps them finite."""


def evidence(
    packing: Packing,
    pair: Pair,
    found: Significance,
    span: float,
    noisier: float,
    stages: Stages,
) -> tuple[np.ndarray, np.ndarray]:
    """Return packed uint8 maps: the evidence, in which UNIT is the threshold, and 255 in the candidates."""
    rows, columns, shift = packing.rows, packing.columns, packing.layout.shift
    half, high_contrast = np.zeros(pair.u.shape[1:], np.uint8), HIGH_CONTRAST * span
    cells = found.maps[CONTRAST], found.noise, found.light_error, noisier, rows, columns
    work = np.empty((2, len(columns) << shift), float32)
    _colour(*pair, *cells, shift - 1, high_contrast, work, half)
    out, allowed = cv2.pyrUp(half, dstsize=packing.shape[::-1]), np.empty(packing.shape, np.uint8)
    _add_luma(
        pair.y,
        *cells,
        shift,
        high_contrast,
        stages.texture,
        SHADOW_WEIGHT if stages.shadows else 1,
        work,
        out,
        allowed,
    )
    return out, allowed


@kernel
def _colour(
    luma: Bytes3,
    blue: Bytes3,
    red: Bytes3,
    contrast: Bytes2,
    noise: Floats3,
    light_error: Floats2,
    noisier: float32,
    rows: Ints1,
    columns: Ints1,
    shift: int,
    high_contrast: float32,
    work: Floats2,
    out: Bytes2,
) -> None:
    """The change of colour that is left after allowing for more or less light of the same hue."""
    one, dark, grey = float32(1), float32(DARK), float32(NEUTRAL)
    limits, first, last = work[0], 0, 0
    for y in range(len(out)):
        if not y & (1 << shift) - 1:
            row, first, last = uint64(rows[y >> shift]), len(columns), 0
            for index in range(len(columns)):
                column = uint64(columns[index])
                if contrast[row, column]:
                    first, last = min(first, index), index + 1
                own = float32(contrast[row, column]) or high_contrast
                usual = noisier * noise[model.COLOUR, row, column] + light_error[row, column] / float32(2)
                for x in range(1 << shift):
                    limits[uint64((index << shift) + x)] = (
                        COLOUR[0] * min(own, high_contrast) + COLOUR[1] * usual
                    )
        seen_row, known_row = luma[SEEN, 2 * y], luma[KNOWN, 2 * y]
        for x in range(uint64(first << shift), uint64(min(last << shift, out.shape[1]))):
            seen, known = float32(seen_row[x + x]), float32(known_row[x + x])
            faded = one - min(max((seen - dark) / max(known - dark, one), float32(0)), float32(1.5))
            u, v = float32(blue[KNOWN, y, x]) - grey, float32(red[KNOWN, y, x]) - grey
            du, dv = float32(blue[SEEN, y, x]) - grey - u, float32(red[SEEN, y, x]) - grey - v
            relit_u, relit_v = du + faded * u, dv + faded * v
            change = np.sqrt(min(du * du + dv * dv, relit_u * relit_u + relit_v * relit_v))
            limit = limits[x] + float32(COLOUR[2]) * (abs(u) + abs(v))
            limit += float32(GLARE[1]) * max(min(seen, known) - float32(GLARE[0]), float32(0))
            out[y, x] = np.uint8(np.int32(min(float32(UNIT) * change / limit, float32(255))))


@kernel
def _add_luma(
    pair: Bytes3,
    contrast: Bytes2,
    noise: Floats3,
    light_error: Floats2,
    noisier: float32,
    rows: Ints1,
    columns: Ints1,
    shift: int,
    high_contrast: float32,
    by_texture: float32,
    weight: float32,
    work: Floats2,
    out: Bytes2,
    allowed: Bytes2,
) -> None:
    """Add the brightness and texture cues to the colour cue in ``out``, as the length of their vector."""
    (height, width), first, last = out.shape, 0, 0
    one, white, dark, contrasts, noises = float32(1), float32(WHITE), float32(DARK), work[0], work[1]
    mild, faint = float32(SHADOW_DEPTHS[0]), float32(SHADOW_SHARES[0])
    by_depth = (one - weight) / float32(SHADOW_DEPTHS[0] - SHADOW_DEPTHS[1])
    by_share = (one - weight) / float32(SHADOW_SHARES[1] - SHADOW_SHARES[0])
    for y in range(height):
        if not y & (1 << shift) - 1:
            row, first, last = uint64(rows[y >> shift]), len(columns), 0
            for index in range(len(columns)):
                column = uint64(columns[index])
                if contrast[row, column]:
                    first, last = min(first, index), index + 1
                own = float32(contrast[row, column]) or float32(256)
                usual = noisier * noise[model.PIXEL, row, column] + light_error[row, column]
                for x in range(1 << shift):
                    contrasts[uint64((index << shift) + x)], noises[uint64((index << shift) + x)] = (
                        own,
                        usual,
                    )
        for x in range(width):
            allowed[y, x] = 255 if contrasts[x] < float32(256) else 0
        up, down = max(y - 1, 0), min(y + 1, height - 1)
        seen_row, seen_up, seen_down = pair[SEEN, y], pair[SEEN, up], pair[SEEN, down]
        known_row, known_up, known_down, out_row = pair[KNOWN, y], pair[KNOWN, up], pair[KNOWN, down], out[y]
        for x in range(uint64(max(first << shift, 1)), uint64(min(last << shift, width - 1))):
            left, right = x - uint64(1), x + uint64(1)
            seen = max(min(float32(seen_row[x]), white) - dark, one)
            known = max(min(float32(known_row[x]), white) - dark, one)
            ratio, own, usual = seen / known, contrasts[x], noises[x]
            share = min(own, max(high_contrast, float32(LEAST_SHARE) * own))

            deep = max((mild - ratio) * by_depth, ((known - seen) / own - faint) * by_share)
            counts = min(max(weight + deep, weight), one) if ratio < one else one
            limit = float32(LUMA[0]) * share + float32(LUMA[1]) * usual + float32(LUMA[2]) * known
            luma = counts * (seen - known) / min(limit, max(float32(MOST_SHARE) * own, float32(1.5) * usual))

            across = float32(known_row[right]) - float32(known_row[left])
            along = float32(known_down[x]) - float32(known_up[x])
            gain = min(max(ratio, float32(0.3)), float32(1.5))
            texture = abs(float32(seen_row[right]) - float32(seen_row[left]) - gain * across)
            texture += abs(float32(seen_down[x]) - float32(seen_up[x]) - gain * along)
            limit = float32(TEXTURE[0]) * share + float32(TEXTURE[1]) * usual
            texture *= by_texture / (limit + float32(TEXTURE[2]) * (abs(across) + abs(along)))

            colour = float32(out_row[x]) * float32(1 / UNIT)
            length = np.sqrt(luma * luma + colour * colour + texture * texture)
            out_row[x] = np.uint8(np.int32(float32(UNIT) * min(length, float32(CAP))))
        if width > 2:
            out_row[0], out_row[width - 1] = out_row[1], out_row[width - 2]
