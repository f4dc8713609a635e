"""Which cells of a frame differ from the background by more than their place usually does.

This is all that a quiet frame costs. Averaging over cells also finds what is too faint for any one pixel.
"""

from typing import NamedTuple

import cv2
import numpy as np
from numpy import float32

from stream_rpca.frames import WHITE
from stream_rpca.subtraction.background.model import CELL, COLOUR, WIDE, LowRank
from stream_rpca.subtraction.mask.filters import groups_of, mask_at

SEEDS, JOINS = 5.5, 3.5
"""Noise scales. A candidate has a cell beyond the first, and is made of cells beyond the second."""
LIGHT_ERROR, CLIPPED_ERROR = 0.05, 0.4
"""The share of a change of light that is added to the noise scale: as a rule, and where a colour may clip."""
NEAR_CLIPPING = 40
"""Grey levels under white over which the first rises to the second, since part of a cell may clip."""
MOST_LIGHT_ERROR = 12
"""The most grey levels that are added. With more, a figure is no candidate on an overexposed floor."""
USUAL_QUINTILE = 0.45
"""Noise scales within which a fifth of the cells lie, unless the whole frame is noisier than usual."""
OWNED = 0.3
"""The share of a candidate that an object must cover, to keep all of it out of the background."""


class Candidates(NamedTuple):
    """The places that the segmenter must look at.

    Attributes:
        cells: The mask of the groups of significant cells.
        contrast, scores: How far each cell is from L: in grey levels, and in the noise scales around it.
        noise: This frame's noise scale, with the error that a change of light may have brought.
        unrest: The noise scale around each cell, as a multiple of ordinary sensor noise.
    """

    cells: np.ndarray
    contrast: np.ndarray
    scores: np.ndarray
    noise: np.ndarray
    unrest: np.ndarray


def seed_threshold(sensitivity: float) -> float:
    """Return the usual noise scales that one cell of a candidate must pass."""
    return SEEDS * _strictness(sensitivity)


def _strictness(sensitivity: float) -> float:
    """Return the factor on the noise scale.

    Over 1 it falls slowly, since noise alone soon passes. Under 1 it rises fast, since a few grey levels
    are many noise scales of a cell.
    """
    return 1 / min(sensitivity**1.5, sensitivity**0.5)


def find_candidates(
    cells: np.ndarray, low_rank: LowRank, sensitivity: float, traffic: np.ndarray | None
) -> Candidates | None:
    """Compare a frame's cells with those of its L. Return None if the frame is quiet."""
    background, expected = low_rank.background, low_rank.cells[0]
    layout, noise, residual = background.layout, background.noise, cells - low_rank.cells
    factor = _noise_factor(residual[0], noise[CELL], layout.some_cells) * _strictness(sensitivity)
    if traffic is not None:
        noise = np.minimum(noise, background.calm_noise[:, None, None], out=noise.copy(), where=traffic > 0)
    noise = noise * float32(factor)
    noise += _light_error(cells[0], low_rank)
    luma = cv2.subtract(_unclipped(cells[0]), _unclipped(expected))
    colour = cv2.magnitude(residual[1], residual[2]) / noise[COLOUR]
    own = np.maximum(cv2.magnitude(luma / noise[CELL], colour), np.abs(cv2.blur(luma, (3, 3))) / noise[WIDE])
    if layout.ignored is not None:
        own[layout.ignored > 0] = 0
    scores = own * background.relative_noise
    if scores.max() <= SEEDS:
        return None
    places, groups = groups_of((own > JOINS).view(np.uint8))
    seeded = np.bincount(groups, scores.take(places) > SEEDS) > 0
    kept = (seeded & (np.bincount(groups) * layout.cell**2 >= layout.smallest / 2))[groups]
    if not kept.any():
        return None
    contrast = np.abs(residual, out=residual).sum(axis=0)
    return Candidates(mask_at(places[kept], layout.grid), contrast, scores, noise, background.unrest)


def _unclipped(luma: np.ndarray) -> np.ndarray:
    return cv2.threshold(luma, WHITE, 0, cv2.THRESH_TRUNC)[1]


def _noise_factor(residual: np.ndarray, noise: np.ndarray, some: np.ndarray) -> float:
    """Return how many times as noisy as usual a frame is, from 1 to 3, judged by some of its cells."""
    errors = np.abs(residual.take(some)) / noise.take(some)
    errors.partition(len(some) // 5)
    return min(max(float(errors[len(some) // 5]) / USUAL_QUINTILE, 1), 3)


def _light_error(luma: np.ndarray, low_rank: LowRank) -> np.ndarray:
    """Return the grey levels by which a change of light may have put each cell of L off."""
    expected, known = low_rank.cells[0], low_rank.background.cells[0]
    brightest = np.maximum(np.maximum(expected, known), luma)
    slope = (CLIPPED_ERROR - LIGHT_ERROR) / NEAR_CLIPPING
    share = cv2.addWeighted(
        brightest, slope, low_rank.background.saturation, slope, CLIPPED_ERROR - slope * WHITE
    )
    error = share.clip(LIGHT_ERROR, CLIPPED_ERROR, out=share) * cv2.absdiff(expected, known)
    return np.minimum(error, MOST_LIGHT_ERROR, out=error)
