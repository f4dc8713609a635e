"""Which cells of a frame differ from the background by more than their place usually does.

This is all that a quiet frame costs. Averaging over cells also finds what is too faint for any one pixel.
"""

from typing import NamedTuple

import numpy as np
from numpy import float32, uint64

from stream_rpca.frames import NEUTRAL, WHITE
from stream_rpca.subtraction.background.model import CELL, COLOUR, WIDE, LowRank
from stream_rpca.subtraction.mask.components import Components, widened
from stream_rpca.util.kernels import Bytes2, Bytes3, Doubles2, Floats2, Floats3, Ints2, kernel

STEPS = 4
"""Maps of significance hold this many steps for each noise scale."""
JOINS, SEEDS = 3.5, 5.5
"""Noise scales. A candidate is made of cells beyond the first, and needs one beyond the second."""
LIGHT_ERROR, CLIPPED_ERROR = 0.05, 0.4
"""The share of a change of light that is added to the noise scale: as a rule, and where a colour may clip."""
NEAR_CLIPPING = 40
"""Grey levels under white over which the first rises to the second, since part of a cell may clip."""
NEARBY = 5
"""Pixels in the reference picture: how far leaves and waves may shift the background."""
SPILL = 0.2
"""The share of a noisier neighbour's noise scale that a cell takes on. A strong gust reaches further."""
USUAL_QUINTILE = 0.45
"""Noise scales within which a fifth of the cells lie, unless the whole frame is noisier than usual."""


CONTRAST, NOVELTY = 1, 2


class Significance(NamedTuple):
    """How far each cell is from what was expected.

    Attributes:
        maps: uint8, 3 x cells. The first is that distance, in STEPS of a noise scale. ``find_candidates``
            adds the grey levels by which a cell's candidate differs (CONTRAST, or 0 if it has none), and
            the cell's distance from the range of L nearby (NOVELTY).
        light_error: The error that the light may have brought, in grey levels.
        noise: The noise scale that was used.
    """

    maps: np.ndarray
    light_error: np.ndarray
    noise: np.ndarray


def seed_threshold(sensitivity: float) -> float:
    """Return the noise scales that one cell of a candidate must pass. Under about 4, noise alone does."""
    return SEEDS / min(sensitivity, sensitivity**0.25)


def noise_factor(cells: np.ndarray, low_rank: LowRank) -> float:
    """Return how many times as noisy as usual a frame is, from 1 to 3."""
    background = low_rank.background
    some = background.layout.some_cells
    errors = np.abs(cells.take(some) - low_rank.cells.take(some)) / background.noise.take(some)
    errors.partition(len(errors) // 5)
    return min(max(float(errors[len(errors) // 5]) / USUAL_QUINTILE, 1), 3)


def significance(cells: np.ndarray, low_rank: LowRank, noise: np.ndarray, noisier: float) -> Significance:
    """Compare a frame's cells with those of its L."""
    maps, work = np.zeros(cells.shape, np.uint8), np.empty((2, *cells.shape[1:]), float32)
    _significance(cells, low_rank.cells, low_rank.background.cells[0], noise, noisier, work, maps[0])
    if (ignored := low_rank.background.layout.ignored) is not None:
        maps[0] &= ~ignored
    return Significance(maps, work[1], noise)


def find_candidates(
    found: Significance, cells: np.ndarray, low_rank: LowRank, strictness: float, seeds: float
) -> Components:
    """Return the groups of changed cells, and complete the maps for those that have a seed."""
    parts, layout = Components.of(found.maps[0], int(JOINS * STEPS) + 1), low_rank.background.layout
    reach, sums = max(round(NEARBY * layout.scale / layout.cell), 1), np.zeros((len(parts.table), 3))
    _compare(
        parts.runs,
        cells,
        low_rank.cells,
        found.noise,
        strictness,
        seeds,
        found.light_error,
        reach,
        sums,
        found.maps,
    )
    found.maps[CONTRAST] = widened(found.maps[CONTRAST])
    return parts


@kernel
def _significance(
    cells: Floats3,
    base: Floats3,
    known: Floats2,
    noise: Floats3,
    noisier: float32,
    work: Floats3,
    out: Bytes2,
) -> None:
    white, grey = float32(WHITE), float32(NEUTRAL)
    residual, light_error = work[0], work[1]
    rows, columns = out.shape
    for y in range(rows):
        for x in range(columns):
            expected = base[0, y, x]
            residual[y, x] = min(cells[0, y, x], white) - min(expected, white)
            colour = abs(base[1, y, x] - grey) + abs(base[2, y, x] - grey)
            room = (white - max(max(expected, known[y, x]), cells[0, y, x]) - colour) * float32(
                1 / NEAR_CLIPPING
            )
            error = float32(CLIPPED_ERROR) - float32(CLIPPED_ERROR - LIGHT_ERROR) * min(
                max(room, float32(0)), float32(1)
            )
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
            u = cells[1, y, x] - base[1, y, x]
            v = cells[2, y, x] - base[2, y, x]
            colour = noisier * noise[COLOUR, y, x] + light_error[y, x]
            length = float32(STEPS) * np.sqrt(luma * luma + (u * u + v * v) / (colour * colour))
            out[y, x] = max(out[y, x], np.uint8(np.int32(min(length, float32(255)))))


@kernel
def _compare(
    runs: Ints2,
    cells: Floats3,
    base: Floats3,
    noise: Floats3,
    strictness: float32,
    seeds: float32,
    light_error: Floats2,
    reach: int,
    sums: Doubles2,
    maps: Bytes3,
) -> None:
    rows, columns = light_error.shape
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
                seen, known = cells[plane, y, x], base[plane]
                low, high, usual = known[y, x], known[y, x], noise[COLOUR if plane else CELL]
                most = usual[y, x]
                for row in (up, y, down):
                    a, b, c = known[row, left], known[row, x], known[row, right]
                    low, high = min(min(low, a), min(b, c)), max(max(high, a), max(b, c))
                    most = max(max(most, usual[row, left]), max(usual[row, x], usual[row, right]))
                size += abs(seen - known[y, x])
                excess = max(max(seen - high, low - seen), float32(0))
                excess /= (
                    strictness * (usual[y, x] + float32(SPILL) * (most - usual[y, x])) + light_error[y, x]
                )
                novel += excess * excess
            maps[NOVELTY, y, x] = min(float32(STEPS) * np.sqrt(novel), float32(255))
            size = min(size, float32(255))
            totals[0] += size
            totals[1] += size * size
            totals[2] += maps[0, y, x] > seeds
    for run in range(len(runs)):
        totals = sums[runs[run, 3]]
        if totals[
            2
        ]:  # The contrast is weighted by itself, so that a wide and faint fringe doesn't dilute it.
            contrast = np.uint8(max(totals[1] / (totals[0] + 1e-3) - 0.5, 1.0))
            for column in range(uint64(runs[run, 1]), uint64(runs[run, 2])):
                maps[CONTRAST, runs[run, 0], column] = contrast
