"""The maintained background: the side information W, each cell's noise scale, and the learnt features."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, Self

import cv2
import numpy as np
from numpy import float32, uint64

from stream_rpca.frames import BLACK, NEUTRAL, WHITE, Picture
from stream_rpca.subtraction.background.registration import Warp, warp_column, warp_plane
from stream_rpca.subtraction.layout import Layout
from stream_rpca.util.kernels import Bytes2, Doubles2, Floats3, Ints2, Shorts2, kernel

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
POOL = 0.85
"""The share of its neighbours' noise scale that a cell has at least, since leaves and waves wander."""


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
        raw_noise: float32, planes x cells: the mean size of the residual where there is no object.
        noise: The same, raised to its neighbours' and to LEAST_NOISE.
        features: The leading principal components of recent luma residuals, each times its singular value.
        span: Grey levels between the scene's dark and bright parts.
    """

    def __init__(
        self, layout: Layout, image: np.ndarray, cells: np.ndarray, noise: np.ndarray, features: np.ndarray
    ) -> None:
        self.layout, self.image, self.cells, self.features = layout, image, cells, features
        self.raw_noise, self.noise, self.span = noise, np.empty_like(noise), span_of(layout, cells)
        luma, blue, red = layout.planes(image)
        self.planes = luma, blue, red
        _pool(noise, self.noise)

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
        return cls.of(layout, layout.column(state.picture), noise, features)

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


class LowRankArrays(NamedTuple):
    """A LowRank as kernels take it: with the planes of its background's image, and their cells."""

    image: tuple[Shorts2, Shorts2, Shorts2]
    means: Floats3
    cells: Floats3
    gains: Floats3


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

    @property
    def arrays(self) -> LowRankArrays:
        return LowRankArrays(self.background.planes, self.background.cells, self.cells, self.gains)

    @cached_property
    def offsets(self) -> np.ndarray:
        return self.cells - self.gains * self.background.cells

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
        levels = np.empty((len(points), 3), np.uint8)
        _sample(self.arrays, self.background.layout.shift, points, warp, levels)
        return levels


def relight(image: np.ndarray, gains: np.ndarray, offsets: np.ndarray, out: np.ndarray) -> None:
    """Write as uint8 a part of a background's image, with a gain and an offset for each pixel."""
    cv2.add(
        cv2.multiply(image, gains, scale=1 / FIXED_POINT, dtype=cv2.CV_32F), offsets, out, dtype=cv2.CV_8U
    )


@kernel
def _sample(lit: LowRankArrays, shift: int, points: Ints2, warp: Doubles2, out: Bytes2) -> None:
    (luma, blue, red), means, cells, gains = lit
    height, width = luma.shape
    for index in range(len(points)):
        row, column, half = points[index, 0], points[index, 1], uint64(1)
        x = uint64(min(max(int(warp[0, 0] * column + warp[0, 1] * row + warp[0, 2] + 0.5), 0), width - 1))
        y = uint64(min(max(int(warp[1, 0] * column + warp[1, 1] * row + warp[1, 2] + 0.5), 0), height - 1))
        stored = luma[y, x], blue[y >> half, x >> half], red[y >> half, x >> half]
        for plane in range(3):
            cell = plane, y >> uint64(shift), x >> uint64(shift)
            detail = float32(stored[plane]) * float32(1 / FIXED_POINT) - means[cell]
            level = cells[cell] + gains[cell] * detail + float32(0.5)
            out[index, plane] = np.uint8(np.int32(min(max(level, float32(0)), float32(255))))


def span_of(layout: Layout, cells: np.ndarray) -> float:
    """Return the grey levels between the dark and the bright cells."""
    levels = np.sort(cells.take(layout.some_cells))
    margin = len(levels) // 50
    return max(float(min(levels[-1 - margin], WHITE) - max(levels[margin], BLACK)), 16.0)


@kernel
def _pool(usual: Floats3, noise: Floats3) -> None:
    planes, rows, columns = usual.shape
    for plane in range(planes):
        least, share = LEAST_NOISE[plane, 0, 0], float32(POOL / 9)
        for y in range(rows):
            up, here, down = usual[plane, max(y - 1, 0)], usual[plane, y], usual[plane, min(y + 1, rows - 1)]
            out = noise[plane, y]
            for x in range(columns - 2):
                total = up[x] + here[x] + down[x] + up[x + 1] + here[x + 1] + down[x + 1]
                total += up[x + 2] + here[x + 2] + down[x + 2]
                out[x + 1] = max(max(share * total, here[x + 1]), least)
            out[0], out[columns - 1] = max(here[0], least), max(here[columns - 1], least)
            if columns > 2:
                out[0], out[columns - 1] = (
                    max(out[0], POOL * out[1]),
                    max(out[columns - 1], POOL * out[columns - 2]),
                )
