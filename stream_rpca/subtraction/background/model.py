"""The maintained background: the side information W, each cell's noise scale, and the learnt features."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, Self

import cv2
import numpy as np
from numpy import float32

from stream_rpca.frames import BLACK, NEUTRAL, WHITE, Picture
from stream_rpca.subtraction.background.registration import Warp, warp_column, warp_plane
from stream_rpca.subtraction.layout import Layout

FIXED_POINT = 64
"""Steps of the image in a grey level."""
ZERO = np.array([BLACK, NEUTRAL, NEUTRAL], float32)[:, None, None]
"""The level of each plane that a gain leaves as it is."""
CLIPPED = 228
"""Luma from which a pixel may be saturated, and so says nothing of the light."""

CELL, WIDE, COLOUR, PIXEL = range(4)
"""The planes of the noise scale: for a cell's luma, 3x3 cells' luma, a cell's colour, and a pixel's luma."""
LEAST_NOISE = np.array([0.5, 0.35, 0.5, 0.6], float32)[:, None, None]
"""Grey levels: what rounding to bytes leaves, even in a picture that never changes."""
CALM = 1.5
"""Where traffic passes, the noise scale is at most this many times the scene's median."""
SENSOR_NOISE = 3.0
"""Grey levels. A cell's noise scale is seldom higher unless something stirs there."""
POOL = 0.85
"""The share of its neighbours' noise scale that a cell has at least, since leaves and waves wander."""
SURROUNDINGS = 44
"""Pixels in the reference picture: the side of the square that a gust may reach into."""


class ModelState(NamedTuple):
    """What a background has learnt, in a form that a run at any size can start from.

    Attributes:
        noise: float32, planes x cells.
        features: float32, any number x cells.
    """

    picture: Picture
    noise: np.ndarray
    features: np.ndarray


