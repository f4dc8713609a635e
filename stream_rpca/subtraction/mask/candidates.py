"""Which cells of a frame differ from the background by more than their place usually does.

This is all that a quiet frame costs. Averaging over cells also finds what is too faint for any one pixel.
"""

from typing import NamedTuple

import cv2
import numpy as np
from numpy import float32

from stream_rpca.frames import NEUTRAL, WHITE
from stream_rpca.subtraction.background.model import CELL, COLOUR, WIDE, LowRank, LowRankArrays
from stream_rpca.subtraction.layout import Layout
from stream_rpca.subtraction.mask.components import Components, select
from stream_rpca.subtraction.mask.filters import above
from stream_rpca.util.kernels import Bytes2, Floats2, Floats3, Ints1, kernel

STEPS = 4
"""Maps of significance hold this many steps for each noise scale."""
SEEDS, JOINS = 5.5, 3.5
"""Noise scales. A candidate has a cell beyond the first, and is made of cells beyond the second."""
LIGHT_ERROR, CLIPPED_ERROR = 0.05, 0.4
"""The share of a change of light that is added to the noise scale: as a rule, and where a colour may clip."""
NEAR_CLIPPING = 40
"""Grey levels under white over which the first rises to the second, since part of a cell may clip."""
USUAL_QUINTILE = 0.45
"""Noise scales within which a fifth of the cells lie, unless the whole frame is noisier than usual."""
OWNED = 0.3
"""The share of a candidate that an object must cover, to keep all of it out of the background."""
SURROUNDINGS = 44
"""Pixels in the reference picture: the side of the square that a gust may reach into."""


class Candidates(NamedTuple):
    """The places that the segmenter must look at.

    Attributes:
        parts: The groups of significant cells.
        scores: How far each cell is from L, in STEPS of a noise scale.
        noise: This frame's noise scale, with the error that a change of light may have brought.
    """

    parts: Components
    scores: np.ndarray
    noise: np.ndarray


def seed_threshold(sensitivity: float) -> float:
    """Return the usual noise scales that one cell of a candidate must pass."""
    return SEEDS * _strictness(sensitivity)


def _strictness(sensitivity: float) -> float:
    """Return the factor on the noise scale. Over 1 it falls slowly, since noise alone soon passes."""
    return 1 / min(sensitivity, sensitivity**0.5)


def find_candidates(
    cells: np.ndarray, low_rank: LowRank, sensitivity: float, traffic: np.ndarray | None
) -> Candidates | None:
    """Compare a frame's cells with those of its L. Return None if the frame is quiet."""
    layout, usual = low_rank.background.layout, low_rank.background.noise
    factor = float32(
        _noise_factor(cells, low_rank.cells, usual, layout.some_cells) * _strictness(sensitivity)
    )
    scores, light_error = np.zeros(layout.grid, np.uint8), np.empty(layout.grid, float32)
    ignored = np.zeros_like(scores) if layout.ignored is None else layout.ignored
    if traffic is not None:
        usual = np.where(traffic, np.minimum(usual, low_rank.background.calm_noise[:, None, None]), usual)
    if _score(cells, low_rank.arrays, usual, factor, ignored, light_error, scores) <= SEEDS * STEPS:
        return None
    parts = Components.of(scores, int(JOINS * STEPS) + 1)
    seeded = parts.mean(above(scores, SEEDS * STEPS)) > 0
    return Candidates(select(parts, seeded), scores, factor * usual + light_error)


def scores_amid_surroundings(found: Candidates, layout: Layout) -> np.ndarray:
    """Return the scores, lowered where the surroundings are noisier than the cell, as beside a tree."""
    own, side = found.noise[CELL], layout.odd(SURROUNDINGS / layout.cell)
    return cv2.convertScaleAbs(found.scores * np.minimum(own / cv2.blur(own, (side, side)), 1))


@kernel
def _noise_factor(cells: Floats3, base: Floats3, noise: Floats3, some: Ints1) -> float:
    """Return how many times as noisy as usual a frame is, from 1 to 3, judged by some of its cells."""
    errors = np.empty(len(some), float32)
    for index, cell in enumerate(some):
        errors[index] = abs(cells.flat[cell] - base.flat[cell]) / noise.flat[cell]
    factor, step = 1.0, 1.0
    while step > 1e-3:  # Bisection for the lowest quintile.
        limit, under = float32((factor + step) * USUAL_QUINTILE), 0
        for index in range(len(errors)):
            under += errors[index] < limit
        factor, step = factor + step * (under <= len(errors) // 5), step / 2
    return factor


@kernel
def _score(
    cells: Floats3,
    lit: LowRankArrays,
    noise: Floats3,
    noisier: float32,
    ignored: Bytes2,
    light_error: Floats2,
    out: Bytes2,
) -> int:
    """Write the light's error and the scores. Return the highest score."""
    base, known, white, grey = lit.cells, lit.means[0], float32(WHITE), float32(NEUTRAL)
    (rows, columns), residual, peak = out.shape, np.empty(out.shape, float32), np.uint8(0)
    for y in range(rows):
        for x in range(columns):
            expected = base[0, y, x]
            residual[y, x] = min(cells[0, y, x], white) - min(expected, white)
            colour = abs(base[1, y, x] - grey) + abs(base[2, y, x] - grey)
            room = white - max(max(expected, known[y, x]), cells[0, y, x]) - colour
            safe = min(max(room * float32(1 / NEAR_CLIPPING), float32(0)), float32(1))
            error = float32(CLIPPED_ERROR) - float32(CLIPPED_ERROR - LIGHT_ERROR) * safe
            light_error[y, x] = error * abs(expected - known[y, x])
    for y in range(rows):
        up, here, down = residual[max(y - 1, 0)], residual[y], residual[min(y + 1, rows - 1)]
        for left in range(columns - 2):
            x = left + 1
            wide = up[left] + here[left] + down[left] + up[x] + here[x] + down[x]
            wide += up[left + 2] + here[left + 2] + down[left + 2]
            wide /= float32(9) * (noisier * noise[WIDE, y, x] + light_error[y, x])
            out[y, x] = np.uint8(np.int32(min(float32(STEPS) * abs(wide), float32(255))))
        for x in range(columns):
            luma = here[x] / (noisier * noise[CELL, y, x] + light_error[y, x])
            u, v = cells[1, y, x] - base[1, y, x], cells[2, y, x] - base[2, y, x]
            colour = noisier * noise[COLOUR, y, x] + light_error[y, x]
            length = float32(STEPS) * np.sqrt(luma * luma + (u * u + v * v) / (colour * colour))
            score = np.uint8(max(out[y, x], np.uint8(np.int32(min(length, float32(255))))) & ~ignored[y, x])
            out[y, x], peak = score, max(peak, score)
    return int(peak)
