"""The maintained background, which is PCPS's side information, and how much each place usually varies."""

import math
from typing import NamedTuple

import cv2
import numpy as np
from numpy import float32

from stream_rpca.frames import BLACK, WHITE, Picture
from stream_rpca.solvers.fast_lift import FIXED_POINT
from stream_rpca.subtraction.background.illumination import CLIPPED, UNCHANGED, lit
from stream_rpca.subtraction.background.registration import Warp, warp_column, warp_plane
from stream_rpca.subtraction.layout import Layout, cell_means, padded, planes_of
from stream_rpca.util.kernels import Bytes2, Floats1, Floats2, Floats3, Plane, Shorts2, kernel

FOLLOW_SECONDS = 3.0
"""The time constant with which the image follows what nothing covers."""
RISE_SECONDS, FALL_SECONDS = 4.0, 8.0
"""The same for the spread. It falls slowly, so that it is still up for the next gust."""
FASTEST = 0.3
"""The most that one frame counts for, however long it stands for."""
OUTLIER = 4.0
"""Spreads. A residual teaches no more than one of this size, so that a missed object does little harm."""
FLICKER = 2.0
"""Nor does it raise the spread by more than this many times its change since the last frame that taught.
Leaves and waves flicker. Something that creeps does not, and would otherwise hide behind its own spread."""
RELIGHT_LEVELS = 2.0
"""Grey levels. Smaller changes of light aren't applied to the image, since their errors would add up."""
TRUST = 3.0
"""Spreads of doubt about the light at which the frame counts as much as the relit image."""
PIXEL_RATE = 1.2e6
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


class ModelState(NamedTuple):
    """What a background has learnt, in a form that a run at any size can start from.

    Attributes:
        spread: float32, planes x cells.
    """

    picture: Picture
    spread: np.ndarray


class Background:
    """Its arrays are replaced and never changed, so a result may keep the ones that it was made from.

    Args:
        sample: Flat indices of some watched cells.

    Attributes:
        image: The empty scene, as an int16 column in fixed point. It may be brighter than white.
        cells: The image's cells, float32.
        spread: float32, planes x cells: the usual size of the residual where there is no object.
        span: Grey levels between the watched scene's dark and bright parts.
        exposure: The product of the overall changes of light that it has followed.
    """

    def __init__(self, layout: Layout, column: np.ndarray, spread: np.ndarray, sample: np.ndarray) -> None:
        self._layout, self._usual, self._sample, self._unlearnt = layout, spread, sample, 0.0
        self.exposure, self._residual = 1.0, np.zeros_like(spread)
        self.replace(column)

    @classmethod
    def resumed(cls, layout: Layout, learnt: ModelState, sample: np.ndarray) -> "Background":
        spread = [cv2.resize(plane, layout.grid[::-1]) for plane in learnt.spread]
        return cls(layout, layout.column(learnt.picture), np.array(spread), sample)

    def learnt(self) -> ModelState:
        return ModelState(self._layout.picture(self.column()), self._usual)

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
        probes = [gain * level + offset - level for gain, offset in light.tolist() for level in (64, 192)]
        relit = not fixed and max(map(abs, probes)) > RELIGHT_LEVELS
        overall = lit(self.cells, light)
        expected = overall if expectation.cells is None else expectation.cells
        if relit:
            before, after = (max(cv2.mean(each[0])[0] - BLACK, BLACK) for each in (self.cells, overall))
            self.exposure *= after / before
        # Where it is covered, the image takes only the change of light.
        drift = 0 if fixed else _rate(seconds, FOLLOW_SECONDS)
        rate = for_image * float32(drift)
        if relit:  # Where the relit image is less certain than the frame, the frame counts for more.
            unsure = expectation.doubt**2
            rate = np.maximum(rate, for_image * unsure / (unsure + (TRUST * self.spread[CELL]) ** 2))
        if taken is not None:
            rate[taken] = 1
        base, self.cells = overall if relit else self.cells, np.empty_like(cells)
        local, sizes = np.empty_like(cells), np.empty_like(self._usual)
        _follow_cells(cells, overall, expected, base, rate, drift, self.cells, local, sizes)
        sizes[WIDE] = cv2.blur(sizes[CELL], (3, 3))
        periods = [seconds] * PIXEL + [0]

        self._unlearnt += seconds
        if relit or taken is not None or self._unlearnt * PIXEL_RATE >= picture.y.size:
            more = _rate(self._unlearnt, FOLLOW_SECONDS) / _rate(seconds, FOLLOW_SECONDS)
            rate = np.minimum(rate * float32(more), 1)
            sizes[PIXEL] = self._follow(picture, light, relit, rate, np.maximum(rate, drift * more), local)
            periods[PIXEL], self._unlearnt = self._unlearnt, 0
        else:
            sizes[PIXEL] = 0
        rates = np.array(
            [(_rate(each, RISE_SECONDS), _rate(each, FALL_SECONDS)) for each in periods], float32
        )
        gain = math.sqrt(light[0, 0]) if relit else 1  # As the noise of light does.
        usual, last, self._residual = np.empty_like(sizes), self._residual, sizes
        _follow_spread(self._usual, sizes, last, for_spread, rates, gain, usual)
        self._usual = usual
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
        self.spread = np.empty_like(self._usual)
        _pool(self._usual, self.spread)
        self.span = span_of(self.cells, self._sample)


