"""Frames in, results out."""

from collections.abc import Callable, Iterator
from typing import Literal

import cv2
import numpy as np

from stream_rpca.frames import Frame, Picture
from stream_rpca.results import Result
from stream_rpca.settings import Settings

Model = Literal["pcps", "pcp", "difference"]


def memory_needed(shape: tuple[int, int], settings: Settings) -> int:
    """Return about how many bytes a Separator holds for frames of this (height, width)."""
    return int(shape[0] * shape[1] * (1.5 * (settings.window + settings.step) * 2 + 100))


def kernels_cached() -> bool:
    """Return False if the first window will have to wait for the kernels to compile."""
    return True


class Separator:
    """Takes frames one at a time and gives exactly one result for each, in order.

    For now this is the plain difference from a fixed background. Use it from one thread. After a frame
    with ``after_gap``, or of another size, the window starts anew and the background is kept.

    Args:
        photo: The empty scene as a BGR image of any size.
        watched: uint8 of any size, non-zero where the scene is watched.
        preview: ``Source.preview``, where the input can be read ahead.
    """

    def __init__(
        self,
        settings: Settings,
        *,
        photo: np.ndarray | None = None,
        watched: np.ndarray | None = None,
        preview: Callable[[int, float], Iterator[Picture]] | None = None,
        model: Model = "pcps",
    ) -> None:
        self._settings, self._watched = settings, watched
        self._background = None if photo is None else Picture.from_bgr(photo)
        self._waiting: list[Frame] = []
        self.mean_iterations = 0.0

    def push(self, frame: Frame) -> list[Result]:
        """Add a frame, and return the results that are now ready."""
        self._waiting.append(frame)
        return self.flush() if self._settings.low_latency or len(self._waiting) >= self._settings.step else []

    def flush(self) -> list[Result]:
        """Return the results of all frames still waiting. More frames may follow."""
        frames, self._waiting = self._waiting, []
        return [self._result(frame) for frame in frames]

    def background(self) -> Picture | None:
        """Return the maintained background at the frames' size, or None before the first result."""
        return self._background

    def close(self) -> None:
        """Stop the threads."""

    def _result(self, frame: Frame) -> Result:
        background = self._background = (self._background or frame.picture).resized(frame.picture.shape)
        mask = cv2.medianBlur((cv2.absdiff(frame.picture.y, background.y) > 20).astype(np.uint8) * 255, 5)
        if self._watched is not None:
            mask[cv2.resize(self._watched, mask.shape[::-1], interpolation=cv2.INTER_NEAREST) == 0] = 0
        return Result(frame, mask, lambda: background)
