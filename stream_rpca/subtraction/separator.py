"""Frames in, results out: the entry to this package."""

import dataclasses
import functools
import math

import cv2
import numpy as np

from stream_rpca.analysis.tracking import Blob
from stream_rpca.frames import Frame, Picture
from stream_rpca.results import Result, TrackedObject
from stream_rpca.settings import SubtractionSettings
from stream_rpca.subtraction.background.model import ModelState, render
from stream_rpca.subtraction.background.registration import Warp, restore_mask, warp_column
from stream_rpca.subtraction.layout import DEFAULT_MIN_SHARE, Layout, working_shape
from stream_rpca.subtraction.lowrank.fitting import Fitter, Model
from stream_rpca.subtraction.mask.masker import Masker
from stream_rpca.subtraction.scene import Examined, Preview, Scene
from stream_rpca.subtraction.stages import Stages
from stream_rpca.subtraction.visibility import Visibility
from stream_rpca.subtraction.windows import SlidingWindow
from stream_rpca.util.threads import Workers

__all__ = ["Model", "ModelState", "Separator", "memory_needed"]

STATE_BYTES = 60
"""Bytes for each working pixel that don't depend on the window: background, coefficients, work."""
EXACT_COPIES = 17
"""How many float64 copies of the window the exact solver and its warm start hold."""


