"""How the background learns from a frame: its image, its noise scale and its features."""

import math
from typing import NamedTuple

import cv2
import numpy as np
from numpy import float32

from stream_rpca.frames import Picture
from stream_rpca.subtraction.background.model import (
    CELL,
    CLIPPED,
    COLOUR,
    FIXED_POINT,
    LEAST_NOISE,
    PIXEL,
    WIDE,
    Background,
    LowRank,
    LowRankArrays,
)
from stream_rpca.subtraction.layout import Layout, cell_means, padded, planes_of
from stream_rpca.util.kernels import Bytes2, Flags2, Floats2, Floats3, Plane, Shorts2, kernel

IMAGE_SECONDS = 3.0
"""The time constant with which the image follows the scene."""
RISE_SECONDS, FALL_SECONDS = 4.0, 8.0
"""The same for the noise scale. It falls slowly, so that it is still up for the next gust."""
FEATURE_SECONDS, FEATURES = 10.0, 8
"""The same for the learnt features, and their number."""
FASTEST = 0.3
"""The highest learning rate, however long a frame stands for."""
OUTLIER = 4.0
"""Noise scales. A residual teaches no more than one of this size, so a missed object does little harm."""
FLICKER = 2.0
"""Nor does it raise the noise scale by more than this many times its change since the last frame that taught.
Leaves and waves flicker. Something that creeps does not, and would otherwise hide behind its own noise."""
LEAST_LIGHT = 3.0
"""Grey levels. A covered cell follows no smaller change of light, since the errors of L would add up."""
PIXEL_RATE = 1.2e6
"""Pixels a second from which the image may learn. The cells learn from every frame that they are given."""
FEATURE_DELAY = 1.0
"""Seconds between updates of the features. Each takes the frames from before the last, so that an object
that was missed can't explain itself."""


class Update(NamedTuple):
    """Boolean maps: the cells where a frame teaches the noise scale, teaches the image, and replaces it."""

    noise: Flags2
    image: Flags2
    replace: Flags2


class _Step(NamedTuple):
    """Of each cell: the new background, the residual, the learning rate, and 1 if the scene shows."""

    cells: Floats3
    residual: Floats3
    rate: Floats2
    shown: Floats2


def residual_sizes(residual: np.ndarray) -> np.ndarray:
    """Return a residual of cells as the planes of a noise scale. The first two keep their signs."""
    sizes = np.zeros((4, *residual.shape[1:]), float32)
    sizes[CELL] = residual[0]
    cv2.blur(residual[0], (3, 3), sizes[WIDE])
    cv2.magnitude(residual[1], residual[2], sizes[COLOUR])
    return sizes


