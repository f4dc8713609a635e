"""The maintained background, which is PCPS's side information, and how much each place usually varies."""

from typing import NamedTuple

import cv2
import numpy as np
from numpy import float32

from stream_rpca.frames import BLACK, WHITE, Picture
from stream_rpca.kernels import Bytes2, Floats1, Floats2, Plane, Shorts2, kernel
from stream_rpca.solvers.fast_lift import FIXED_POINT
from stream_rpca.subtraction.background.illumination import CLIPPED, UNCHANGED, lit
from stream_rpca.subtraction.background.registration import Warp, warp_column, warp_plane
from stream_rpca.subtraction.layout import Layout, cell_means, padded, planes_of

FOLLOW_SECONDS = 3.0
"""The time constant with which the image follows what nothing covers."""
RISE_SECONDS, FALL_SECONDS = 4.0, 8.0
"""The same for the spread. It falls slowly, so that it is still up for the next gust."""
FASTEST = 0.3
"""The most that one frame counts for, however long it stands for."""
OUTLIER = 4.0
"""Spreads. A residual teaches no more than one of this size, so that a missed object does little harm."""
RELIGHT_LEVELS = 2.0
"""Grey levels. Smaller changes of light aren't applied to the image, since their errors would add up."""
TRUST = 3.0
"""Spreads of doubt about the light at which the frame counts as much as the relit image."""
PIXEL_RATE = 3e6
"""Pixels a second from which the image may learn. The cells learn from every frame that they are given."""

CELL, WIDE, COLOUR, PIXEL = range(4)
"""The planes of the spread: of a cell's luma, of 3x3 cells' luma, of a cell's colour, of a pixel's luma."""
LEAST_SPREAD = np.array([0.5, 0.35, 0.5, 0.6], float32)[:, None, None]
"""Grey levels: what rounding to bytes leaves, even in a picture that never changes."""
POOL = 0.85
"""The share of its neighbours' spread that a cell has at least, since leaves and waves wander."""


def deviations(residual: np.ndarray) -> np.ndarray:
    """Return the sizes of a residual of cells, as the first three planes of a spread."""
    luma, u, v = residual
    return np.array([np.abs(luma), np.abs(cv2.blur(luma, (3, 3))), cv2.magnitude(u, v)])


class Expectation(NamedTuple):
    """What a frame would show with no objects.

    Attributes:
        cells: The background's, in the frame's overall and local light. None stands for the first alone.
        doubt: Grey levels by which that light may be wrong in each cell.
    """

    cells: np.ndarray | None
    doubt: np.ndarray


class Learnt(NamedTuple):
    """What a background has learnt, in a form that a run at any size can start from.

    Attributes:
        spread: float32, planes x cells.
    """

    picture: Picture
    spread: np.ndarray


class Background:
    """Its arrays are replaced and never changed, so a result may keep the ones that it was made from.

    Attributes:
        image: The empty scene, as an int16 column in fixed point. It may be brighter than white.
        cells: The image's cells, float32.
        spread: float32, planes x cells: the usual size of the residual where there is no object.
        span: Grey levels between the scene's dark and bright parts.
        exposure: The product of the overall changes of light that it has followed.
    """

    def __init__(self, layout: Layout, column: np.ndarray, spread: np.ndarray) -> None:
        self._layout, self._usual, self._unlearnt = layout, spread, 0.0
        self.exposure = 1.0
        self.replace(column)

    @classmethod
    def resumed(cls, layout: Layout, learnt: Learnt) -> "Background":
        spread = [cv2.resize(plane, layout.grid[::-1]) for plane in learnt.spread]
        return cls(layout, layout.column(learnt.picture), np.array(spread))

    def learnt(self) -> Learnt:
        return Learnt(self._layout.picture(self.column()), self._usual)

    def replace(self, column: np.ndarray) -> None:
        """Take a uint8 column for the image."""
        self.image = cv2.multiply(column[None], FIXED_POINT, dtype=cv2.CV_16S)[0]
        self.cells = self._layout.cells(self._layout.picture(column))
        self._derive()

    def column(self) -> np.ndarray:
        """Return the image as a new uint8 column."""
        return render(self._layout, self.image, UNCHANGED)

    def learn(
        self,
        picture: Picture,
        cells: np.ndarray,
        light: np.ndarray,
        expectation: Expectation,
        seconds: float,
        shares: tuple[np.ndarray, np.ndarray, np.ndarray | None],
        fixed: bool,
    ) -> None:
        """Learn from a frame that stands for ``seconds``.

        Args:
            shares: Maps of the cells: the shares of their usual rates at which the spread and the image
                learn, and where the image is to take the frame's pixels at once.
        """
        for_spread, for_image, taken = shares
        overall = lit(self.cells, light)
        expected = overall if expectation.cells is None else expectation.cells
        residual, local = cells - expected, expected - overall
        clipped = np.minimum(cells[0], overall[0]) >= CLIPPED
        residual[0][clipped] = local[0][clipped] = 0
        usual = self._usual.copy()
        usual[:PIXEL] = _followed(
            usual[:PIXEL], deviations(residual), LEAST_SPREAD[:PIXEL], for_spread, seconds
        )

        probes = np.array([[64, 192], [1, 1]], float32)
        relit = not fixed and np.abs(light @ probes - probes[0]).max() > RELIGHT_LEVELS
        self._unlearnt += seconds
        whole = relit or taken is not None or self._unlearnt * PIXEL_RATE >= picture.y.size
        # Where it is covered, the image takes only the change of light.
        rate = np.zeros_like(for_image) if fixed else for_image * _rate(seconds, FOLLOW_SECONDS)
        drift = 0 if fixed else _rate(seconds, FOLLOW_SECONDS)
        if relit:  # Where the relit image is less certain than the frame, the frame counts for more.
            unsure = expectation.doubt**2
            rate = np.maximum(rate, for_image * unsure / (unsure + (TRUST * self.spread[CELL]) ** 2))
        if taken is not None:
            rate[taken] = 1
        if relit:
            before, after = (max(cv2.mean(each[0])[0] - BLACK, BLACK) for each in (self.cells, overall))
            self.exposure *= after / before
        self.cells = (overall if relit else self.cells) + rate * residual + np.maximum(rate, drift) * local
        if whole:
            more = _rate(self._unlearnt, FOLLOW_SECONDS) / _rate(seconds, FOLLOW_SECONDS)
            rate = np.minimum(rate * more, 1)
            sizes = self._follow(picture, light, relit, rate, np.maximum(rate, drift * more), local)
            usual[PIXEL] = _followed(usual[PIXEL], sizes, LEAST_SPREAD[PIXEL], for_spread, self._unlearnt)
            self._unlearnt = 0
        self._usual = usual * np.sqrt(light[0, 0]) if relit else usual  # As the noise of light does.
        self._derive()

    def move(self, warp: Warp, frame: np.ndarray) -> None:
        """Follow a camera that stays moved by ``warp``. The column ``frame`` fills what came into view."""
        back = cv2.invertAffineTransform(warp)
        self._usual = np.array(
            [warp_plane(plane, back * [1, 1, 1 / self._layout.cell]) for plane in self._usual]
        )
        self.replace(warp_column(self._layout, self.column(), back, onto=frame))

    def _follow(
        self,
        picture: Picture,
        light: np.ndarray,
        relit: bool,
        rate: np.ndarray,
        drift: np.ndarray,
        local: np.ndarray,
    ) -> np.ndarray:
        """Update the image, and return each cell's mean size of the luma residual."""
        layout, image, sizes = self._layout, np.empty_like(self.image), np.empty(self._layout.shape, np.uint8)
        rows = np.empty((3, layout.grid[1] * layout.cell), float32)
        for plane in (2, 1, 0):
            terms = np.array(
                [*light[plane], *(light if relit else UNCHANGED)[plane], 256 if plane else CLIPPED], float32
            )
            old, new = layout.planes(self.image)[plane], layout.planes(image)[plane]
            _follow(
                padded(planes_of(picture)[plane]),
                old,
                layout.sides[plane],
                terms,
                rate,
                drift,
                local[plane],
                rows,
                new,
                sizes,
            )
        self.image, means = image, np.empty(layout.grid, float32)
        cell_means(sizes, layout.cell, means)
        return means / 2

    def _derive(self) -> None:
        pooled = np.array([cv2.blur(plane, (3, 3)) for plane in self._usual])
        self.spread = np.maximum(np.maximum(pooled * float32(POOL), self._usual), LEAST_SPREAD)
        self.span = span_of(self.cells)


