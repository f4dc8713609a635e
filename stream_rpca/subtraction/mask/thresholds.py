"""How strongly each pixel's residual S = M - L speaks for foreground, in brightness, colour and texture.

Each cue is divided by its own threshold: a floor, plus multiples of the pixel's noise and of the signal.
"""

from dataclasses import dataclass
from functools import cached_property

import cv2
import numpy as np
from numpy import float32

from stream_rpca.frames import BLACK, NEUTRAL, Picture
from stream_rpca.kernels import kernel
from stream_rpca.subtraction.stages import Stages

UNIT = 64
"""The evidence of a residual that just reaches its threshold."""
CAP = 2.2
"""Thresholds. Evidence stops here, so that smoothing can't spread a high-contrast object into a halo."""

# Each threshold: (floor in grey levels, multiple of the noise, share of the background's own value).
LUMA = (8.0, 3.2, 0.04)
COLOUR = (6.0, 3.0, 0.1)
TEXTURE = (19.0, 3.2, 0.5)

GLARE = (185, 0.6)
"""Clipping changes a highlight's colour: from this luma on, that threshold rises by this much a level."""
SHADOW_WEIGHT = 0.3
"""What mild darkening counts for. Colour and texture, which a shadow keeps, must then decide."""
SHADOW_DEPTHS = (0.75, 0.55)
"""Shares of the background's brightness between which darkening goes from that weight to its full one."""
WELL_LIT = 90.0
"""Grey levels above black. The floors shrink in step with a darker scene, down to DIMMEST."""
DIMMEST = 0.4
QUIET = 0.75
"""The share of the floors within which a residual is not worth a closer look."""
WHITE = 235
DARK = BLACK - 4
"""Ratios of brightness are taken from a little under black, which keeps them finite."""


@dataclass(frozen=True)
class Noise:
    """Each pixel's mean absolute residual when it shows background: float32, at its plane's size."""

    luma: np.ndarray
    chroma: np.ndarray

    def copy(self) -> "Noise":
        return Noise(self.luma.copy(), self.chroma.copy())

    @cached_property
    def quiet_ranges(self) -> tuple[np.ndarray, np.ndarray]:
        """uint8 residuals within which a pixel is under its thresholds. Only for noise that stays put."""
        return (
            cv2.convertScaleAbs(self.luma, alpha=LUMA[1], beta=LUMA[0] * QUIET),
            cv2.convertScaleAbs(self.chroma, alpha=COLOUR[1], beta=COLOUR[0] * QUIET),
        )


def exposure_of(low_rank: Picture) -> float:
    """Return the factor for the thresholds' floors."""
    return min(max((float(low_rank.y[::16, ::16].mean()) - BLACK) / WELL_LIT, DIMMEST), 1)


def evidence(frame: Picture, low_rank: Picture, noise: Noise, exposure: float, stages: Stages) -> np.ndarray:
    """Return a uint8 map of the frame's size, in which UNIT is the threshold."""
    luma, colour, texture = np.array([LUMA, COLOUR, TEXTURE], float32) * np.array(
        [exposure, stages.noise, 1], float32
    )
    if not stages.texture:
        texture[0] = 1e6
    half = np.empty_like(frame.u)
    _colour(
        frame.y,
        frame.u,
        frame.v,
        low_rank.y,
        low_rank.u,
        low_rank.v,
        noise.chroma,
        colour,
        np.array(GLARE, float32),
        half,
    )
    out = cv2.resize(half, frame.shape[::-1])
    shadow = np.array([SHADOW_WEIGHT if stages.shadows else 1, *SHADOW_DEPTHS], float32)
    _add_luma(frame.y, low_rank.y, noise.luma, luma, texture, shadow, out)
    return out


