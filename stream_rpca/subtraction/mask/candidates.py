"""Which cells of a frame differ from the background by more than their place usually does.

This is all that a quiet frame costs. Averaging over cells also finds what is too faint for any one pixel.
"""

from typing import NamedTuple

import numpy as np
from numpy import float32

from stream_rpca.frames import NEUTRAL, WHITE
from stream_rpca.kernels import kernel
from stream_rpca.subtraction.background.model import CELL, COLOUR, WIDE, Background
from stream_rpca.subtraction.layout import Layout
from stream_rpca.subtraction.mask.components import Components, above, widened

STEPS = 4
"""Maps of significance hold this many steps for each spread."""
JOINS, SEEDS = 3.0, 5.5
"""Spreads. A candidate is made of cells beyond the first, and needs one beyond the second."""
LIGHT_ERROR, CLIPPED_ERROR = 0.1, 0.4
"""The share of a change of light that is added to the spread: as a rule, and where a colour may clip."""
NEAR_CLIPPING = 40
"""Grey levels under white over which the first rises to the second, since part of a cell may clip."""
NEARBY = 7
"""Pixels in the reference picture: how far leaves and waves may shift the background."""


def significance(
    cells: np.ndarray, base: np.ndarray, light: np.ndarray, background: Background, noisier: float
) -> tuple[np.ndarray, np.ndarray]:
    """Return each cell's distance from ``base`` in this light, and the error that the light may have brought.

    The first is uint8, in STEPS of the cell's spread, and the second in grey levels.
    """
    out, scratch = np.empty(cells.shape[1:], np.uint8), np.empty((2, *cells.shape[1:]), float32)
    _significance(cells, base, light, background.cells[0], background.spread, float32(noisier), scratch, out)
    return out, scratch[1]


class Candidates(NamedTuple):
    """uint8 maps of the cells.

    Attributes:
        contrast: Grey levels by which the candidate that a cell belongs to differs, or 0 for none.
        scores: The cells' significance.
        novelty: The same, but from the range of the background nearby.
    """

    contrast: np.ndarray
    scores: np.ndarray
    novelty: np.ndarray
    parts: Components


def find_candidates(
    layout: Layout,
    scores: np.ndarray,
    cells: np.ndarray,
    expected: np.ndarray,
    spread: np.ndarray,
    doubt: np.ndarray,
    sensitivity: float,
) -> Candidates:
    parts = Components.of(above(scores, JOINS * STEPS))
    parts = parts.only(parts.moments(scores)[2] > SEEDS * STEPS)
    sizes, novelty = np.zeros((2, *scores.shape), np.uint8)
    reach = max(round(NEARBY * layout.scale / layout.cell), 1)
    _compare(parts.runs, cells, expected, spread, float32(1 / sensitivity), doubt, reach, sizes, novelty)
    total, squares, _ = parts.moments(sizes)
    # Weighted by itself, so that a wide and faint fringe doesn't dilute it.
    contrast = parts.paint(np.maximum(squares / np.maximum(total, 1), 1), np.zeros_like(scores))
    return Candidates(widened(contrast), scores, novelty, parts)


@kernel
def _significance(
    cells: np.ndarray,
    base: np.ndarray,
    light: np.ndarray,
    known: np.ndarray,
    spread: np.ndarray,
    noisier: float32,
    scratch: np.ndarray,
    out: np.ndarray,
) -> None:
    white, grey = float32(WHITE), float32(NEUTRAL)
    residual, doubt = scratch[0], scratch[1]
    rows, columns = out.shape
    gain, offset = light[0, 0], light[0, 1]
    for y in range(rows):
        for x in range(columns):
            expected = gain * base[0, y, x] + offset
            residual[y, x] = min(cells[0, y, x], white) - min(expected, white)
            colour = abs(base[1, y, x] - grey) + abs(base[2, y, x] - grey)
            room = (white - max(expected, known[y, x]) - colour) * float32(1 / NEAR_CLIPPING)
            error = float32(CLIPPED_ERROR) - float32(CLIPPED_ERROR - LIGHT_ERROR) * min(
                max(room, float32(0)), float32(1)
            )
            doubt[y, x] = error * abs(expected - known[y, x])
    u_gain, u_offset, v_gain, v_offset = light[1, 0], light[1, 1], light[2, 0], light[2, 1]
    for y in range(rows):
        up, here, down = residual[max(y - 1, 0)], residual[y], residual[min(y + 1, rows - 1)]
        for left in range(columns - 2):
            x = left + 1
            wide = up[left] + here[left] + down[left] + up[x] + here[x] + down[x]
            wide += up[left + 2] + here[left + 2] + down[left + 2]
            wide /= float32(9) * (noisier * spread[WIDE, y, x] + doubt[y, x])
            out[y, x] = np.uint8(np.int32(min(float32(STEPS) * abs(wide), float32(255))))
        out[y, 0] = out[y, columns - 1] = 0
        for x in range(columns):
            luma = here[x] / (noisier * spread[CELL, y, x] + doubt[y, x])
            u = cells[1, y, x] - u_gain * base[1, y, x] - u_offset
            v = cells[2, y, x] - v_gain * base[2, y, x] - v_offset
            colour = noisier * spread[COLOUR, y, x] + doubt[y, x]
            length = float32(STEPS) * np.sqrt(luma * luma + (u * u + v * v) / (colour * colour))
            out[y, x] = max(out[y, x], np.uint8(np.int32(min(length, float32(255)))))


@kernel
def _compare(
    runs: np.ndarray,
    cells: np.ndarray,
    expected: np.ndarray,
    spread: np.ndarray,
    strictness: float32,
    doubt: np.ndarray,
    reach: int,
    sizes: np.ndarray,
    novelty: np.ndarray,
) -> None:
    rows, columns = sizes.shape
    for run in range(len(runs)):
        y = np.intp(runs[run, 0])
        for x in range(np.intp(runs[run, 1]), np.intp(runs[run, 2])):
            size = novel = float32(0)
            for plane in range(3):
                seen, known = cells[plane, y, x], expected[plane]
                low = high = known[y, x]
                for row in (max(y - reach, 0), y, min(y + reach, rows - 1)):
                    for column in (max(x - reach, 0), x, min(x + reach, columns - 1)):
                        low, high = min(low, known[row, column]), max(high, known[row, column])
                size += abs(seen - known[y, x])
                excess = max(seen - high, low - seen, float32(0)) / (
                    strictness * spread[COLOUR if plane else CELL, y, x] + doubt[y, x]
                )
                novel += excess * excess
            sizes[y, x], novelty[y, x] = min(size, 255), min(STEPS * np.sqrt(novel), 255)