def span_of(cells: np.ndarray) -> float:
    """Return the grey levels between a picture's dark and bright parts."""
    levels = np.sort(cells[0].ravel()[:: max(cells[0].size // 1000, 1) | 1])
    return max(
        float(min(levels[-1 - len(levels) // 50], WHITE) - max(levels[len(levels) // 50], BLACK)), 16.0
    )


def render(layout: Layout, image: np.ndarray, light: np.ndarray) -> np.ndarray:
    """Return a fixed-point image in this light, as a uint8 column."""
    column = np.empty(layout.size, np.uint8)
    for source, target, (gain, offset) in zip(
        layout.planes(image), layout.planes(column), light, strict=True
    ):
        cv2.addWeighted(source, float(gain) / FIXED_POINT, source, 0, float(offset), target, cv2.CV_8U)
    return column


def _rate(seconds: float, constant: float) -> float32:
    return float32(min(1 - np.exp(-seconds / constant), FASTEST))


def _followed(
    usual: np.ndarray, sizes: np.ndarray, least: np.ndarray, shares: np.ndarray, seconds: float
) -> np.ndarray:
    step = np.minimum(sizes, OUTLIER * np.maximum(usual, least)) - usual
    return usual + shares * np.maximum(
        step * _rate(seconds, RISE_SECONDS), step * _rate(seconds, FALL_SECONDS)
    )


@kernel
def _follow(
    frame: Plane,
    image: Shorts2,
    side: int,
    terms: Floats1,
    rate: Floats2,
    drift: Floats2,
    local: Floats2,
    rows: Floats2,
    out: Shorts2,
    sizes: Bytes2,
) -> None:
    gain, offset, kept_gain, kept_offset, clipped = terms[0], terms[1], terms[2], terms[3], terms[4]
    rates, drifts, extra = rows[0], rows[1], rows[2]
    for y in range(len(image)):
        if y % side == 0:
            for column in range(rate.shape[1]):
                a, b, c = rate[y // side, column], drift[y // side, column], local[y // side, column]
                for x in range(np.uint32(column * side), np.uint32((column + 1) * side)):
                    rates[x], drifts[x], extra[x] = a, b, c
        seen_row, old, new, size = frame[y], image[y], out[y], sizes[y]
        for x in range(len(old)):
            seen, known = float32(seen_row[x]), float32(old[x]) * float32(1 / FIXED_POINT)
            expected = gain * known + offset + extra[x]
            residual = seen - expected if min(seen, expected - extra[x]) < clipped else -extra[x]
            level = kept_gain * known + kept_offset + rates[x] * residual + drifts[x] * extra[x]
            new[x] = np.int16(
                np.int32(min(max(level, float32(0)), float32(500)) * float32(FIXED_POINT) + float32(0.5))
            )
            size[x] = np.uint8(np.int32(min(float32(2) * abs(residual) + float32(0.5), float32(255))))
