"""How strongly each pixel's residual S = M - L speaks for foreground, in brightness, colour and texture.

Each cue is divided by its own threshold: a multiple of the place's spread, plus a share of the candidate's
own contrast. So a faint object is cut out as well as a bold one, whose halo and reflection are left out.
"""

import cv2
import numpy as np
from numpy import float32

from stream_rpca.frames import BLACK, NEUTRAL, WHITE, Picture
from stream_rpca.kernels import kernel
from stream_rpca.subtraction.stages import Stages

UNIT = 64
"""The evidence of a residual that just reaches its threshold."""
CAP = 2.2
"""Thresholds. Evidence stops here, so that smoothing can't spread a high-contrast object into a halo."""

# Each threshold: (share of the contrast, multiple of the spread, share of the background's own value).
LUMA = (0.22, 2.6, 0.02)
COLOUR = (0.18, 2.5, 0.1)
TEXTURE = (0.6, 3.2, 0.5)
BOLD = 0.2
"""The share of the scene's range from which more contrast no longer raises the thresholds."""
LEAST_SHARE, MOST_SHARE = 0.6, 0.5
"""Shares of a candidate's contrast: what counts of it however bold it is, and the highest luma threshold."""

GLARE = (185, 0.6)
"""Clipping changes a highlight's colour: from this luma on, that threshold rises by this much a level."""
SHADOW_WEIGHT = 0.3
"""What mild darkening counts for. Colour and texture, which a shadow keeps, must then decide."""
SHADOW_DEPTHS = (0.75, 0.55)
"""Shares of the background's brightness between which darkening goes from that weight to its full one."""
SHADOW_SHARES = (0.38, 0.8)
"""The same, as shares of the candidate's contrast: a shadow is fainter than its owner."""
DARK = BLACK - 4
"""Ratios of brightness are taken from a little under black, which keeps them finite."""


def evidence(
    frame: Picture,
    low_rank: Picture,
    contrast: np.ndarray,
    spreads: tuple[np.ndarray, np.ndarray],
    span: float,
    stages: Stages,
) -> np.ndarray:
    """Return a uint8 map of the frame's size, in which UNIT is the threshold.

    Args:
        contrast: uint8, that of the candidate at each pixel.
        spreads: float32, of each pixel's luma and colour.
    """
    half, bold = np.empty_like(frame.u), BOLD * span
    terms = np.array([*COLOUR, *GLARE, bold], float32)
    _colour(frame.y, frame.u, frame.v, low_rank.y, low_rank.u, low_rank.v, contrast, spreads[1], terms, half)
    out = cv2.resize(half, frame.shape[::-1])
    weight = SHADOW_WEIGHT if stages.shadows else 1
    terms = np.array(
        [
            *LUMA,
            *(TEXTURE if stages.texture else (1e6,) * 3),
            weight,
            *SHADOW_DEPTHS,
            *SHADOW_SHARES,
            bold,
            MOST_SHARE,
            LEAST_SHARE,
        ],
        float32,
    )
    _add_luma(frame.y, low_rank.y, contrast, spreads[0], terms, out)
    return out


@kernel
def _colour(
    frame_y: np.ndarray,
    frame_u: np.ndarray,
    frame_v: np.ndarray,
    known_y: np.ndarray,
    known_u: np.ndarray,
    known_v: np.ndarray,
    contrast: np.ndarray,
    spread: np.ndarray,
    terms: np.ndarray,
    out: np.ndarray,
) -> None:
    """The change of colour that is left after allowing for more or less light of the same hue."""
    by_contrast, by_spread, by_signal, glare, by_glare, bold = (
        terms[0],
        terms[1],
        terms[2],
        terms[3],
        terms[4],
        terms[5],
    )
    one, dark, grey = float32(1), float32(DARK), float32(NEUTRAL)
    for y in range(out.shape[0]):
        seen_row, known_row, contrast_row = frame_y[2 * y], known_y[2 * y], contrast[2 * y]
        for x in range(out.shape[1]):
            seen, known = float32(seen_row[2 * x]), float32(known_row[2 * x])
            faded = one - min(max((seen - dark) / max(known - dark, one), float32(0)), float32(1.5))
            u, v = float32(known_u[y, x]) - grey, float32(known_v[y, x]) - grey
            du, dv = float32(frame_u[y, x]) - grey - u, float32(frame_v[y, x]) - grey - v
            relit_u, relit_v = du + faded * u, dv + faded * v
            change = np.sqrt(min(du * du + dv * dv, relit_u * relit_u + relit_v * relit_v))
            limit = by_contrast * min(float32(contrast_row[2 * x]), bold) + by_spread * spread[y, x]
            limit += by_signal * (abs(u) + abs(v)) + by_glare * max(min(seen, known) - glare, float32(0))
            out[y, x] = np.uint8(np.int32(min(float32(UNIT) * change / limit, float32(255))))


@kernel
def _add_luma(
    frame: np.ndarray,
    low_rank: np.ndarray,
    contrast: np.ndarray,
    spread: np.ndarray,
    terms: np.ndarray,
    out: np.ndarray,
) -> None:
    """Add the brightness and texture cues to the colour cue in ``out``, as the length of their vector."""
    height, width = frame.shape
    luma_by_contrast, luma_by_spread, luma_by_signal = terms[0], terms[1], terms[2]
    texture_by_contrast, texture_by_spread, texture_by_signal = terms[3], terms[4], terms[5]
    weight, mild, faint, bold, most = terms[6], terms[7], terms[9], terms[11], terms[12]
    one, white, dark = float32(1), float32(WHITE), float32(DARK)
    by_depth, by_share = (one - weight) / (mild - terms[8]), (one - weight) / (terms[10] - faint)
    for y in range(height):
        up, down = max(y - 1, 0), min(y + 1, height - 1)
        seen_row, seen_up, seen_down = frame[y], frame[up], frame[down]
        known_row, known_up, known_down = low_rank[y], low_rank[up], low_rank[down]
        spread_row, contrast_row, out_row = spread[y], contrast[y], out[y]
        for left in range(width - 2):
            x = left + 1
            seen = max(min(float32(seen_row[x]), white) - dark, one)
            known = max(min(float32(known_row[x]), white) - dark, one)
            ratio, own, usual = seen / known, float32(contrast_row[x]), spread_row[x]
            share = min(own, max(bold, terms[13] * own))

            deep = max((mild - ratio) * by_depth, ((known - seen) / own - faint) * by_share)
            counts = min(max(weight + deep, weight), one) if ratio < one else one
            limit = min(
                luma_by_contrast * share + luma_by_spread * usual + luma_by_signal * known,
                max(most * own, float32(1.5) * usual),
            )
            luma = counts * (seen - known) / limit

            across = float32(known_row[left + 2]) - float32(known_row[left])
            along = float32(known_down[x]) - float32(known_up[x])
            gain = min(max(ratio, float32(0.3)), float32(1.5))
            texture = abs(float32(seen_row[left + 2]) - float32(seen_row[left]) - gain * across)
            texture += abs(float32(seen_down[x]) - float32(seen_up[x]) - gain * along)
            texture /= (
                texture_by_contrast * share
                + texture_by_spread * usual
                + texture_by_signal * (abs(across) + abs(along))
            )

            colour = float32(out_row[x]) * float32(1 / UNIT)
            length = np.sqrt(luma * luma + colour * colour + texture * texture)
            out_row[x] = np.uint8(np.int32(float32(UNIT) * min(length, float32(CAP))))
        if width > 2:
            out_row[0], out_row[width - 1] = out_row[1], out_row[width - 2]