@kernel
def _colour(
    frame_y: np.ndarray,
    frame_u: np.ndarray,
    frame_v: np.ndarray,
    known_y: np.ndarray,
    known_u: np.ndarray,
    known_v: np.ndarray,
    noise: np.ndarray,
    threshold: np.ndarray,
    highlights: np.ndarray,
    out: np.ndarray,
) -> None:
    """The change of colour that is left after allowing for more or less light of the same hue."""
    floor, by_noise, by_signal = threshold
    glare, by_glare = highlights
    for y in range(out.shape[0]):
        seen, known = frame_y[2 * y], known_y[2 * y]
        for x in range(out.shape[1]):
            ratio = (float32(seen[2 * x]) - float32(DARK)) / max(
                float32(known[2 * x]) - float32(DARK), float32(1)
            )
            faded = float32(1) - min(max(ratio, float32(0)), float32(1.5))
            u, v = float32(known_u[y, x]) - float32(NEUTRAL), float32(known_v[y, x]) - float32(NEUTRAL)
            du, dv = (
                float32(frame_u[y, x]) - float32(known_u[y, x]),
                float32(frame_v[y, x]) - float32(known_v[y, x]),
            )
            relit_u, relit_v = du + faded * u, dv + faded * v
            change = np.sqrt(min(du * du + dv * dv, relit_u * relit_u + relit_v * relit_v))
            limit = floor + by_noise * noise[y, x] + by_signal * (abs(u) + abs(v))
            limit += by_glare * max(float32(min(seen[2 * x], known[2 * x])) - glare, float32(0))
            out[y, x] = np.uint8(np.int32(min(float32(UNIT) * change / limit, float32(255))))


@kernel
def _add_luma(
    frame: np.ndarray,
    low_rank: np.ndarray,
    noise: np.ndarray,
    luma_threshold: np.ndarray,
    texture_threshold: np.ndarray,
    shadow: np.ndarray,
    out: np.ndarray,
) -> None:
    """Add the brightness and texture cues to the colour cue in ``out``, as the length of their vector."""
    height, width = frame.shape
    luma_floor, luma_by_noise, luma_by_signal = luma_threshold
    texture_floor, texture_by_noise, texture_by_signal = texture_threshold
    weight, mild, deep = shadow
    one, slope = float32(1), (float32(1) - weight) / (mild - deep)
    for y in range(height):
        up, down = max(y - 1, 0), min(y + 1, height - 1)
        seen_row, seen_up, seen_down = frame[y], frame[up], frame[down]
        known_row, known_up, known_down = low_rank[y], low_rank[up], low_rank[down]
        noise_row, out_row = noise[y], out[y]
        for left in range(width - 2):
            x = left + 1
            seen = max(min(float32(seen_row[x]), float32(WHITE)) - float32(DARK), one)
            known = max(min(float32(known_row[x]), float32(WHITE)) - float32(DARK), one)
            ratio = seen / known

            counts = min(max(weight + (mild - ratio) * slope, weight), one) if ratio < one else one
            luma = (
                counts * (seen - known) / (luma_floor + luma_by_noise * noise_row[x] + luma_by_signal * known)
            )

            across = float32(known_row[left + 2]) - float32(known_row[left])
            along = float32(known_down[x]) - float32(known_up[x])
            gain = min(max(ratio, float32(0.3)), float32(1.5))
            texture = abs(float32(seen_row[left + 2]) - float32(seen_row[left]) - gain * across)
            texture += abs(float32(seen_down[x]) - float32(seen_up[x]) - gain * along)
            texture /= (
                texture_floor
                + texture_by_noise * noise_row[x]
                + texture_by_signal * (abs(across) + abs(along))
            )

            colour = float32(out_row[x]) * float32(1 / UNIT)
            length = np.sqrt(luma * luma + colour * colour + texture * texture)
            out_row[x] = np.uint8(np.int32(float32(UNIT) * min(length, float32(CAP))))
        if width > 2:
            out_row[0], out_row[width - 1] = out_row[1], out_row[width - 2]
