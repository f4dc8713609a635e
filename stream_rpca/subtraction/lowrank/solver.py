"""The low-rank part L of each window: PCPSF with the maintained background as W, started from the last L."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Literal, NamedTuple

import numpy as np

from stream_rpca.frames import BLACK
from stream_rpca.settings import SolverSettings
from stream_rpca.solvers.admm import run_admm
from stream_rpca.solvers.decomposition import Decomposition
from stream_rpca.solvers.fast import solve_pcpsf
from stream_rpca.solvers.features import Features as Spaces
from stream_rpca.solvers.models import ALPHA, MAX_ITERATIONS
from stream_rpca.subtraction.background.model import CLIPPED, Background, LowRank
from stream_rpca.subtraction.layout import Layout
from stream_rpca.subtraction.lowrank.features import Features
from stream_rpca.subtraction.lowrank.gain import fit_gain
from stream_rpca.subtraction.lowrank.hiding import fill_hidden, large_objects
from stream_rpca.subtraction.lowrank.sample import Sample

Model = Literal["pcps", "pcp", "difference"]

KAPPA = 0.5
"""The paper's value for video."""
FEATURE_LAMBDA = 32.0
"""λ√n with features, for one column. With less, the nuclear norms cancel the bumps."""
LAMBDA_POWER = -3 / 8
"""λ is also proportional to the number of columns to this power, since they share the nuclear norms."""
LOW_WEIGHT = 0.1
"""The share of λ for an entry that is clipped, or hidden by an object. At 0, ‖H‖* would darken L there."""
THINNING = 5
"""With features, one frame in this many is a column of the window, as long as the light is steady."""
STEADY_LIGHT = 1.0
"""Grey levels. Light is steady while its root mean square change is under this."""
OBJECT_LEVELS = 4.0
"""Grey levels. No cell's change counts for more in that, so that objects are not taken for light."""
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
        self._last_solved = 0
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
        self._totals.windows += 1
        if self._model == "difference":
            fits = [fit_gain(cells, background.cells, background.span, objects) for cells in frames]
            return [partial(LowRank.lit, background, *fit) for fit in fits]
        side, count = self._sample.values(background.cells), len(frames)
        values = np.array([self._sample.values(cells) for cells in frames])
        self._count += count
        numbers = np.arange(self._count - count, self._count)
        if self._has_features:
            if not self._features or self._features.background is not background:
                self._features = Features(background, self._sample)
            chosen, nearest, changes = _thinned(values, numbers, self._features.basis)
            self._slide(values[chosen], numbers[chosen], side, objects)
            cores = self._solve_with_features(side, self._features, [frames[n] for n in chosen])
            return [partial(self._features.low_rank, core) for core in cores[nearest - len(chosen)] + changes]
        self._slide(values, numbers, side, objects)
        self._unsolved += count
        if not self._settings.low_latency or self._unsolved >= self._settings.stride:
            self._unsolved, window = 0, self._window
            weights = np.full_like(window.values, 1 / math.sqrt(max(window.values.shape)))
            low_rank = self._minimise(window.values, side, None, (weights, weights), window.low_rank)
            self._window = window._replace(low_rank=low_rank)
        return [partial(self._plain, background, row) for row in self._window.low_rank[-count:].copy()]

    def _slide(
        self, values: np.ndarray, new_numbers: np.ndarray, side: np.ndarray, objects: np.ndarray
    ) -> None:
        """Add columns. Their L starts as the last one's, which is the warm start."""
        old, sample = self._window, self._sample
        guess, hidden = old.low_rank[-1] if len(old.low_rank) else side, objects.take(sample.cells) > 0
        new = values, np.tile(hidden, (len(values), 1)), np.tile(guess, (len(values), 1))
        thinning = THINNING if self._has_features else 1
        numbers = np.append(self._numbers, new_numbers)
        kept = (numbers >= self._count - self._length) & ((numbers + 1) % thinning == 0)
        kept[-len(values) :] = True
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
            observed, start = fill_hidden((values, before), hidden, side, estimate, features)
            usual = np.float32(FEATURE_LAMBDA * len(values) ** LAMBDA_POWER / math.sqrt(max(values.shape)))
            less = usual * np.float32(1 - LOW_WEIGHT)
            weights = usual - less * (hidden | bright), usual - less * (hidden | was_bright & ~bright)
            cores = self._minimise(observed, side, features.basis, weights, start)
            return cores, cores @ features.basis.T

        cores, low_rank = solve(before)
        new, unusable = np.s_[-len(frames) :], hidden | bright | was_bright
        found = large_objects(frames, values[new], low_rank[new], before[-1], unusable[new], features)
        if found is not None:
            hidden[new] |= found
            cores, low_rank = solve(low_rank)
        self._window = Window(values, hidden, low_rank)
        return cores

    def _minimise(
        self,
        observed: np.ndarray,
        side: np.ndarray,
        basis: np.ndarray | None,
        lambdas: tuple[np.ndarray, np.ndarray],
        start: np.ndarray | None,
    ) -> np.ndarray:
        """Return H. ``lambdas`` has the weights of negative and of positive entries of S."""
        start = start if self._settings.warm_start else None
        solve = solve_pcpsf if self._settings.solver == "fast" else _solve_exactly
        cores, iterations = solve(observed, side, basis, lambdas, self._kappa, start)
        self._totals.iterations += iterations
        self._totals.solved += self._last_solved != self._totals.windows  # A window may be solved twice.
        self._last_solved = self._totals.windows
        return cores

    def _plain(self, background: Background, row: np.ndarray) -> LowRank:
        """Return the frame of L whose cells are a row of plain PCPS's solution."""
        cells = background.cells.copy()
        cells.put(self._sample.places, row + self._sample.zero)
        return LowRank(background, cells, np.ones_like(cells))


def _thinned(values: np.ndarray, numbers: np.ndarray, basis: np.ndarray) -> tuple[np.ndarray, ...]:
    """Choose the new frames that become columns.

    Returns:
        Their indices; for each frame, the place among them of the column whose H it takes; and what it adds.
    """
    own = np.arange(len(values))
    following = np.minimum(own + -(numbers + 1) % THINNING, own[-1])
    changes = (values - values[following]).clip(-OBJECT_LEVELS, OBJECT_LEVELS) @ basis
    unsteady = np.vecdot(changes, changes) > STEADY_LIGHT**2 * len(basis)
    following[unsteady], changes[unsteady] = own[unsteady], 0
    return *np.unique(following, return_inverse=True), changes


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