class Background:
    """The model at one time. It never changes, so a result may keep the one that it was made from.

    Attributes:
        image: The empty scene, as an int16 column in fixed point. It may be brighter than white.
        planes, cells: Views of the image's planes, and its cells as float32.
        image_cells: The cells as they were when the image last learnt, which it does less often.
        raw_noise: float32, planes x cells: the mean size of the residual where there is no object.
        features: The leading principal components of recent luma residuals, each times its singular value.
        span: Grey levels between the scene's dark and bright parts.
    """

    def __init__(
        self, layout: Layout, image: np.ndarray, cells: np.ndarray, noise: np.ndarray, features: np.ndarray
    ) -> None:
        self.layout, self.image, self.cells, self.features = layout, image, cells, features
        self.image_cells = cells
        self.raw_noise, self.span, self.planes = noise, span_of(layout, cells), layout.planes(image)

    @classmethod
    def of(
        cls, layout: Layout, column: np.ndarray, noise: np.ndarray, features: np.ndarray | None = None
    ) -> Self:
        """Return the background whose image is a uint8 column."""
        image = cv2.multiply(column[None], FIXED_POINT, dtype=cv2.CV_16S)[0]
        features = np.zeros((0, *layout.grid), float32) if features is None else features
        return cls(layout, image, layout.cells(layout.picture(column)), noise, features)

    @classmethod
    def from_state(cls, layout: Layout, state: ModelState) -> Self:
        noise, features = (
            np.array([cv2.resize(plane, layout.grid[::-1]) for plane in planes], float32).reshape(
                -1, *layout.grid
            )
            for planes in (state.noise, state.features)
        )
        if (zoom := layout.shape[0] / len(state.picture.y)) > 1:  # Each cell averages fewer of its pixels.
            noise = np.maximum(noise, LEAST_NOISE) * float32(zoom)
        return cls.of(layout, layout.column(state.picture), noise, features)

    @cached_property
    def noise(self) -> np.ndarray:
        """The noise scale, raised to its neighbours' and to LEAST_NOISE."""
        pooled = np.empty_like(self.raw_noise)
        for plane, target in zip(self.raw_noise, pooled, strict=True):
            cv2.blur(plane, (3, 3), target, borderType=cv2.BORDER_REPLICATE)
        pooled *= float32(POOL)
        return np.maximum(np.maximum(pooled, self.raw_noise, out=pooled), LEAST_NOISE, out=pooled)

    @cached_property
    def relative_noise(self) -> np.ndarray:
        """Each cell's noise scale over that of its surroundings, up to 1. It is low beside a tree."""
        own, side = self.noise[CELL], self.layout.odd(SURROUNDINGS / self.layout.cell)
        return np.minimum(own / cv2.blur(own, (side, side)), 1)

    @cached_property
    def unrest(self) -> np.ndarray:
        """The noise scale around each cell over SENSOR_NOISE. It is over 1 in and beside a tree."""
        return self.noise[CELL] / (self.relative_noise * float32(SENSOR_NOISE))

    @cached_property
    def saturation(self) -> np.ndarray:
        """Grey levels by which each cell's colour is from grey."""
        return np.abs(self.cells[1:] - NEUTRAL).sum(axis=0)

    @cached_property
    def calm_noise(self) -> np.ndarray:
        """The noise scale that a place would have with no traffic, for each plane."""
        levels = np.sort(self.noise.reshape(4, -1).take(self.layout.some_cells, axis=1))
        return CALM * levels[:, levels.shape[1] // 2]

    def state(self) -> ModelState:
        return ModelState(self.layout.picture(self.column()), self.raw_noise, self.features)

    def column(self) -> np.ndarray:
        """Return the image as a new uint8 column."""
        return cv2.convertScaleAbs(self.image[None], alpha=1 / FIXED_POINT)[0]

    def with_column(self, column: np.ndarray) -> "Background":
        """Return this background with a uint8 column for its image."""
        return Background.of(self.layout, column, self.raw_noise, self.features)

    def moved(self, warp: Warp, frame: np.ndarray) -> "Background":
        """Return it as a camera sees it that has moved by ``warp``. The column ``frame`` fills the rest."""
        back = cv2.invertAffineTransform(warp)
        noise = np.array([warp_plane(plane, back * [1, 1, 1 / self.layout.cell]) for plane in self.raw_noise])
        return Background.of(self.layout, warp_column(self.layout, self.column(), back, onto=frame), noise)


@dataclass(frozen=True, eq=False)
class LowRank:
    """One frame of L. Within each cell it is the background's image, times a gain, plus an offset.

    Attributes:
        cells, gains: float32, planes x cells.
    """

    background: Background
    cells: np.ndarray
    gains: np.ndarray

    @classmethod
    def lit(
        cls, background: Background, gains: np.ndarray | float = 1, offsets: np.ndarray | float = 0
    ) -> Self:
        """Return the background with one gain and offset for each plane."""
        return cls(background, background.cells * gains + offsets, np.zeros_like(background.cells) + gains)

    @cached_property
    def offsets(self) -> np.ndarray:
        return self.cells - self.gains * self.background.image_cells

    def column(self) -> np.ndarray:
        """Return its pixels as a uint8 column. Gains and offsets are interpolated between the cells."""
        layout, column = self.background.layout, np.empty(self.background.layout.size, np.uint8)
        planes = self.background.planes, layout.planes(column)
        for source, target, gain, offset in zip(*planes, self.gains, self.offsets, strict=True):
            size = source.shape[::-1]
            relight(source, cv2.resize(gain, size), cv2.resize(offset, size), target)
        return column

    def at(self, points: np.ndarray, warp: Warp) -> np.ndarray:
        """Return n x 3 uint8 YUV: its pixels nearest to where ``warp`` takes n x 2 int64 (row, column)."""
        layout, levels = self.background.layout, np.empty((3, len(points)), np.uint8)
        (height, width), (x, y) = (
            layout.shape,
            np.rint(warp[:, 1::-1] @ points.T + warp[:, 2:]).astype(np.intp),
        )
        x, y = x.clip(0, width - 1), y.clip(0, height - 1)
        cells = (y >> layout.shift) * layout.grid[1] + (x >> layout.shift)
        fine, half = y * width + x, (y >> 1) * layout.shapes[1][1] + (x >> 1)
        for index, (plane, pixels) in enumerate(zip(self.background.planes, (fine, half, half), strict=True)):
            maps = self.gains, self.cells, self.background.image_cells
            gains, own, known = (each[index].take(cells)[None] for each in maps)
            relight(plane.take(pixels)[None], gains, own - gains * known, levels[index : index + 1])
        return levels.T


def relight(image: np.ndarray, gains: np.ndarray, offsets: np.ndarray, out: np.ndarray) -> None:
    """Write as uint8 a part of a background's image, with a gain and an offset for each pixel."""
    cv2.addWeighted(image * gains, 1 / FIXED_POINT, offsets, 1, 0, out, dtype=cv2.CV_8U)


def span_of(layout: Layout, cells: np.ndarray) -> float:
    """Return the grey levels between the dark and the bright cells."""
    levels = np.sort(cells.take(layout.some_cells))
    margin = len(levels) // 50
    return max(float(min(levels[-1 - margin], WHITE) - max(levels[margin], BLACK)), 16.0)
