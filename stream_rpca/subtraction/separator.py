"""Frames in, results out: the entry to this package."""

import dataclasses
import itertools
import math

import numpy as np

from stream_rpca.frames import Frame, Picture
from stream_rpca.results import Result
from stream_rpca.settings import SubtractionSettings
from stream_rpca.subtraction.background.bootstrap import Bootstrap, Preview
from stream_rpca.subtraction.background.model import Background, ModelState
from stream_rpca.subtraction.layout import DEFAULT_MIN_SHARE, Layout, working_shape
from stream_rpca.subtraction.lowrank.solver import Model, SolverTotals, WindowSolver
from stream_rpca.subtraction.mask.masker import Masker
from stream_rpca.subtraction.observation import Observation
from stream_rpca.subtraction.output import ResultMaker
from stream_rpca.subtraction.stages import Stages
from stream_rpca.subtraction.visibility import Visibility
from stream_rpca.subtraction.windows import SlidingWindow
from stream_rpca.util.threads import Workers

__all__ = ["Model", "ModelState", "Separator", "memory_needed"]

STATE_BYTES = 60
"""Bytes for each working pixel that don't depend on the window: background, coefficients, work."""
SOLVER_BYTES = 8 * 17
"""Bytes for each value of the window, where the solver takes every cell and not a sample."""


def memory_needed(shape: tuple[int, int], settings: SubtractionSettings) -> int:
    """Return about how many bytes a Separator holds for frames of this (height, width)."""
    pixels = math.prod(working_shape(shape, settings.max_height))
    values = 3 * pixels / 16 * settings.window
    solver = SOLVER_BYTES * values if settings.solver == "exact" or not settings.features else 0
    frames_and_masks = math.prod(shape) * 2.5 * settings.window
    return int(16 * values + solver + frames_and_masks + STATE_BYTES * pixels)


class Separator:
    """Takes frames one at a time and gives exactly one result for each, in order.

    Use it from one thread. After a frame with ``after_gap``, or of another size, the window starts anew
    and the background is kept. Blank results share one mask, which can't be written to.

    Args:
        photo: The empty scene as a BGR image of any size.
        roi: uint8 of any size, non-zero where the scene is watched.
        preview: ``Source.preview``, where the input can be read ahead.
        model: What gives L: PCPS, PCP with no side information, or the background as it is.
    """

    def __init__(
        self,
        settings: SubtractionSettings,
        *,
        photo: np.ndarray | None = None,
        roi: np.ndarray | None = None,
        preview: Preview | None = None,
        model: Model = "pcps",
        stages: Stages | None = None,
    ) -> None:
        self._stages = stages or Stages()
        self._settings, self._roi, self._model = settings, roi, model
        self._photo, self._preview = photo, preview if photo is None and settings.scan_ahead else None
        self._window: SlidingWindow | None = None
        self._shape, self._ids, self._speed = (0, 0), itertools.count(1), 1.0
        self._state: ModelState | None = None
        self._totals = SolverTotals()
        self.visibility = Visibility()

    @property
    def mean_iterations(self) -> float:
        """ADMM iterations a window."""
        return self._totals.iterations / max(self._totals.solved, 1)

    @property
    def window_counts(self) -> tuple[int, int]:
        """The windows so far, and how many of them were solved."""
        return self._totals.windows, self._totals.solved

    def push(self, frame: Frame) -> list[Result]:
        """Add a frame, and return the results that are now ready."""
        results = self.flush() if frame.after_gap or frame.picture.shape != self._shape else []
        if self._window is None or frame.picture.shape != self._shape:
            if self._window:
                self.start_from(self.model_state())
            self._window = self._begin(frame.picture)
        elif frame.after_gap and self._window.detector:
            self._window.detector.restart()
        return results + self._results(self._window.push(frame))

    def flush(self, some: bool = False) -> list[Result]:
        """Return the results of all frames still waiting, or of the next few. More frames may follow."""
        return self._results(self._window.flush(some)) if self._window else []

    def background(self) -> Picture | None:
        """Return the maintained background at the frames' size, or None before the first result."""
        state = self.model_state()
        return state.picture.resized(self._shape) if state else None

    def model_state(self) -> ModelState | None:
        """Return what ``start_from`` takes, or None before the first result."""
        background = self._window.background if self._window else None
        return background.state() if background else None

    def start_from(self, state: ModelState | None = None, photo: np.ndarray | None = None) -> None:
        """Drop the background and any waiting frames. The next frame starts from one of these, or neither."""
        if self._window:
            self._workers.close()
        self._window, self._state, self._photo = None, state, photo

    def steer(self, speed: float, sensitivity: float) -> None:
        """Change ``Detector.speed`` and the sensitivity between frames, at low latency."""
        self._speed, self._settings = speed, dataclasses.replace(self._settings, sensitivity=sensitivity)
        if self._window:
            self._window.speed = speed
            self._window.masker.sensitivity = sensitivity

    def mask_with_shadows(self) -> np.ndarray | None:
        """Return the last frame's mask as ``keep_shadows`` gives it, or None if it has no objects."""
        seen = self._window.detector.with_shadows() if self._window and self._window.detector else None
        return self._maker.mask(seen, [True] * len(seen.found.parts)) if seen else None

    def close(self) -> None:
        """Stop the threads."""
        self.visibility.warn()
        if self._window:
            self._workers.close()

    def _begin(self, first: Picture) -> SlidingWindow:
        settings, self._shape = self._settings, first.shape
        shape = working_shape(first.shape, settings.max_height)
        min_area = settings.min_area or DEFAULT_MIN_SHARE * first.y.size
        layout = Layout(
            shape, settings.grey, first.matrix, min_area * math.prod(shape) / first.y.size
        ).watching(self._roi)
        self._workers = Workers(settings.threads, math.prod(shape))
        self._maker = ResultMaker(layout, first.shape, self._roi, min_area, self._ids, self._stages.tracking)
        masker = Masker(layout, self._stages, settings.sensitivity, settings.keep_shadows)
        # The first pictures are far apart in time, so they have a window of their own.
        own = dataclasses.replace(
            settings, low_latency=False, solver="fast", features=True, window=64, stride=1
        )
        model: Model = "difference" if self._model == "difference" else "pcps"
        bootstrap = Bootstrap(masker, WindowSolver(layout, own, model, SolverTotals()), settings)
        bootstrap.preview = self._preview
        if self._state:
            bootstrap.known, bootstrap.preview = Background.from_state(layout, self._state), None
        if self._photo is not None:
            bootstrap.photo = layout.column(Picture.from_bgr(self._photo, first.matrix))
        self._photo = self._preview = self._state = None
        solver = WindowSolver(layout, settings, self._model, self._totals)
        window = SlidingWindow(masker, solver, bootstrap, settings, self._workers)
        window.speed = self._speed
        return window

    def _results(self, observations: list[Observation]) -> list[Result]:
        if observations and self._window and (background := self._window.background):
            time, watched = observations[-1].frame.time, self._maker.watched_cells
            self.visibility.note(background, watched, self._settings.sensitivity, time)
        return [self._maker.result(each) for each in observations]
