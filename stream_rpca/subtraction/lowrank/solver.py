"""The low-rank part L of each window: PCPSF with the maintained background as W, started from the last L."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Literal, NamedTuple

import cv2
import numpy as np

from stream_rpca.frames import BLACK
from stream_rpca.settings import SolverSettings
from stream_rpca.solvers.admm import run_admm
from stream_rpca.solvers.decomposition import Decomposition
from stream_rpca.solvers.fast import solve_pcpsf
from stream_rpca.solvers.features import Features as Spaces
from stream_rpca.solvers.models import ALPHA, MAX_ITERATIONS
from stream_rpca.subtraction.background.model import CELL, CLIPPED, Background, LowRank
from stream_rpca.subtraction.background.view import likeness
from stream_rpca.subtraction.layout import Layout
from stream_rpca.subtraction.lowrank.features import Features
from stream_rpca.subtraction.lowrank.gain import fit_gain
from stream_rpca.subtraction.lowrank.sample import Sample
from stream_rpca.util.threads import one_blas_thread

Model = Literal["pcps", "pcp", "difference"]

KAPPA = 0.5
"""The paper's value for video."""
FEATURE_LAMBDA = 8.0
"""λ√n with features. At the usual 1, the nuclear norms cancel all features but the strongest."""
LOW_WEIGHT = 0.1
"""The share of λ for an entry that is clipped, or hidden by an object. At 0, ‖H‖* would darken L there."""
ERROR = (2.0, 0.15)
"""L fails to explain a place that is off by this many noise scales, plus this share of L's own change."""
ROUGH = 5.0
"""An error counts for at most this many times its step from its neighbours', since light is smooth."""
THINNING = 3
"""Frames that have their L only steady the solution, so one in this many of them stays in the window."""
PRIOR = 0.1
"""A gain is measured only where more than about this share of the entries is visible."""
PULL = 3.0
"""Grey levels. While L moves by less, no object is pulling on it."""
UNEXPLAINED = 0.15
"""The share of a change that must be unexplained for it to be an object, and of a bump for that to matter."""
SHOWN = 0.7
"""A change to much of the frame is light, however it fits, if this share of W's detail still shows."""
EXACT_TOLERANCE = 1e-5
"""ε of the exact solver: about a thousandth of a grey level."""


@dataclass
class SolverTotals:
    windows: int = 0
    solved: int = 0
    iterations: int = 0


class Window(NamedTuple):
    """The window's columns at the sampled cells, each frames x values.

    Attributes:
        hidden: True where an object hides the background.
        low_rank: The latest estimate of L.
    """

    values: np.ndarray
    hidden: np.ndarray
    low_rank: np.ndarray