def memory_needed(shape: tuple[int, int], settings: SubtractionSettings) -> int:
    """Return about how many bytes a Separator holds for frames of this (height, width)."""
    height, width = working_shape(shape, settings.max_height)
    window = height * width * (1 if settings.grey else 1.5) * settings.window
    solver = 8 * EXACT_COPIES * window if settings.solver == "exact" else 0
    frames_and_masks = shape[0] * shape[1] * 2.5 * settings.window
    return int(2 * window + solver + frames_and_masks + STATE_BYTES * height * width)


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
        stages = stages or Stages()
        self._stages = dataclasses.replace(stages, shadows=stages.shadows and not settings.keep_shadows)
        self._settings, self._roi, self._model = settings, roi, model
        self._photo, self._preview = photo, preview
        self._window: SlidingWindow | None = None
        self._shape, self._last_id = (0, 0), 0
        self._learnt: ModelState | None = None
        self._pace = 1.0
        self.visibility = Visibility()

    @property
    def mean_iterations(self) -> float:
        """ADMM iterations for each window that needed solving, at the present frame size."""
        return self._window.fitter.mean_iterations if self._window else 0.0

    @property
    def window_counts(self) -> tuple[int, int]:
        return (self._window.fitter._windows,) * 2 if self._window else (0, 0)

    def push(self, frame: Frame) -> list[Result]:
        """Add a frame, and return the results that are now ready."""
        results = self.flush() if frame.after_gap or frame.picture.shape != self._shape else []
        if self._window is None or frame.picture.shape != self._shape:
            if self._window:
                self.start_from(self.model_state())
            self._window = self._begin(frame.picture)
        elif frame.after_gap:
            self._window.restart()
        ready, scene = self._window.push(frame), self._window.scene
        if ready:
            self.visibility.note(scene.masker, scene.background, frame.time)
        return results + [self._result(examined) for examined in ready]

    def flush(self) -> list[Result]:
        """Return the results of all frames still waiting. More frames may follow."""
        if not self._window or not (ready := self._window.flush()):
            return []
        self.visibility.note(self._window.scene.masker, self._window.scene.background, ready[-1].frame.time)
        return [self._result(examined) for examined in ready]

    def background(self) -> Picture | None:
        """Return the maintained background at the frames' size, or None before the first result."""
        if not self._window or not self._window.started:
            return None
        return self._layout.picture(self._window.scene.background.column()).resized(self._shape)

    def model_state(self) -> ModelState | None:
        """Return what ``start_from`` takes, or None before the first result."""
        return self._window.scene.background.learnt() if self._window and self._window.started else None

    def start_from(self, learnt: ModelState | None = None, photo: np.ndarray | None = None) -> None:
        """Drop the background and any waiting frames. The next frame starts from one of these, or neither."""
        if self._window:
            self._workers.close()
        self._window, self._learnt, self._photo = None, learnt, photo

    def steer(self, pace: float, sensitivity: float) -> None:
        """Change ``Scene.pace`` and the sensitivity between frames, at low latency."""
        self._pace, self._settings = pace, dataclasses.replace(self._settings, sensitivity=sensitivity)
        if self._window:
            self._window.scene.pace, self._window.scene.masker.sensitivity = pace, sensitivity

    def mask_with_shadows(self) -> np.ndarray | None:
        """Return the last frame's mask as ``keep_shadows`` gives it, or None. Ask once for each frame."""
        examined = self._window.scene.with_shadows() if self._window else None
        return self._mask(examined, [each.believed for each in examined.sightings]) if examined else None

    def close(self) -> None:
        """Stop the threads."""
        self.visibility.warn()
        if self._window:
            self._workers.close()

    def _begin(self, first: Picture) -> SlidingWindow:
        settings, self._shape, shape = (
            self._settings,
            first.shape,
            working_shape(first.shape, self._settings.max_height),
        )
        self._min_area = settings.min_area or DEFAULT_MIN_SHARE * first.y.size
        self._layout = layout = Layout(
            shape, settings.grey, first.matrix, self._min_area * math.prod(shape) / first.y.size
        )
        self._workers = Workers(settings.threads, math.prod(shape))
        self._empty = np.zeros(first.shape, np.uint8)
        self._empty.flags.writeable = False
        roi, self._full_roi = (
            None if self._roi is None else _binary(self._roi, each) for each in (shape, first.shape)
        )
        column = None if self._photo is None else layout.column(Picture.from_bgr(self._photo, first.matrix))
        scene = Scene(
            Masker(layout, roi, self._stages, settings.sensitivity),
            settings,
            self._workers,
            column,
            self._preview,
            self._learnt,
        )
        scene.pace = self._pace
        self._photo = self._preview = self._learnt = None
        return SlidingWindow(scene, Fitter(layout, roi, settings, self._model, self._workers), settings)

    def _result(self, examined: Examined) -> Result:
        found, warp, layout = examined.found, examined.warp, self._layout
        background = functools.partial(_background, layout, examined.image, found.light, warp, self._shape)
        # By now a track may have been confirmed that was in doubt at this frame.
        shown = [
            solid and (believed or track.confirmed or not self._stages.tracking)
            for track, believed, solid, _ in examined.sightings
        ]
        if not any(shown):
            return Result(examined.frame, self._empty, background, blank=True)
        mask, objects = self._mask(examined, shown), []
        for blob, (track, _, _, erratic), chosen in zip(found.blobs, examined.sightings, shown, strict=True):
            area = round(blob.area * mask.size / math.prod(layout.shape))
            if chosen and area >= self._min_area:
                if not track.id or (erratic and not track.confirmed):  # Drops of rain are not one object.
                    track.id = self._last_id = self._last_id + 1
                objects.append(TrackedObject(track.id, *self._box(blob, warp), area))
        return Result(examined.frame, mask, background, tuple(sorted(objects, key=lambda each: each.id)))

    def _mask(self, examined: Examined, shown: list[bool]) -> np.ndarray:
        painted = examined.found.parts.paint(np.array(shown), np.zeros(self._layout.shape, np.uint8))
        mask = restore_mask(painted, examined.warp, self._shape)
        if self._full_roi is not None:
            mask &= self._full_roi
        return mask

    def _box(self, blob: Blob, warp: Warp | None) -> tuple[int, int, int, int]:
        """Return a blob's left, top, width and height in the frame."""
        left, top, right, bottom = blob[:4]
        if warp is not None or self._shape != self._layout.shape:
            corners = np.array([[left, right], [top, bottom], [1, 1]])
            size = np.array(self._shape[::-1])[:, None]
            moved = (
                (corners[:2] if warp is None else warp @ corners)
                * size
                / np.array(self._layout.shape[::-1])[:, None]
            )
            (left, right), (top, bottom) = np.clip(moved.round(), [0, 1], size - [1, 0]).astype(int).tolist()
        return left, top, max(right - left, 1), max(bottom - top, 1)


def _background(
    layout: Layout, image: np.ndarray, light: np.ndarray, warp: Warp | None, shape: tuple[int, int]
) -> Picture:
    column = render(layout, image, light)
    if warp is not None:
        column = warp_column(layout, column, cv2.invertAffineTransform(warp))
    return layout.picture(column).resized(shape)


def _binary(mask: np.ndarray, shape: tuple[int, int]) -> np.ndarray:
    return cv2.resize((mask != 0).astype(np.uint8) * 255, shape[::-1], interpolation=cv2.INTER_NEAREST)
