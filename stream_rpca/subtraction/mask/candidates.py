"""Which cells of a frame differ from the background by more than their place usually does.

This is all that a quiet frame costs. Averaging over cells also finds what is too faint for any one pixel.
"""

from typing import NamedTuple

import numpy as np
from numpy import float32, uint64

from stream_rpca.frames import NEUTRAL, WHITE
from stream_rpca.subtraction.background.model import CELL, COLOUR, WIDE, LowRankArrays
from stream_rpca.subtraction.mask.components import Components, label
from stream_rpca.subtraction.mask.rules import Rules
from stream_rpca.util.kernels import Bytes2, Bytes3, Floats1, Floats2, Floats3, Ints1, kernel

STEPS = 4
"""Maps of significance hold this many steps for each noise scale."""
JOINS = 3.5
"""Noise scales. A candidate is made of cells beyond this."""
LIGHT_ERROR, CLIPPED_ERROR = 0.05, 0.4
"""The share of a change of light that is added to the noise scale: as a rule, and where a colour may clip."""
NEAR_CLIPPING = 40
"""Grey levels under white over which the first rises to the second, since part of a cell may clip."""
SPILL = 0.2
"""The share of a noisier neighbour's noise scale that a cell takes on. A strong gust reaches further."""
USUAL_QUINTILE = 0.45
"""Noise scales within which a fifth of the cells lie, unless the whole frame is noisier than usual."""

SCORE, CONTRAST, NOVELTY = range(3)


class Candidates(NamedTuple):
    """How far each cell is from what was expected.

    Attributes:
        parts: The groups of changed cells. Only those that have a seed are candidates.
        maps: 3 x cells. SCORE is that distance, and NOVELTY the distance from the range of L nearby, both in
            STEPS of a noise scale. CONTRAST is the grey levels by which the candidate in or beside a cell
            differs, or 0 if there is none.
        noise, noisier: The noise scale that was used, and its factor in this frame.
        light_error: The error that the light may have brought, in grey levels.
    """

    parts: Components
    maps: Bytes3
    noise: Floats3
    noisier: float
    light_error: Floats2


@kernel
def cap_noise_in_traffic(noise: Floats3, calm: Floats1, traffic: Bytes2) -> np.ndarray:
    """Return the noise scale, but with each plane at most ``calm`` where traffic passes."""
    out = np.empty(noise.shape, float32)
    for plane in range(len(noise)):
        most = calm[plane]
        for y in range(len(traffic)):
            for x in range(traffic.shape[1]):
                out[plane, y, x] = min(noise[plane, y, x], most if traffic[y, x] else float32(256))
    return out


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
    """Write the light's error and the SCORE map. Return the highest score."""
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


@kernel
def _add_novelty_and_contrast(cells: Floats3, base: Floats3, found: Candidates, rules: Rules) -> None:
    """Fill in the NOVELTY and CONTRAST maps."""
    runs, maps, noise, light_error = found.parts.runs, found.maps, found.noise, found.light_error
    (rows, columns), reach, strictness = light_error.shape, rules.nearby, float32(rules.strictness)
    sums = np.zeros((len(found.parts.table), 3))
    for run in range(len(runs)):
        y, totals = uint64(runs[run, 0]), sums[runs[run, 3]]
        up, down = uint64(max(runs[run, 0] - reach, 0)), uint64(min(runs[run, 0] + reach, rows - 1))
        for column in range(runs[run, 1], runs[run, 2]):
            left, right = uint64(max(column - reach, 0)), uint64(min(column + reach, columns - 1))
            x, size, novel = uint64(column), float32(0), float32(0)
            for plane in range(3):
                seen, known = cells[plane, y, x], base[plane]
                low, high, usual = known[y, x], known[y, x], noise[COLOUR if plane else CELL]
                most = usual[y, x]
                for row in (up, y, down):
                    a, b, c = known[row, left], known[row, x], known[row, right]
                    low, high = min(min(low, a), min(b, c)), max(max(high, a), max(b, c))
                    most = max(max(most, usual[row, left]), max(usual[row, x], usual[row, right]))
                size += abs(seen - known[y, x])
                scale = strictness * (usual[y, x] + float32(SPILL) * (most - usual[y, x])) + light_error[y, x]
                excess = max(max(seen - high, low - seen), float32(0)) / scale
                novel += excess * excess
            maps[NOVELTY, y, x] = min(float32(STEPS) * np.sqrt(novel), float32(255))
            size = min(size, float32(255))
            totals[0] += size
            totals[1] += size * size
            totals[2] += maps[SCORE, y, x] > rules.seeds * STEPS
    for run in range(len(runs)):
        totals = sums[runs[run, 3]]
        if totals[2]:
            # The contrast is weighted by itself, so that a wide and faint fringe doesn't dilute it.
            contrast = np.uint8(max(totals[1] / (totals[0] + 1e-3) - 0.5, 1.0))
            for line in range(max(runs[run, 0] - 1, 0), min(runs[run, 0] + 2, rows)):
                for place in range(uint64(max(runs[run, 1] - 1, 0)), uint64(min(runs[run, 2] + 1, columns))):
                    maps[CONTRAST, line, place] = max(maps[CONTRAST, line, place], contrast)


@kernel
def find_candidates(
    cells: Floats3,
    lit: LowRankArrays,
    noises: tuple[Floats3, Floats3],
    some: Ints1,
    ignored: Bytes2,
    rules: Rules,
) -> Candidates | None:
    """Compare a frame's cells with those of its L. Return None if no cell is a seed.

    Args:
        noises: The background's noise scale, and the one to use in this frame.
        some, ignored: As in the layout.
    """
    noisier = _noise_factor(cells, lit.cells, noises[0], some) * rules.strictness
    maps, light_error = np.zeros(cells.shape, np.uint8), np.empty(ignored.shape, float32)
    if _score(cells, lit, noises[1], noisier, ignored, light_error, maps[SCORE]) <= rules.seeds * STEPS:
        return None
    found = Candidates(label(maps[SCORE], int(JOINS * STEPS) + 1, 255), maps, noises[1], noisier, light_error)
    _add_novelty_and_contrast(cells, lit.cells, found, rules)
    return found
