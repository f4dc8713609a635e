"""Solving one window for its low-rank part L, with the chosen model and solver."""

from dataclasses import dataclass
from typing import Literal

import cv2
import numpy as np

from stream_rpca.frames import Picture
from stream_rpca.settings import SolverSettings
from stream_rpca.solvers import Decomposition, pcp, pcps
from stream_rpca.solvers.fast_lift import FIXED_POINT, NEGLIGIBLE, RANK, TILE, find_basis, lift, render
from stream_rpca.solvers.fast_sample import SampleSolution, solve_sample
from stream_rpca.subtraction.layout import Layout, planes_of
from stream_rpca.util.threads import Workers, one_blas_thread

Model = Literal["pcps", "pcp", "difference"]

STILL_SHARE = 0.25
"""The default κ²/T: a change that lasts for a window stays out of L while it covers less of the frame."""
UNSTEADY = (0.05, 0.15), 1.0
"""W is trusted less in changing light. Between these changes over a window, κ falls to this."""
SAMPLE_SIZE = 2048
JOB_SIZE = 128 * TILE
"""Pixels in one thread's job. It is fixed, so that the result doesn't depend on the number of threads."""
EXACT_TOLERANCE = 1e-5
"""ε of the exact solver: about a thousandth of a grey level."""


def default_kappa(frames: int) -> float:
    """Return κ for a window of this many frames."""
    return float(np.sqrt(STILL_SHARE * frames))


@dataclass(frozen=True)
class Window:
    """M, and its side information W, whose frame t is gain x image + offset.

    Attributes:
        image: The background, int16 fixed point.
        light: planes x frames x (gain, offset).
        overlap: How many of the first frames ended the last window that was solved.
        hidden: frames x cells, true where a known object is. M is W there, so that L can't take it in.
    """

    pictures: list[Picture]
    image: np.ndarray
    light: np.ndarray
    overlap: int
    hidden: np.ndarray | None = None


@dataclass(frozen=True)
class LowRank:
    """A window's L. Its frame t is that of W, plus weights[t] @ coefficients.

    Attributes:
        coefficients: RANK x pixels, int16 fixed point.
        weights: frames x RANK, each column with a root mean square of 1.
    """

    layout: Layout
    image: np.ndarray
    light: np.ndarray
    coefficients: np.ndarray
    weights: np.ndarray

    def __getitem__(self, t: int) -> np.ndarray:
        """Return frame t as a uint8 column."""
        out = np.empty(self.layout.size, np.uint8)
        for span, light in zip(self.layout.spans, self.light[:, t], strict=True):
            render(self.image, self.coefficients, span, np.concatenate([self.weights[t], light]), out)
        return out


