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
from stream_rpca.subtraction.layout import Layout, cell_means, planes_of, whole_cells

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
PIXEL_RATE, PIXEL_SECONDS = 0.5e6, 0.35
"""The pixels a second from which the image may learn, and the least time between its updates. The cells learn
from every frame that they are given."""
FEATURE_DELAY = 1.0
"""Seconds between updates of the features. Each takes the frames from before the last, so that an object
that was missed can't explain itself."""
STRIP = 60_000
"""Pixels that learn at a time, so that their floats stay in the processor's cache."""


class Update(NamedTuple):
    """Boolean maps: the cells where a frame teaches the noise scale, teaches the image, and replaces it."""

    noise: np.ndarray
    image: np.ndarray
    replace: np.ndarray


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
        solved, shown = low_rank.background.cells, update.image | update.replace
        light, residual = low_rank.cells - solved, cells - low_rank.cells
        clipped = np.minimum(cells[0], low_rank.cells[0]) >= CLIPPED
        residual[0][clipped] = 0
        # A covered cell takes only L's light. What is clipped may be any brighter, so nothing darkens it.
        learns = (update.image | (np.abs(light[0]) > LEAST_LIGHT)) & ~(clipped & (light[0] < LEAST_LIGHT))
        cell_rate = np.maximum(learns * float32(usual), update.replace) * float32(not self._fixed)
        change = light + shown.astype(float32) * (residual + solved - background.cells)
        sizes = residual_sizes(residual)

        periods = [seconds] * PIXEL + [0]
        self._since_pixels += seconds
        if self._since_pixels >= max(picture.y.size / PIXEL_RATE, PIXEL_SECONDS) or update.replace.any():
            periods[PIXEL], self._since_pixels = self._since_pixels, 0
            rate = np.minimum(cell_rate * float32(_rate(periods[PIXEL], IMAGE_SECONDS) / usual), 1)
            image, sizes[PIXEL] = self._learn_pixels(background, picture, low_rank, rate, shown)

        rates = np.array(
            [(_rate(each, RISE_SECONDS), _rate(each, FALL_SECONDS)) for each in periods], float32
        )
        noise = _learnt_noise(background.raw_noise, sizes, self._last_sizes, update.noise, rates)
        self._last_sizes = sizes
        taught = residual[0] * (update.image & ~update.replace)
        features = self._learn_features(background.features, taught, seconds)
        learnt = Background(self._layout, image, background.cells + cell_rate * change, noise, features)
        if image is background.image:
            learnt.image_cells = background.image_cells
        return learnt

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
        layout, new = self._layout, np.empty_like(background.image)
        sizes = np.empty((layout.grid[0] * layout.cell, layout.grid[1] * layout.cell), np.uint8)
        seen, covered = rate * shown, rate * ~shown
        sources = zip(planes_of(picture), low_rank.background.planes, background.planes, strict=True)
        for index, (planes, target, side) in enumerate(
            zip(sources, layout.planes(new), layout.sides, strict=True)
        ):
            maps = np.array([low_rank.gains[index], low_rank.offsets[index] * FIXED_POINT, seen, covered])
            bands = [whole_cells(each, side).reshape(len(rate), side, -1) for each in planes]
            count = max(STRIP // bands[0][0].size, 1)
            for first in range(0, len(rate), count):
                strip, rows = slice(first, first + count), slice(first * side, (first + count) * side)
                pixels, solved, known = (each[strip] for each in bands)
                gain, offset, towards_frame, with_light = maps[:, strip, None].repeat(side, axis=3)
                frame, is_covered = np.multiply(pixels, FIXED_POINT, dtype=float32), covered[strip].any()
                if is_covered or not index:
                    expected = gain * solved
                    expected += offset
                if not index:
                    if pixels.max() >= CLIPPED:
                        np.copyto(frame, expected, where=np.minimum(frame, expected) >= CLIPPED * FIXED_POINT)
                    cv2.convertScaleAbs(_rows(frame - expected), sizes[rows], 2 / FIXED_POINT)
                frame -= known
                frame *= towards_frame
                if is_covered:
                    frame += with_light * (expected - solved)
                    np.maximum(frame, -known, out=frame)
                height, width = target[rows].shape
                target[rows] = cv2.add(_rows(known), _rows(frame), dtype=cv2.CV_16S)[:height, :width]
        means = np.empty(layout.grid, float32)
        cell_means(sizes, layout.cell, means)
        return new, means / 2


def _rows(bands: np.ndarray) -> np.ndarray:
    """Return bands x rows x columns as one plane."""
    return bands.reshape(-1, bands.shape[2])


def _rate(seconds: float, constant: float) -> float:
    return min(-math.expm1(-seconds / constant), FASTEST)


def _learnt_noise(
    noise: np.ndarray, sizes: np.ndarray, last: np.ndarray, chosen: np.ndarray, rates: np.ndarray
) -> np.ndarray:
    """Return the noise scale that has learnt from the residuals ``sizes``, which follow ``last``."""
    step = np.minimum(np.abs(sizes), OUTLIER * np.maximum(noise, LEAST_NOISE)) - noise
    np.minimum(step[:PIXEL], FLICKER * np.abs(sizes[:PIXEL] - last[:PIXEL]), out=step[:PIXEL])
    rise, fall = rates.T[..., None, None]
    return noise + chosen.astype(float32) * np.maximum(step * rise, step * fall)