class Learner:
    """Makes each background from the last one and a frame.

    Args:
        fixed: The image stays as it is.
    """

    def __init__(self, layout: Layout, fixed: bool) -> None:
        self._layout, self._fixed = layout, fixed
        self._last_sizes = np.zeros((4, *layout.grid), float32)
        self._since_pixels = self._since_features = 0.0
        self._recent: list[np.ndarray] = []
        self._older: list[np.ndarray] = []

    def learn(
        self,
        background: Background,
        picture: Picture,
        cells: np.ndarray,
        low_rank: LowRank,
        update: Update,
        seconds: float,
    ) -> Background:
        """Return the background that has learnt from a frame which stands for ``seconds``."""
        usual, image = _rate(seconds, IMAGE_SECONDS), background.image
        step = _Step(*(np.empty_like(each) for each in (cells, cells, cells[0], cells[0])))
        _learn_cells(cells, background.cells, low_rank.arrays, update, usual, not self._fixed, step)
        sizes = residual_sizes(step.residual)

        periods = [seconds] * PIXEL + [0]
        self._since_pixels += seconds
        if self._since_pixels * PIXEL_RATE >= picture.y.size or update.replace.any():
            periods[PIXEL], self._since_pixels = self._since_pixels, 0
            rate = np.minimum(step.rate * float32(_rate(periods[PIXEL], IMAGE_SECONDS) / usual), 1)
            image, sizes[PIXEL] = self._learn_pixels(background, picture, low_rank, rate, step.shown)

        rates = np.array(
            [(_rate(each, RISE_SECONDS), _rate(each, FALL_SECONDS)) for each in periods], float32
        )
        noise = np.empty_like(sizes)
        _learn_noise(background.raw_noise, sizes, self._last_sizes, update.noise, rates, noise)
        self._last_sizes = sizes
        taught = step.residual[0] * (update.image & ~update.replace)
        features = self._learn_features(background.features, taught, seconds)
        return Background(self._layout, image, step.cells, noise, features)

    def _learn_features(self, features: np.ndarray, residual: np.ndarray, seconds: float) -> np.ndarray:
        """Return the leading principal components of the fading features and some earlier residuals."""
        self._recent = [*self._recent[1 - FEATURES :], residual]
        self._since_features += seconds
        if self._since_features < FEATURE_DELAY:
            return features
        faded = features * float32(1 - _rate(self._since_features, 2 * FEATURE_SECONDS))
        maps = np.concatenate([faded, *(each[None] for each in self._older)]).reshape(-1, residual.size)
        self._older, self._recent, self._since_features = self._recent, [], 0.0
        vectors = np.linalg.eigh(maps @ maps.T)[1][:, : -FEATURES - 1 : -1]
        return (vectors.T @ maps).reshape(-1, *residual.shape)

    def _learn_pixels(
        self, background: Background, picture: Picture, low_rank: LowRank, rate: np.ndarray, shown: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """Return the new image, and each cell's mean size of the luma residual."""
        layout, new, sizes = (
            self._layout,
            np.empty_like(background.image),
            np.empty(self._layout.shape, np.uint8),
        )
        rows, offsets = np.empty((4, layout.grid[1] * layout.cell), float32), low_rank.offsets
        for plane in (2, 1, 0):  # Luma is last, so that its sizes remain.
            _learn_pixels(
                padded(planes_of(picture)[plane]),
                low_rank.background.planes[plane],
                background.planes[plane],
                layout.planes(new)[plane],
                np.array([low_rank.gains[plane], offsets[plane], rate, shown]),
                layout.shift - min(plane, 1),
                256 if plane else CLIPPED,
                rows,
                sizes,
            )
        means = np.empty(layout.grid, float32)
        cell_means(sizes, layout.cell, means)
        return new, means / 2


def _rate(seconds: float, constant: float) -> float:
    return min(-math.expm1(-seconds / constant), FASTEST)


@kernel
def _learn_cells(
    cells: Floats3,
    known: Floats3,
    lit: LowRankArrays,
    update: Update,
    usual: float32,
    learns: float32,
    step: _Step,
) -> None:
    """Move the background's cells towards the frame. Where that is covered, they take only L's light."""
    zero, least, (rows, columns) = float32(0), float32(LEAST_LIGHT), step.rate.shape
    for y in range(rows):
        for x in range(columns):
            light = lit.cells[0, y, x] - lit.means[0, y, x]
            rate = usual if update.image[y, x] | (abs(light) > least) else zero
            # What is clipped may be any brighter, so nothing says to darken it.
            clipped = min(cells[0, y, x], lit.cells[0, y, x]) >= float32(CLIPPED)
            rate = zero if clipped & (light < least) else rate
            step.rate[y, x] = learns * (float32(1) if update.replace[y, x] else rate)
            step.shown[y, x] = update.image[y, x] | update.replace[y, x]
        for plane in range(3):
            limit = float32(1000 if plane else CLIPPED)
            for x in range(columns):
                seen, expected, solved = cells[plane, y, x], lit.cells[plane, y, x], lit.means[plane, y, x]
                residual, old = seen - expected if min(seen, expected) < limit else zero, known[plane, y, x]
                change = expected - solved + step.shown[y, x] * (residual + solved - old)
                step.cells[plane, y, x], step.residual[plane, y, x] = old + step.rate[y, x] * change, residual


@kernel
def _learn_noise(
    noise: Floats3, sizes: Floats3, last: Floats3, chosen: Flags2, rates: Floats2, out: Floats3
) -> None:
    """Write the noise scale that has learnt from the residuals ``sizes``, which follow ``last``."""
    for plane in range(len(noise)):
        least, rise, fall = LEAST_NOISE[plane, 0, 0], rates[plane, 0], rates[plane, 1]
        by_change = float32(1e6 if plane == PIXEL else FLICKER)
        for y in range(len(chosen)):
            for x in range(chosen.shape[1]):
                old = noise[plane, y, x]
                size, change = abs(sizes[plane, y, x]), abs(sizes[plane, y, x] - last[plane, y, x])
                step = min(min(size, float32(OUTLIER) * max(old, least)) - old, by_change * change)
                out[plane, y, x] = old + float32(chosen[y, x]) * max(step * rise, step * fall)


@kernel
def _learn_pixels(
    frame: Plane,
    side_image: Shorts2,
    image: Shorts2,
    out: Shorts2,
    maps: Floats3,
    shift: int,
    clipped: float32,
    rows: Floats2,
    sizes: Bytes2,
) -> None:
    """Move ``image`` towards the frame or L. ``maps`` holds each cell's gain, offset, rate and visibility."""
    gain, offset, rate, shown, step = rows[0], rows[1], rows[2], rows[3], float32(1 / FIXED_POINT)
    for y in range(len(image)):
        if y % (1 << shift) == 0:
            for x in range(maps.shape[2] << shift):
                for index in range(4):
                    rows[index, x] = maps[index, y >> shift, x >> shift]
        seen_row, side_row, old, new, size = frame[y], side_image[y], image[y], out[y], sizes[y]
        for x in range(len(old)):
            seen, known = float32(seen_row[x]), float32(old[x]) * step
            solved = float32(side_row[x]) * step
            expected = gain[x] * solved + offset[x]
            residual = seen - expected if min(seen, expected) < clipped else float32(0)
            level = known + rate[x] * (expected - solved + shown[x] * (residual + solved - known))
            level = min(max(level, float32(0)), float32(500))
            new[x] = np.int16(np.int32(level * float32(FIXED_POINT) + float32(0.5)))
            size[x] = np.uint8(np.int32(min(float32(2) * abs(residual) + float32(0.5), float32(255))))