def span_of(cells: np.ndarray, sample: np.ndarray) -> float:
    """Return the grey levels between the dark and the bright cells of the sample."""
    levels = np.sort(cells[0].take(sample))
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


def _rate(seconds: float, constant: float) -> float:
    return min(-math.expm1(-seconds / constant), FASTEST)


@kernel
def _follow_cells(
    seen: Floats3,
    overall: Floats3,
    expected: Floats3,
    base: Floats3,
    rate: Floats2,
    drift: float32,
    out: Floats3,
    local: Floats3,
    sizes: Floats3,
) -> None:
    """Write the new cells, the part of the change that is local light, and the residual for the spread."""
    for plane in range(3):
        clipped = float32(1000 if plane else CLIPPED)
        for y in range(len(rate)):
            for x in range(rate.shape[1]):
                usable = float32(min(seen[plane, y, x], overall[plane, y, x]) < clipped)
                local[plane, y, x] = usable * (expected[plane, y, x] - overall[plane, y, x])
                sizes[plane, y, x] = usable * (seen[plane, y, x] - expected[plane, y, x])
            for x in range(rate.shape[1]):
                light = max(rate[y, x], drift) * local[plane, y, x]
                out[plane, y, x] = base[plane, y, x] + rate[y, x] * sizes[plane, y, x] + light
    for y in range(len(rate)):
        for x in range(rate.shape[1]):
            sizes[COLOUR, y, x] = np.sqrt(sizes[1, y, x] * sizes[1, y, x] + sizes[2, y, x] * sizes[2, y, x])


@kernel
def _follow_spread(
    usual: Floats3,
    sizes: Floats3,
    last: Floats3,
    shares: Floats2,
    rates: Floats2,
    gain: float32,
    out: Floats3,
) -> None:
    """Write the spread that has learnt from the residuals ``sizes``, which follow ``last``."""
    for plane in range(len(usual)):
        least, rise, fall = LEAST_SPREAD[plane, 0, 0], rates[plane, 0], rates[plane, 1]
        by_change = float32(1e6 if plane == PIXEL else FLICKER)
        for y in range(len(shares)):
            for x in range(shares.shape[1]):
                old = usual[plane, y, x]
                size, change = abs(sizes[plane, y, x]), abs(sizes[plane, y, x] - last[plane, y, x])
                step = min(min(size, float32(OUTLIER) * max(old, least)) - old, by_change * change)
                out[plane, y, x] = gain * (old + shares[y, x] * max(step * rise, step * fall))


@kernel
def _pool(usual: Floats3, spread: Floats3) -> None:
    planes, rows, columns = usual.shape
    for plane in range(planes):
        least, share = LEAST_SPREAD[plane, 0, 0], float32(POOL / 9)
        for y in range(rows):
            up, here, down = usual[plane, max(y - 1, 0)], usual[plane, y], usual[plane, min(y + 1, rows - 1)]
            out = spread[plane, y]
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
