"""A stand-in for OpenCV's background subtractors."""

from typing import Any, Self

import numpy as np

from stream_rpca.api import DEFAULT_FPS, PathLike, separate
from stream_rpca.errors import InputError, SettingError
from stream_rpca.frames import Frame, Picture


class BackgroundSubtractor:
    """Gives each frame's mask at once, in the place of ``cv2.createBackgroundSubtractorMOG2()``.

    Each frame is fitted to the last window's solution while the next window is solved in another thread.
    The masks don't depend on how fast the frames come. Use it from one thread.

    Args:
        background: A photo of the empty scene, as a path or a BGR array.
        fps: The rate of the frames, which turns settings in seconds into frames.
        **settings: Any setting that ``separate`` takes.
    """

    def __init__(
        self, background: PathLike | np.ndarray | None = None, *, fps: float = DEFAULT_FPS, **settings: Any
    ) -> None:
        if settings.pop("low_latency", True) is not True:
            raise SettingError("BackgroundSubtractor is always low-latency. Use separate for windowed masks.")
        if background is not None:
            settings["background"] = background
        self._separation = separate((), fps=fps, low_latency=True, **settings)
        self._fps, self._frames = float(fps), 0

    def apply(
        self, image: np.ndarray, fgmask: np.ndarray | None = None, learningRate: float = -1
    ) -> np.ndarray:
        """Return the uint8 mask, 0 or 255, of a BGR or grey frame: uint8, uint16 or float.

        As in OpenCV, a ``fgmask`` of the right shape receives the mask. ``learningRate`` is accepted so
        that existing calls work, and has no effect: see ``absorb_after`` and ``update_background``.
        """
        picture = Picture.from_bgr(self._separation.levels.frame(image))
        frame = Frame(self._frames, self._frames / self._fps, picture)
        (result,) = self._separation.push(frame)
        self._frames += 1
        if fgmask is None or fgmask.shape != result.mask.shape or fgmask.dtype != np.uint8:
            return result.mask
        fgmask[:] = result.mask
        return fgmask

    def getBackgroundImage(self) -> np.ndarray:
        """Return the maintained background as a BGR image."""
        picture = self._separation.background()
        if picture is None:
            raise InputError("There is no background yet. Call apply with a frame first.")
        return picture.bgr()

    def close(self) -> None:
        """Stop the threads. They also stop when the subtractor is collected."""
        self._separation.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()