class Fitter:
    """Solves window after window, each from the last one's solution.

    Args:
        roi: Not zero where pixels take part, or None for all.
    """

    def __init__(
        self, layout: Layout, roi: np.ndarray | None, settings: SolverSettings, model: Model, workers: Workers
    ) -> None:
        self._layout, self._roi, self._settings, self._workers = layout, roi, settings, workers
        self.model = model
        self._last_sample: SampleSolution | None = None
        self._last_exact: Decomposition | None = None
        self._places: np.ndarray | None = None
        self._windows = self._iterations = 0

    @property
    def mean_iterations(self) -> float:
        return self._iterations / max(self._windows, 1)

    def kappa(self, frames: int, swing: float) -> float:
        """Return κ for a window in which the light changed by the share ``swing``."""
        if self.model == "pcp":
            return 0.0
        if self._settings.kappa is not None:
            return float(self._settings.kappa)
        usual = default_kappa(frames)
        return float(np.interp(swing, UNSTEADY[0], (usual, min(usual, UNSTEADY[1]))))

    def may_leave_side(self, changed: list[float], kappa: float) -> bool:
        """Tell whether L may differ from W, given the share of each frame that differs beyond its noise.

        L = W is optimal if λ‖sign(M - W)‖₂ ≤ κ - 1. The Frobenius norm bounds that by the shares' sum.
        """
        if self.model == "difference":
            return False
        return self._settings.solver == "exact" or sum(changed) ** 0.5 > kappa - 1

    def fit(self, window: Window, kappa: float) -> LowRank | np.ndarray | None:
        """Return L, whose items are uint8 columns, or None if it is W."""
        self._windows += 1
        if self._settings.solver == "exact":
            return self._exact(window, kappa)
        with one_blas_thread():
            return self._fast(window, kappa)

    def _usable(self) -> np.ndarray:
        """Return the places in a column that take part."""
        roi = self._roi if self._roi is not None and self._roi.any() else np.ones(self._layout.shape, bool)
        return np.flatnonzero(self._layout.select(roi)[: roi.size if self._layout.grey else None])

    def _matrices(self, window: Window, places: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return M and W at these sorted places, frames x places."""
        data, side = np.empty((2, len(window.pictures), len(places)), np.float32)
        for plane, (span, shape, light) in enumerate(
            zip(self._layout.spans, self._layout.shapes, window.light, strict=True)
        ):
            part = slice(*np.searchsorted(places, [span.start, span.stop]))
            at = np.unravel_index(places[part] - span.start, shape)
            data[:, part] = [planes_of(picture)[plane][at] for picture in window.pictures]
            side[:, part] = light[:, :1] * (window.image[places[part]] / FIXED_POINT) + light[:, 1:]
            if window.hidden is not None:
                y, x = (each // self._layout.sides[plane] for each in at)
                np.copyto(data[:, part], side[:, part], where=window.hidden[:, y, x])
        return data, side

    def _fast(self, window: Window, kappa: float) -> LowRank | None:
        if self._places is None:
            usable = self._usable()
            self._places = np.sort(
                np.random.default_rng(0).choice(usable, min(SAMPLE_SIZE, len(usable)), replace=False)
            )
        last = self._last_sample if self._settings.warm_start else None
        solution = self._last_sample = solve_sample(
            *self._matrices(window, self._places), kappa, last, window.overlap
        )
        self._iterations += solution.iterations
        basis, layout = find_basis(solution, kappa), self._layout
        if basis.reach < NEGLIGIBLE:
            return None
        coefficients = np.zeros((RANK, layout.size), np.int16)

        def solve(job: tuple[int, slice]) -> None:
            plane, band = job
            rows = np.array([planes_of(picture)[plane][band] for picture in window.pictures])
            start = layout.spans[plane].start + band.start * layout.shapes[plane][1]
            span = slice(start, start + rows[0].size)
            if window.hidden is not None:
                y, x = (np.arange(size) // layout.sides[plane] for size in layout.shapes[plane])
                image = window.image[span].reshape(rows[0].shape)
                for frame, hidden, (gain, offset) in zip(
                    rows, window.hidden[:, y[band]], window.light[plane].tolist(), strict=True
                ):
                    if hidden.any():
                        known = cv2.addWeighted(image, gain / FIXED_POINT, image, 0, offset, dtype=cv2.CV_8U)
                        np.copyto(frame, known, where=hidden.take(x, axis=1))
            rows = rows.reshape(len(rows), -1)
            coefficients[:, span] = lift(rows, window.image[span], window.light[plane], basis)

        steps = [max(JOB_SIZE // width, 1) for _, width in layout.shapes[: 1 if layout.grey else 3]]
        self._workers.map(
            solve,
            [
                (plane, slice(top, top + step))
                for plane, step in enumerate(steps)
                for top in range(0, layout.shapes[plane][0], step)
            ],
        )
        return LowRank(
            layout, window.image, window.light, coefficients, basis.vectors * np.sqrt(len(window.pictures))
        )

    def _exact(self, window: Window, kappa: float) -> np.ndarray:
        usable = self._usable()
        data, side = self._matrices(window, np.arange(self._layout.size))
        last = self._last_exact if self._settings.warm_start and window.overlap else None
        start = last.shifted(last.low_rank.shape[1] - window.overlap, width=len(data)) if last else None
        matrix = data[:, usable].T.astype(float)
        if kappa:
            solution = pcps(
                matrix,
                side[:, usable].T.astype(float),
                kappa=kappa,
                tolerance=EXACT_TOLERANCE,
                warm_start=start,
            )
        else:
            solution = pcp(matrix, tolerance=EXACT_TOLERANCE, warm_start=start)
        self._last_exact = solution
        self._iterations += solution.iterations
        side[:, usable] = solution.low_rank.T
        return np.clip(np.rint(side), 0, 255).astype(np.uint8)