class WindowSolver:
    """Keeps the window, and solves it whenever frames are added."""

    def __init__(self, layout: Layout, settings: SolverSettings, model: Model, totals: SolverTotals) -> None:
        self._settings, self._model, self._totals = settings, model, totals
        self._ignored = layout.ignored
        self._has_features = settings.features and model == "pcps"
        self._kappa = 0.0 if model == "pcp" else KAPPA if settings.kappa is None else settings.kappa
        self._sample = Sample(layout, every_cell=not self._has_features or settings.solver == "exact")
        # With features, one column can be solved alone. Plain PCPS needs the window.
        self._length = 1 if settings.low_latency and self._has_features else settings.window
        self._features: Features | None = None
        self.restart()

    def restart(self) -> None:
        """Empty the window, as after a gap."""
        empty = np.zeros((0, len(self._sample.places)), np.float32)
        self._numbers, self._count = np.zeros(0, int), 0
        self._window, self._unsolved = Window(empty, empty > 0, empty), 0

    def solve(
        self, frames: list[np.ndarray], background: Background, objects: np.ndarray
    ) -> list[Callable[[], LowRank]]:
        """Add the cells of some frames to the window, and return a function that gives the L of each.

        Args:
            objects: A map of the cells, not zero where objects were last seen.
        """
        objects = objects if self._ignored is None else objects | self._ignored
        if self._model == "difference":
            self._totals.windows += 1
            fits = [fit_gain(cells, background.cells, background.span, objects) for cells in frames]
            return [partial(LowRank.lit, background, *fit) for fit in fits]
        side, count = self._sample.values(background.cells), len(frames)
        self._slide(frames, side, objects)
        with one_blas_thread():
            if self._has_features:
                if not self._features or self._features.background is not background:
                    self._features = Features(background, self._sample.places)
                cores = self._solve_with_features(side, self._features, frames)
                return [partial(self._features.low_rank, core) for core in cores[-count:]]
            self._unsolved += count
            if not self._settings.low_latency or self._unsolved >= self._settings.stride:
                self._unsolved, window = 0, self._window
                self._window = window._replace(
                    low_rank=self._minimise(
                        window.values, side, None, [np.ones_like(window.values)] * 2, window.low_rank
                    )
                )
                self._totals.windows, self._totals.solved = self._totals.windows + 1, self._totals.solved + 1
        return [partial(self._plain, background, row) for row in self._window.low_rank[-count:].copy()]

    def _slide(self, frames: list[np.ndarray], side: np.ndarray, objects: np.ndarray) -> None:
        """Add columns. Their L starts as the last one's, which is the warm start."""
        old, sample = self._window, self._sample
        guess, hidden = old.low_rank[-1] if len(old.low_rank) else side, objects.take(sample.cells) > 0
        new = [sample.values(cells) for cells in frames], [hidden] * len(frames), [guess] * len(frames)
        thinning = THINNING if self._has_features else 1
        first, self._count = self._count, self._count + len(frames)
        numbers = np.append(self._numbers, np.arange(first, self._count))
        kept = (numbers >= first) | (numbers >= self._count - self._length) & (numbers % thinning == 0)
        self._window = Window(*(np.concatenate(both)[kept] for both in zip(old, new, strict=True)))
        self._numbers = numbers[kept]

    def _solve_with_features(
        self, side: np.ndarray, features: Features, frames: list[np.ndarray]
    ) -> np.ndarray:
        """Return H, a row for each frame of the window, which ends with these frames."""
        (values, hidden, before), luma = self._window, self._sample.luma
        # A clipped value is a lower bound. So L may lie above such an M, and M above the L of such a W.
        bright, was_bright = ((each >= CLIPPED - BLACK).take(luma, axis=-1) for each in (values, side))

        def solve(estimate: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
            observed, start, at = values.copy(), before.copy(), np.flatnonzero(hidden.any(axis=0))
            if len(at):
                filling = (
                    _gains(values, ~hidden * side, side, estimate, features)
                    @ features.bumps[:, at]
                    * side[at]
                )
                for each in (observed, start):
                    each[:, at] = np.where(hidden[:, at], filling, each[:, at])
            usual, low = np.float32(FEATURE_LAMBDA), np.float32(FEATURE_LAMBDA * LOW_WEIGHT)
            weights = [np.where(hidden | loose, low, usual) for loose in (bright, was_bright & ~bright)]
            cores = self._minimise(observed, side, features.basis, weights, start)
            return cores, cores @ features.basis.T

        cores, low_rank = solve(before)
        # The l1 norm withstands an object that covers less than half of a bump. A larger one is hidden too.
        new = np.s_[-len(frames) :]
        if np.abs(low_rank[new] - before[new]).max() > PULL:
            found = self._objects(
                frames, low_rank[new], (hidden | bright | was_bright)[new], features.background
            )
            if found.any() and (found.astype(np.float32) @ features.bump_shares).max() > UNEXPLAINED:
                hidden[new] |= found
                cores, low_rank = solve(low_rank)
        self._window = Window(values, hidden, low_rank)
        self._totals.windows, self._totals.solved = self._totals.windows + 1, self._totals.solved + 1
        return cores

    def _objects(
        self, frames: list[np.ndarray], low_rank: np.ndarray, hidden: np.ndarray, background: Background
    ) -> np.ndarray:
        """Return where new frames differ from the last window's L in a way that their own doesn't explain."""
        sample, at = self._sample, self._sample.lattice
        side, last = sample.values(background.cells), self._window.low_rank[-1]
        seen, visible, noise = (
            self._window.values[-len(frames) :, at],
            ~hidden[:, at],
            background.noise[CELL].take(sample.cells[at]),
        )

        def fails(error: np.ndarray, estimate: np.ndarray) -> np.ndarray:
            # Neighbours are pooled, since parts of an object match L by chance.
            excess = error - ERROR[0] * noise - ERROR[1] * np.abs(estimate - side[at])
            return (_blurred(excess) > 0) & visible

        residual = seen - low_rank[:, at]
        failed = fails(
            np.minimum(np.abs(residual), ROUGH * np.abs(residual - _blurred(residual))), low_rank[:, at]
        )
        # A slight change of exposure must not join an object to all the rest of the frame.
        gains = np.median((seen + 1) / (np.abs(last[at]) + 1), axis=(1, 2), keepdims=True)
        gains[np.abs(gains - 1) > 1 / 4] = 1  # So large a one may be an object's.
        changed, known = fails(np.abs(seen - gains * last[at]), last[at]), background.cells[0]
        failed &= changed
        for index in np.flatnonzero(failed.any(axis=(1, 2))):
            # L may fit the plain inside of an object, but not its outline. So each change is judged whole.
            labels = cv2.connectedComponents(changed[index].view(np.uint8))[1]
            areas = np.bincount(labels.ravel())
            whole = np.bincount(labels.ravel(), failed[index].ravel()) > UNEXPLAINED * areas
            wide = whole & (areas > labels.size / 3)
            if wide.any() and likeness(known, frames[index][0]) > SHOWN * likeness(known, known):
                whole &= ~wide
            failed[index] |= whole[labels]
        return failed.reshape(len(failed), -1).take(sample.nearest, axis=1)

    def _minimise(
        self,
        observed: np.ndarray,
        side: np.ndarray,
        basis: np.ndarray | None,
        weights: list[np.ndarray],
        start: np.ndarray | None,
    ) -> np.ndarray:
        """Return H. ``weights`` is λ√n, for negative and for positive entries of S."""
        below, above = (each / math.sqrt(max(observed.shape)) for each in weights)
        start = start if self._settings.warm_start else None
        solve = solve_pcpsf if self._settings.solver == "fast" else _solve_exactly
        cores, iterations = solve(observed, side, basis, (below, above), self._kappa, start)
        self._totals.iterations += iterations
        return cores

    def _plain(self, background: Background, row: np.ndarray) -> LowRank:
        """Return the frame of L whose cells are a row of plain PCPS's solution."""
        cells = background.cells.copy()
        cells.put(self._sample.places, row + self._sample.zero)
        return LowRank(background, cells, np.ones_like(cells))


def _blurred(planes: np.ndarray) -> np.ndarray:
    return np.array([cv2.blur(plane, (3, 3)) for plane in planes])


def _gains(
    values: np.ndarray, visible: np.ndarray, side: np.ndarray, estimate: np.ndarray, features: Features
) -> np.ndarray:
    """Return frames x bumps: the gain of W that fills in hidden entries. It is that around them, or else L's.

    ``visible`` is W where nothing is hidden, and 0 elsewhere.
    """
    prior = PRIOR * side * side + 1e-3
    overall = ((visible * estimate).sum(axis=1) + prior.sum()) / (visible @ side + prior.sum())
    sums = np.concatenate([visible * values, visible * side, [prior]]) @ features.bump_shares
    seen, known, weight = sums[: len(values)], sums[len(values) : -1], sums[-1] + 1e-3
    return (seen + weight * overall[:, None]) / (known + weight)


def _solve_exactly(
    observed: np.ndarray,
    side: np.ndarray,
    basis: np.ndarray | None,
    lambdas: tuple[np.ndarray, np.ndarray],
    kappa: float,
    start: np.ndarray | None,
) -> tuple[np.ndarray, int]:
    """Do what ``solve_pcpsf`` does with the reference solver, in float64 and to a tight tolerance."""
    matrix, spaces = (
        np.array(observed.T, float, order="C"),
        Spaces(None if basis is None else basis.astype(float)),
    )
    solution = run_admm(
        matrix,
        np.repeat(side[:, None].astype(float), len(observed), axis=1) if kappa else None,
        spaces,
        kappa=kappa,
        lambda_=(lambdas[0].T.copy(), lambdas[1].T.copy()),
        alpha=ALPHA,
        tolerance=EXACT_TOLERANCE,
        max_iterations=MAX_ITERATIONS,
        warm_start=None if start is None else Decomposition(start.T, matrix - start.T, 0, False),
        callback=None,
    )
    return spaces.project(solution.low_rank).T.astype(np.float32), solution.iterations
