"""Which cells of a frame differ from the background by more than their place usually does.

This is all that a quiet frame costs. Averaging over cells also finds what is too faint for any one pixel.
"""

from typing import NamedTuple

import numpy as np
from numpy import float32, uint64

from stream_rpca.frames import NEUTRAL, WHITE
from stream_rpca.subtraction.background.model import CELL, COLOUR, WIDE, Background
from stream_rpca.subtraction.layout import Layout
from stream_rpca.subtraction.mask.components import Components, widened
from stream_rpca.util.kernels import Bytes2, Bytes3, Doubles2, Floats1, Floats2, Floats3, Ints1, Ints2, kernel

STEPS = 4
"""Maps of significance hold this many steps for each spread."""
JOINS, SEEDS = 3.0, 5.5
"""Spreads. A candidate is made of cells beyond the first, and needs one beyond the second."""
LIGHT_ERROR, CLIPPED_ERROR = 0.1, 0.4
"""The share of a change of light that is added to the spread: as a rule, and where a colour may clip."""
NEAR_CLIPPING = 40
"""Grey levels under white over which the first rises to the second, since part of a cell may clip."""
NEARBY = 5
"""Pixels in the reference picture: how far leaves and waves may shift the background."""
SPILL = 0.2
"""The share of a more restless neighbour's spread that a cell takes on. A strong gust reaches further."""
USUAL_QUINTILE = 0.35
"""Spreads within which a fifth of the cells lie. Where they don't, the whole frame is noisier than usual."""
QUINTILE_BINS = 192


CONTRAST, NOVELTY = 1, 2


class Significance(NamedTuple):
    """How far each cell is from what was expected.

    Attributes:
        maps: uint8, 3 x cells. The first is that distance, in STEPS of the cell's spread. ``find_candidates``
            adds the grey levels by which a cell's candidate differs (CONTRAST, or 0 if it has none), and
            the cell's distance from the range of the background nearby (NOVELTY).
        doubt: The error that the light may have brought, in grey levels.
        changed, uncovered: The shares of the cells that are beyond SEEDS: all, and those of no known object.
    """

    maps: np.ndarray
    doubt: np.ndarray
    changed: float
    uncovered: float


def noise_factor(seen: np.ndarray, light: np.ndarray, background: Background, sample: np.ndarray) -> float:
    """Return how many times as noisy as usual a frame is, from 1 to 3, given its cells at ``sample``."""
    known, spread = background.cells.ravel(), background.spread.ravel()
    return _noise_factor(seen, known, spread, sample, light, np.zeros(QUINTILE_BINS + 1, np.int64))


def significance(
    cells: np.ndarray,
    base: np.ndarray,
    light: np.ndarray,
    background: Background,
    noisier: float,
    watched: np.ndarray,
    covered: np.ndarray,
) -> Significance:
    """Compare a frame's cells with ``base`` in this light. The last two are maps of 0 and 255."""
    maps, work = np.zeros((3, *covered.shape), np.uint8), np.empty((2, *covered.shape), float32)
    known, spread = background.cells[0], background.spread
    changed, uncovered = _significance(
        cells, base, light, known, spread, noisier, watched, covered, work, maps[0]
    )
    return Significance(maps, work[1], changed / covered.size, uncovered / covered.size)


def find_candidates(
    layout: Layout,
    found: Significance,
    cells: np.ndarray,
    base: np.ndarray,
    light: np.ndarray,
    spread: np.ndarray,
    sensitivity: float,
) -> Components:
    """Return the groups of changed cells, and complete the maps for those that have a seed."""
    parts = Components.of(found.maps[0], int(JOINS * STEPS) + 1)
    reach, sums = max(round(NEARBY * layout.scale / layout.cell), 1), np.zeros((len(parts.table), 3))
    _compare(parts.runs, cells, base, light, spread, 1 / sensitivity, found.doubt, reach, sums, found.maps)
    found.maps[CONTRAST] = widened(found.maps[CONTRAST])
    return parts


@kernel
def _noise_factor(
    seen: Floats2, known: Floats1, spread: Floats1, sample: Ints1, light: Floats2, counts: Ints1
) -> float:
    for p in range(len(sample)):
        error = abs(seen[0, p] - light[0, 0] * known[sample[p]] - light[0, 1]) / spread[sample[p]]
        counts[min(int(error * (QUINTILE_BINS / 3 / USUAL_QUINTILE)), QUINTILE_BINS)] += 1
    below = index = 0
    while below <= len(sample) // 5 and index < QUINTILE_BINS:
        below, index = below + counts[index], index + 1
    return max(3 * index / QUINTILE_BINS, 1.0)


