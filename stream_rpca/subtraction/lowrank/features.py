"""The features X, which confine L to light, shake and what recurs. None of them can draw an object.

They are defined on cells. A row of M holds a frame's cells, plane after plane, less ``ZERO``.
"""

import itertools
import math
from functools import cache

import cv2
import numpy as np

from stream_rpca.subtraction.background.model import ZERO, Background, LowRank
from stream_rpca.subtraction.lowrank.sample import Sample
from stream_rpca.util.kernels import Floats1, Floats2, Floats3, kernel

BUMPS, LEAST_SPACING = (6, 8), 8
"""The rows and columns of the grid of gains, and the fewest cells between two. Closer ones draw shadows."""
DEPENDENT = 1e-2
"""A combination of unit features that is shorter than this on the sample is left out."""


class Features:
    """X for one background.

    | Features | They explain |
    | --- | --- |
    | W times each bilinear bump | exposure, flashes, lamps, beams, clouds |
    | For each plane: its own W, a constant, and W's brightness | haze, white balance, infrared |
    | W's brightness squared | another tone curve |
    | W's two gradients | shake of under a pixel |
    | The background's learnt features | shadows of buildings, sensor patterns |

    Attributes:
        basis: X on the sample, orthonormal: values x features.
        bumps: bumps x values: their heights.
        bump_shares: values x bumps: the share of each bump that rests on each value.
    """

    def __init__(self, background: Background, sample: Sample) -> None:
        self.sample, places = sample, sample.places
        self.background, self._side = background, background.cells - ZERO
        luma, grid = self._side[0], self._side.shape[1:]
        self._counts = [min(most, size // LEAST_SPACING + 1) for most, size in zip(BUMPS, grid, strict=True)]
        self._bumps = [_bumps(*each) for each in zip(self._counts, grid, strict=True)]
        gradients = [cv2.Sobel(luma, -1, *order, ksize=1) for order in ((1, 0), (0, 1))]
        self._maps = np.array([*gradients, *background.features])
        ends = np.cumsum([0, math.prod(self._counts), 3, 3, 3, len(self._maps)]).tolist()
        self._spans = [slice(*each) for each in itertools.pairwise(ends)]

        plane, cell = np.divmod(places, luma.size)
        row, column = np.divmod(cell, grid[1])
        raw = np.zeros((ends[-1], len(places)), np.float32)
        self.bumps = (self._bumps[0][:, None, row] * self._bumps[1][:, column]).reshape(-1, len(places))
        raw[self._spans[0]] = self.bumps * self._side.take(places)
        own, brightness = self._side.take(places), luma.take(cell)
        for index, span in enumerate(self._spans[1:4]):
            raw[span] = np.array([own, np.ones_like(own), brightness if index else own * own]) * (
                plane == index
            )
        raw[self._spans[4]] = self._maps[:, row, column] * (plane == 0)
        self.bump_shares = np.abs(raw[self._spans[0]].T, order="C")
        self.bump_shares /= self.bump_shares.sum(axis=0) + 1e-6
        gram = (raw @ raw.T).astype(float)
        scale = 1 / np.sqrt(np.diag(gram) + 1e-6)
        squares, vectors = np.linalg.eigh(gram * scale * scale[:, None])
        kept = squares > DEPENDENT**2
        self._weights = (scale[:, None] * vectors[:, kept] / np.sqrt(squares[kept])).astype(np.float32)
        self.basis = raw.T @ self._weights
        self._side_core = self._side.take(places) @ self.basis

    def low_rank(self, core: np.ndarray) -> LowRank:
        """Return the frame of L, in every cell, that has this row of H."""
        weights, (cells, gains) = (
            self._weights @ (core - self._side_core),
            np.empty((2, *self._side.shape), np.float32),
        )
        local = self._bumps[0].T @ weights[self._spans[0]].reshape(self._counts) @ self._bumps[1]
        terms = weights[self._spans[1].start : self._spans[3].stop].reshape(3, 3)
        _combine(self._side, local, terms, weights[self._spans[4]], self._maps, cells, gains)
        return LowRank(self.background, cells, gains)


@kernel
def _combine(
    side: Floats3,
    local: Floats2,
    terms: Floats2,
    weights: Floats1,
    maps: Floats3,
    cells: Floats3,
    gains: Floats3,
) -> None:
    """Write L, and its slope against W in each cell. ``terms`` holds each plane's three weights."""
    for plane in range(3):
        gain, offset, third = (
            np.float32(1) + terms[plane, 0],
            terms[plane, 1] + ZERO[plane, 0, 0],
            terms[plane, 2],
        )
        for y in range(local.shape[0]):
            for x in range(local.shape[1]):
                slope, luma = gain + local[y, x], side[0, y, x]
                if plane:
                    cells[plane, y, x], gains[plane, y, x] = (
                        slope * side[plane, y, x] + offset + third * luma,
                        slope,
                    )
                else:
                    cells[0, y, x] = (slope + third * luma) * luma + offset
                    gains[0, y, x] = slope + np.float32(2) * third * luma
    for y in range(local.shape[0]):
        for index in range(len(maps)):
            for x in range(local.shape[1]):
                cells[0, y, x] += weights[index] * maps[index, y, x]


@cache
def _bumps(count: int, length: int) -> np.ndarray:
    """Return count x length overlapping triangles, which add up to 1."""
    places = np.linspace(0, count - 1, length, dtype=np.float32)
    return np.maximum(1 - np.abs(places - np.arange(count, dtype=np.float32)[:, None]), 0)
