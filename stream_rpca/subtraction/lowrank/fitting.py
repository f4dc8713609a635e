"""Solving one window for its low-rank part L, with the chosen model and solver."""

from dataclasses import dataclass
from typing import Literal

import cv2
import numpy as np

from stream_rpca.kernels import Workers, one_blas_thread
from stream_rpca.settings import SolverSettings
from stream_rpca.solvers import Decomposition, pcp, pcps
from stream_rpca.solvers.fast_lift import FIXED_POINT, NEGLIGIBLE, RANK, TILE, find_basis, lift, render
from stream_rpca.solvers.fast_sample import SampleSolution, solve_sample
from stream_rpca.subtraction.background.illumination import Sample
from stream_rpca.subtraction.layout import Layout
from stream_rpca.subtraction.lowrank.window import Window
from stream_rpca.subtraction.stages import Stages

Model = Literal["pcps", "pcp", "difference"]

STILL_SHARE = 0.25
"""The default κ²/T: an object that stands still stays out of L while it covers less of the frame."""
JOB_SIZE = 128 * TILE
"""Pixels in one thread's job. It is fixed, so that the result doesn't depend on the number of threads."""
EXACT_TOLERANCE = 1e-5
"""ε of the exact solver: about a thousandth of a grey level."""
FRAME_SCALES = (8.0, 4.0, 2.0, 2.0)
"""Grey levels: the residual at which a pixel counts half, in each round of fitting a single frame."""


def default_kappa(frames: int) -> float:
    """Return κ for a window of this many frames."""
    return float(np.sqrt(STILL_SHARE * frames))


@dataclass(frozen=True)
class LowRank:
    """A window's L. Its frame t is gain x image + offset + weights[t] @ coefficients.

    Attributes:
        image: The background, int16 fixed point.
        coefficients: RANK x pixels, int16 fixed point, or None if they are all zero.
        weights: frames x RANK, each column with a root mean square of 1.
        light: planes x frames x (gain, offset).
        columns: L in full, frames x pixels, where the exact solver made it.
    """

    layout: Layout
    image: np.ndarray
    coefficients: np.ndarray | None
    weights: np.ndarray
    light: np.ndarray
    columns: np.ndarray | None = None

    def column(self, t: int) -> np.ndarray:
        """Return frame t as a uint8 column."""
        return self.compose(self.weights[t], self.light[:, t]) if self.columns is None else self.columns[t]

    def compose(self, weights: np.ndarray, light: np.ndarray) -> np.ndarray:
        out = np.empty(self.layout.size, np.uint8)
        for span, plane_light in zip(self.layout.spans, light, strict=True):
            render(self.image, self.coefficients, span, np.concatenate([weights, plane_light]), out)
        return out