@kernel
def _significance(
    cells: Floats3,
    base: Floats3,
    light: Floats2,
    known: Floats2,
    spread: Floats3,
    noisier: float32,
    watched: Bytes2,
    covered: Bytes2,
    work: Floats3,
    out: Bytes2,
) -> tuple[int, int]:
    white, grey = float32(WHITE), float32(NEUTRAL)
    residual, doubt = work[0], work[1]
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
    changed = uncovered = np.int32(0)
    u_gain, u_offset, v_gain, v_offset = light[1, 0], light[1, 1], light[2, 0], light[2, 1]
    for y in range(rows):
        up, here, down = residual[max(y - 1, 0)], residual[y], residual[min(y + 1, rows - 1)]
        for left in range(columns - 2):
            x = left + 1
            wide = up[left] + here[left] + down[left] + up[x] + here[x] + down[x]
            wide += up[left + 2] + here[left + 2] + down[left + 2]
            wide /= float32(9) * (noisier * spread[WIDE, y, x] + doubt[y, x])
            out[y, x] = np.uint8(np.int32(min(float32(STEPS) * abs(wide), float32(255))))
        for x in range(columns):
            luma = here[x] / (noisier * spread[CELL, y, x] + doubt[y, x])
            u = cells[1, y, x] - u_gain * base[1, y, x] - u_offset
            v = cells[2, y, x] - v_gain * base[2, y, x] - v_offset
            colour = noisier * spread[COLOUR, y, x] + doubt[y, x]
            length = float32(STEPS) * np.sqrt(luma * luma + (u * u + v * v) / (colour * colour))
            out[y, x] = max(out[y, x], np.uint8(np.int32(min(length, float32(255))))) & watched[y, x]
        for x in range(columns):
            seed = np.int32(out[y, x] > np.uint8(SEEDS * STEPS))
            changed, uncovered = np.int32(changed + seed), np.int32(uncovered + (seed & ~covered[y, x]))
    return int(changed), int(uncovered)


@kernel
def _compare(
    runs: Ints2,
    cells: Floats3,
    base: Floats3,
    light: Floats2,
    spread: Floats3,
    strictness: float32,
    doubt: Floats2,
    reach: int,
    sums: Doubles2,
    maps: Bytes3,
) -> None:
    rows, columns = doubt.shape
    for run in range(len(runs)):
        y, totals = uint64(runs[run, 0]), sums[runs[run, 3]]
        up, down = uint64(max(runs[run, 0] - reach, 0)), uint64(min(runs[run, 0] + reach, rows - 1))
        for column in range(runs[run, 1], runs[run, 2]):
            x, left, right = (
                uint64(column),
                uint64(max(column - reach, 0)),
                uint64(min(column + reach, columns - 1)),
            )
            size = novel = float32(0)
            for plane in range(3):
                seen, known, gain = cells[plane, y, x] - light[plane, 1], base[plane], light[plane, 0]
                low, high, usual = known[y, x], known[y, x], spread[COLOUR if plane else CELL]
                most = usual[y, x]
                for row in (up, y, down):
                    a, b, c = known[row, left], known[row, x], known[row, right]
                    low, high = min(min(low, a), min(b, c)), max(max(high, a), max(b, c))
                    most = max(max(most, usual[row, left]), max(usual[row, x], usual[row, right]))
                size += abs(seen - gain * known[y, x])
                excess = max(max(seen - gain * high, gain * low - seen), float32(0))
                excess /= strictness * (usual[y, x] + float32(SPILL) * (most - usual[y, x])) + doubt[y, x]
                novel += excess * excess
            maps[NOVELTY, y, x] = min(float32(STEPS) * np.sqrt(novel), float32(255))
            size = min(size, float32(255))
            totals[0] += size
            totals[1] += size * size
            totals[2] += maps[0, y, x] > SEEDS * STEPS
    for run in range(len(runs)):
        totals = sums[runs[run, 3]]
        if totals[
            2
        ]:  # The contrast is weighted by itself, so that a wide and faint fringe doesn't dilute it.
            contrast = np.uint8(max(totals[1] / (totals[0] + 1e-3) - 0.5, 1.0))
            for column in range(uint64(runs[run, 1]), uint64(runs[run, 2])):
                maps[CONTRAST, runs[run, 0], column] = contrast
