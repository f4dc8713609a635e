"""How strongly each pixel's residual S = M - L speaks for foreground, in brightness, colour and texture.

Each cue is divided by its own threshold: a multiple of the noise scale, plus a share of the candidate's
contrast. So a faint object is cut out as well as a strong one, whose halo and reflection are left out.
"""

import numpy as np
from numpy import float32, uint64

from stream_rpca.frames import BLACK, NEUTRAL, WHITE
from stream_rpca.subtraction.background import model
from stream_rpca.subtraction.mask.candidates import CONTRAST, Candidates
from stream_rpca.subtraction.mask.packing import KNOWN, SEEN, Packing, Pair
from stream_rpca.subtraction.mask.rules import Rules
from stream_rpca.util.kernels import Bytes2, Bytes3, kernel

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


@kernel
def colour_evidence(packing: Packing, pair: Pair, found: Candidates, span: float) -> np.ndarray:
    """Return, at half size, the change of colour that is left after allowing for more or less light."""
    (luma, blue, red), runs, shift = pair, packing.runs, packing.shift - 1
    _, height, width = blue.shape
    contrast, noise, noisier = found.maps[CONTRAST], found.noise[model.COLOUR], float32(found.noisier)
    one, dark, grey, high_contrast = (
        float32(1),
        float32(DARK),
        float32(NEUTRAL),
        float32(HIGH_CONTRAST * span),
    )
    out, limits = np.zeros((height, width), np.uint8), np.empty(width, float32)
    for run in range(len(runs)):
        row, top, start = uint64(runs[run, 0]), runs[run, 3] << shift, uint64(runs[run, 4] << shift)
        stop = uint64(min(runs[run, 4] + runs[run, 2] << shift, out.shape[1]))
        for x in range(start, stop):
            column = uint64(runs[run, 1]) + (x - start >> uint64(shift))
            own = min(float32(contrast[row, column]) or high_contrast, high_contrast)
            usual = noisier * noise[row, column] + found.light_error[row, column] / float32(2)
            limits[x] = float32(COLOUR[0]) * own + float32(COLOUR[1]) * usual
        for y in range(top, min(top + (1 << shift), len(out))):
            for x in range(start, stop):
                seen, known = float32(luma[SEEN, 2 * y, x + x]), float32(luma[KNOWN, 2 * y, x + x])
                faded = one - min(max((seen - dark) / max(known - dark, one), float32(0)), float32(1.5))
                u, v = float32(blue[KNOWN, y, x]) - grey, float32(red[KNOWN, y, x]) - grey
                du, dv = float32(blue[SEEN, y, x]) - grey - u, float32(red[SEEN, y, x]) - grey - v
                relit_u, relit_v = du + faded * u, dv + faded * v
                change = np.sqrt(min(du * du + dv * dv, relit_u * relit_u + relit_v * relit_v))
                limit = limits[x] + float32(COLOUR[2]) * (abs(u) + abs(v))
                limit += float32(GLARE[1]) * max(min(seen, known) - float32(GLARE[0]), float32(0))
                out[y, x] = np.uint8(np.int32(min(float32(UNIT) * change / limit, float32(255))))
    return out


@kernel
def add_luma_evidence(
    packing: Packing, pair: Bytes3, found: Candidates, span: float, rules: Rules, out: Bytes2
) -> np.ndarray:
    """Add the brightness and texture cues to the colour cue in ``out``, as the length of their vector.

    Returns:
        The packed mask of the candidates' cells.
    """
    (height, width), runs, shift = out.shape, packing.runs, packing.shift
    contrast, noise, noisier = found.maps[CONTRAST], found.noise[model.PIXEL], float32(found.noisier)
    allowed, contrasts, noises = (
        np.zeros(out.shape, np.uint8),
        np.empty(width, float32),
        np.empty(width, float32),
    )
    one, white, dark, high_contrast = float32(1), float32(WHITE), float32(DARK), float32(HIGH_CONTRAST * span)
    weight, by_texture = float32(SHADOW_WEIGHT if rules.shadows else 1), float32(rules.texture)
    mild, faint = float32(SHADOW_DEPTHS[0]), float32(SHADOW_SHARES[0])
    by_depth = (one - weight) / float32(SHADOW_DEPTHS[0] - SHADOW_DEPTHS[1])
    by_share = (one - weight) / float32(SHADOW_SHARES[1] - SHADOW_SHARES[0])
    for run in range(len(runs)):
        row, top, start = uint64(runs[run, 0]), runs[run, 3] << shift, runs[run, 4] << shift
        stop = min(start + (runs[run, 2] << shift), width)
        for x in range(uint64(start), uint64(stop)):
            column = uint64(runs[run, 1]) + (x - uint64(start) >> uint64(shift))
            contrasts[x] = float32(contrast[row, column]) or float32(256)
            noises[x] = noisier * noise[row, column] + found.light_error[row, column]
        for y in range(top, min(top + (1 << shift), height)):
            up, down = max(y - 1, 0), min(y + 1, height - 1)
            for x in range(uint64(start), uint64(stop)):
                allowed[y, x] = 255 if contrasts[x] < float32(256) else 0
            seen_row, seen_up, seen_down = pair[SEEN, y], pair[SEEN, up], pair[SEEN, down]
            known_row, known_up, known_down = pair[KNOWN, y], pair[KNOWN, up], pair[KNOWN, down]
            for x in range(uint64(max(start, 1)), uint64(min(stop, width - 1))):
                left, right = x - uint64(1), x + uint64(1)
                seen = max(min(float32(seen_row[x]), white) - dark, one)
                known = max(min(float32(known_row[x]), white) - dark, one)
                ratio, own, usual = seen / known, contrasts[x], noises[x]
                share = min(own, max(high_contrast, float32(LEAST_SHARE) * own))

                deep = max((mild - ratio) * by_depth, ((known - seen) / own - faint) * by_share)
                counts = min(max(weight + deep, weight), one) if ratio < one else one
                limit = float32(LUMA[0]) * share + float32(LUMA[1]) * usual + float32(LUMA[2]) * known
                limit = min(limit, max(float32(MOST_SHARE) * own, float32(1.5) * usual))
                luma = counts * (seen - known) / limit

                across = float32(known_row[right]) - float32(known_row[left])
                along = float32(known_down[x]) - float32(known_up[x])
                gain = min(max(ratio, float32(0.3)), float32(1.5))
                texture = abs(float32(seen_row[right]) - float32(seen_row[left]) - gain * across)
                texture += abs(float32(seen_down[x]) - float32(seen_up[x]) - gain * along)
                limit = float32(TEXTURE[0]) * share + float32(TEXTURE[1]) * usual
                texture *= by_texture / (limit + float32(TEXTURE[2]) * (abs(across) + abs(along)))

                colour = float32(out[y, x]) * float32(1 / UNIT)
                length = np.sqrt(luma * luma + colour * colour + texture * texture)
                out[y, x] = np.uint8(np.int32(float32(UNIT) * min(length, float32(CAP))))
            if width > 2:
                out[y, 0], out[y, width - 1] = out[y, 1], out[y, width - 2]
    return allowed