class Fitter:
    """Solves window after window, each from the last one's solution."""

    def __init__(
        self,
        layout: Layout,
        sample: Sample,
        settings: SolverSettings,
        model: Model,
        stages: Stages,
        workers: Workers,
    ) -> None:
        self._layout, self._sample, self._settings, self._workers = layout, sample, settings, workers
        self._model, self._lit = model, stages.light and model != "difference"
        self._last_sample: SampleSolution | None = None
        self._last_exact: Decomposition | None = None
        self._windows = self._iterations = 0

    @property
    def mean_iterations(self) -> float:
        return self._iterations / max(self._windows, 1)

    def plain(self, background: np.ndarray, light: np.ndarray | None = None) -> LowRank:
        """Return L = W, for a float32 background column."""
        light = self._steady(1) if light is None else light
        image = cv2.multiply(background[None], FIXED_POINT, dtype=cv2.CV_16S)[0]
        return LowRank(self._layout, image, None, np.zeros((light.shape[1], RANK)), light)

    def fit(self, window: Window, background: np.ndarray) -> LowRank:
        data = window.rows.take(self._sample.places, axis=1)[window.slots].astype(np.float32)
        side = self.plain(background, self._light(data, background[self._sample.places]))
        if self._model == "difference":
            return side
        kappa = default_kappa(len(data)) if self._settings.kappa is None else self._settings.kappa
        kappa = 0.0 if self._model == "pcp" else float(kappa)
        self._windows += 1
        if self._settings.solver == "exact":
            return self._exact(window, side, kappa)
        with one_blas_thread():
            return self._fast(window, data, side, kappa)

    def fit_frame(self, column: np.ndarray, low_rank: LowRank) -> tuple[np.ndarray, np.ndarray]:
        """Return the weights and the light with which a solved window best explains a new frame."""
        places = self._sample.places
        data, known = (
            column[None, places].astype(np.float32),
            low_rank.image[places] / np.float32(FIXED_POINT),
        )
        light = self._light(data, known)
        if low_rank.coefficients is None:
            return np.zeros(RANK), light[:, 0]
        rest, images = (
            (data - self._sample.lit(known, light))[0],
            low_rank.coefficients[:, places] / FIXED_POINT,
        )
        weights = low_rank.weights[-1]
        for scale in FRAME_SCALES:
            trusted = images / (1 + ((rest - weights @ images) / scale) ** 2)
            weights = np.linalg.solve(trusted @ images.T + scale**2 * np.eye(RANK), trusted @ rest)
        return weights, light[:, 0]

    def _steady(self, frames: int) -> np.ndarray:
        return np.tile(np.array([1, 0], np.float32), (len(self._layout.spans), frames, 1))

    def _light(self, data: np.ndarray, known: np.ndarray) -> np.ndarray:
        return self._sample.light(data, known) if self._lit else self._steady(len(data))

    def _fast(self, window: Window, data: np.ndarray, side: LowRank, kappa: float) -> LowRank:
        sampled = self._sample.lit(side.image[self._sample.places] / np.float32(FIXED_POINT), side.light)
        last = self._last_sample if self._settings.warm_start else None
        solution = self._last_sample = solve_sample(data, sampled, kappa, last, window.overlap)
        self._iterations += solution.iterations
        basis = find_basis(solution, kappa)
        if basis.reach < NEGLIGIBLE:
            return side
        coefficients = np.empty((RANK, self._layout.size), np.int16)
        jobs = [
            (slice(start, min(start + JOB_SIZE, span.stop)), plane_light)
            for span, plane_light in zip(self._layout.spans, side.light, strict=True)
            for start in range(span.start, span.stop, JOB_SIZE)
        ]
        self._workers.map(
            lambda job: lift(window.rows, window.slots, job[0], side.image, job[1], basis, coefficients),
            jobs,
        )
        return LowRank(self._layout, side.image, coefficients, basis.vectors * np.sqrt(len(data)), side.light)

    def _exact(self, window: Window, side: LowRank, kappa: float) -> LowRank:
        frames, roi = len(window.slots), self._sample.roi
        columns = np.array([side.column(t) for t in range(frames)])
        light = np.repeat(side.light, [span.stop - span.start for span in self._layout.spans], axis=0)[roi]
        matrix = window.rows[window.slots][:, roi].T
        last = self._last_exact if self._settings.warm_start and window.overlap else None
        start = last.shifted(last.low_rank.shape[1] - window.overlap, width=frames) if last else None
        if kappa:
            lit = light[..., 0] * (side.image[roi, None] / FIXED_POINT) + light[..., 1]
            solution = pcps(matrix, lit, kappa=kappa, tolerance=EXACT_TOLERANCE, warm_start=start)
        else:
            solution = pcp(matrix, tolerance=EXACT_TOLERANCE, warm_start=start)
        self._last_exact = solution
        self._iterations += solution.iterations
        columns[:, roi] = np.clip(np.rint(solution.low_rank.T), 0, 255)
        return LowRank(self._layout, side.image, None, side.weights, side.light, columns)
