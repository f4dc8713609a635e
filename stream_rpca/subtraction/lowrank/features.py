"""The features X, which confine L to light, shake and what recurs. None of them can draw an object.

They are defined on cells. A row of M holds a frame's cells, plane after plane, less ``ZERO``.
"""

from functools import cached_property

import cv2
import numpy as np

from stream_rpca.subtraction.background.model import ZERO, Background, LowRank
from stream_rpca.subtraction.lowrank.sample import Sample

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
    """

    def __init__(self, background: Background, sample: Sample) -> None:
        self.background, self.sample, self._side = background, sample, background.cells - ZERO
        gradients = [cv2.Sobel(self._side[0], -1, *order, ksize=1) for order in ((1, 0), (0, 1))]
        maps = [*gradients, *background.features]
        self._maps = np.array([self._side[0] ** 2, *maps]).reshape(len(maps) + 1, -1)
        own, brightness = self._side.take(sample.places), self._side[0].take(sample.cells)
        terms = np.array([own, np.ones_like(own), brightness * np.where(sample.planes[0], own, 1)])
        self._gains = sample.bumps * own
        raw = np.concatenate(
            [
                self._gains,
                (sample.planes[:, None] * terms).reshape(9, -1),
                self._maps[1:].take(sample.cells, axis=1) * sample.planes[0],
            ]
        )
        gram = (raw @ raw.T).astype(float)
        scale = 1 / np.sqrt(np.diag(gram) + 1e-6)
        squares, vectors = np.linalg.eigh(gram * scale * scale[:, None])
        kept = squares > DEPENDENT**2
        self._weights = (scale[:, None] * vectors[:, kept] / np.sqrt(squares[kept])).astype(np.float32)
        self.basis = (self._weights.T @ raw).T
        self._side_core = own @ self.basis

    @cached_property
    def bump_shares(self) -> np.ndarray:
        """values x bumps: the share of each bump that rests on each value."""
        sizes = np.abs(self._gains)
        return (sizes / (sizes.sum(axis=1, keepdims=True) + 1e-6)).T

    def low_rank(self, core: np.ndarray) -> LowRank:
        """Return the frame of L, in every cell, that has this row of H."""
        rows, columns, count = self.sample.row_bumps, self.sample.column_bumps, len(self._gains)
        weights = self._weights @ (core - self._side_core)
        local = rows.T @ (weights[:count].reshape(len(rows), -1) @ columns)
        terms, rest = weights[count : count + 9].reshape(3, 3), weights[count + 9 :]
        side, gains = self._side, local + (1 + terms[:, :1, None])
        cells = gains * side
        cells += terms[:, 1:2, None] + ZERO
        cells[0] += (np.append(terms[0, 2], rest) @ self._maps).reshape(local.shape)
        for plane in (1, 2):
            cv2.scaleAdd(side[0], float(terms[plane, 2]), cells[plane], cells[plane])
        cv2.scaleAdd(side[0], 2 * float(terms[0, 2]), gains[0], gains[0])  # A gain is L's slope against W.
        return LowRank(self.background, cells, gains)
