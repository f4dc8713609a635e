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
)
from stream_rpca.subtraction.layout import Layout, cell_means, padded, planes_of
from stream_rpca.util.kernels import Bytes2, Floats2, Floats3, Plane, Shorts2, kernel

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

    noise: np.ndarray
    image: np.ndarray
    replace: np.ndarray


def residual_sizes(residual: np.ndarray) -> np.ndarray:
    """Return a residual of cells as the planes of a noise scale. The first two keep their signs."""
    sizes = np.zeros((4, *residual.shape[1:]), float32)
    sizes[CELL], sizes[WIDE] = residual[0], cv2.blur(residual[0], (3, 3))
    sizes[COLOUR] = cv2.magnitude(residual[1], residual[2])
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
        residual, light = cells - low_rank.cells, low_rank.cells - low_rank.background.cells
        clipped = np.minimum(cells[0], low_rank.cells[0]) >= CLIPPED
        residual[0][clipped] = 0
        sizes = residual_sizes(residual)

        # The image moves towards the frame, and takes only L's change of light where that is covered.
        usual, shown = _rate(seconds, IMAGE_SECONDS), (update.image | update.replace).astype(float32)
        rate = float32(usual) * (update.image | (np.abs(light[0]) > LEAST_LIGHT))
        rate[clipped & (light[0] < LEAST_LIGHT)] = 0  # It may be any brighter, so nothing says to darken it.
        rate[update.replace] = 1
        rate *= not self._fixed
        since = low_rank.background.cells - background.cells  # What has been learnt since L was solved.
        new_cells, image = background.cells + rate * (light + shown * (residual + since)), background.image

        periods = [seconds] * PIXEL + [0]
        self._since_pixels += seconds
        if self._since_pixels * PIXEL_RATE >= picture.y.size or update.replace.any():
            periods[PIXEL], self._since_pixels = self._since_pixels, 0
            rate = np.minimum(rate * float32(_rate(periods[PIXEL], IMAGE_SECONDS) / usual), 1)
            image, sizes[PIXEL] = self._learn_pixels(image, picture, low_rank, rate, shown)

        rates = np.array(
            [(_rate(each, RISE_SECONDS), _rate(each, FALL_SECONDS)) for each in periods], float32
        )
        noise = np.empty_like(sizes)
        _learn_noise(background.raw_noise, sizes, self._last_sizes, update.noise.view(np.uint8), rates, noise)
        self._last_sizes = sizes
        features = self._learn_features(
            background.features, residual[0] * (update.image & ~update.replace), seconds
        )
        return Background(self._layout, image, new_cells, noise, features)

    def _learn_features(self, features: np.ndarray, residual: np.ndarray, seconds: float) -> np.ndarray:
        """Return the leading principal components of the fading features and some earlier residuals."""
        self._recent = [*self._recent[1 - FEATURES :], residual]
        self._since_features += seconds
        if self._since_features < FEATURE_DELAY:
            return features
        faded = features * float32(1 - _rate(self._since_features, 2 * FEATURE_SECONDS))
        maps = np.array([*faded, *self._older], float32).reshape(-1, residual.size)
        self._older, self._recent, self._since_features = self._recent, [], 0.0
        vectors = np.linalg.eigh(maps @ maps.T)[1][:, : -FEATURES - 1 : -1]
        return (vectors.T @ maps).reshape(-1, *residual.shape)

    def _learn_pixels(
        self, image: np.ndarray, picture: Picture, low_rank: LowRank, rate: np.ndarray, shown: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """Return the new image, and each cell's mean size of the luma residual."""
        layout, new, sizes = self._layout, np.empty_like(image), np.empty(self._layout.shape, np.uint8)
        rows, offsets = np.empty((4, layout.grid[1] * layout.cell), float32), low_rank.offsets
        for plane in (2, 1, 0):  # Luma is last, so that its sizes remain.
            _learn_pixels(
                padded(planes_of(picture)[plane]),
                *(layout.planes(each)[plane] for each in (low_rank.background.image, image, new)),
                np.array([low_rank.gains[plane], offsets[plane], rate, shown]),
                layout.sides[plane],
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
def _learn_noise(
    noise: Floats3, sizes: Floats3, last: Floats3, chosen: Bytes2, rates: Floats2, out: Floats3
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
    side: int,
    clipped: float32,
    rows: Floats2,
    sizes: Bytes2,
) -> None:
    """Move ``image`` towards the frame or L. ``maps`` holds each cell's gain, offset, rate and visibility."""
    gain, offset, rate, shown, step = rows[0], rows[1], rows[2], rows[3], float32(1 / FIXED_POINT)
    for y in range(len(image)):
        if y % side == 0:
            for index in range(4):
                for column in range(maps.shape[2]):
                    value = maps[index, y // side, column]
                    for x in range(np.uint32(column * side), np.uint32((column + 1) * side)):
                        rows[index, x] = value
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
