"""Frames in, results out: the entry to this package."""

import dataclasses

import numpy as np

from stream_rpca.frames import Frame, Picture
from stream_rpca.kernels import kernels_cached
from stream_rpca.results import Result
from stream_rpca.settings import SubtractionSettings
from stream_rpca.subtraction.layout import working_shape
from stream_rpca.subtraction.lowrank.fitting import Model
from stream_rpca.subtraction.online import Online
from stream_rpca.subtraction.scene import Preview, Scene, Setup
from stream_rpca.subtraction.stages import Stages
from stream_rpca.subtraction.windowed import Windowed

__all__ = ["Model", "Separator", "kernels_cached", "memory_needed"]

STATE_BYTES = 100
"""Bytes for each working pixel that don't depend on the window: background, noise, coefficients, updates."""
EXACT_COPIES = 17
"""How many float64 copies of the window the exact solver and its warm start hold."""


def memory_needed(shape: tuple[int, int], settings: SubtractionSettings) -> int:
    """Return about how many bytes a Separator holds for frames of this (height, width)."""
    height, width = working_shape(shape, settings.max_height)
    window = height * width * (1 if settings.grey else 1.5) * settings.window
    solver = 8 * EXACT_COPIES * window if settings.solver == "exact" else 0
    frames_and_masks = shape[0] * shape[1] * 2.5 * settings.window
    return int(window + solver + frames_and_masks + STATE_BYTES * height * width)


class Separator:
    """Takes frames one at a time and gives exactly one result for each, in order.

    Use it from one thread. After a frame with ``after_gap``, or of another size, the window starts anew
    and the background is kept.

    Args:
        photo: The empty scene as a BGR image of any size.
        roi: uint8 of any size, non-zero in the region of interest.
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
        stages = stages or Stages()
        stages = dataclasses.replace(stages, shadows=stages.shadows and not settings.keep_shadows)
        self._setup = Setup(settings, roi, model, stages)
        self._photo, self._preview = photo, preview
        self._mode: Windowed | Online | None = None

    @property
    def mean_iterations(self) -> float:
        """ADMM iterations a window, at the present frame size."""
        return self._mode.scene.fitter.mean_iterations if self._mode else 0.0

    def push(self, frame: Frame) -> list[Result]:
        """Add a frame, and return the results that are now ready."""
        results = []
        if self._mode is None:
            self._mode = self._begin(frame.picture, self._photo, self._preview)
        elif frame.after_gap or frame.picture.shape != self._mode.scene.shape:
            results = self._mode.flush()
            if frame.picture.shape != self._mode.scene.shape:
                kept = self.background()
                self._mode.close()
                self._mode = self._begin(frame.picture, kept.bgr() if kept else None, None)
            self._mode.restart()
        return results + self._mode.push(frame)

    def flush(self) -> list[Result]:
        """Return the results of all frames still waiting. More frames may follow."""
        return self._mode.flush() if self._mode else []

    def background(self) -> Picture | None:
        """Return the maintained background at the frames' size, or None before the first result."""
        return self._mode.scene.picture(self._mode.reference) if self._mode and self._mode.reference else None

    def close(self) -> None:
        """Stop the threads."""
        if self._mode:
            self._mode.close()

    def _begin(self, first: Picture, photo: np.ndarray | None, preview: Preview | None) -> Windowed | Online:
        scene = Scene(self._setup, first, photo, preview)
        return Online(scene) if self._setup.settings.low_latency else Windowed(scene)
