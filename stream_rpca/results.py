"""What separation says about each frame."""

from collections.abc import Callable
from dataclasses import dataclass, field

import cv2
import numpy as np

from stream_rpca.frames import Frame, Picture


@dataclass(frozen=True, slots=True, eq=False)
class Result:
    """One frame, separated.

    Attributes:
        frame: The input frame.
        mask: height x width uint8, 255 on the foreground and 0 elsewhere.
    """

    frame: Frame
    mask: np.ndarray
    # A function, because most runs never look at each frame's background and building it costs time.
    _low_rank: Callable[[], Picture] = field(repr=False)

    @property
    def index(self) -> int:
        """The frame's number in the input, from 0."""
        return self.frame.index

    @property
    def time(self) -> float:
        """Seconds since the input's first frame."""
        return self.frame.time

    @property
    def image(self) -> np.ndarray:
        """The input frame, height x width x 3 uint8 BGR."""
        return self.frame.image

    @property
    def background(self) -> np.ndarray:
        """The scene behind this frame's foreground (L), height x width x 3 uint8 BGR."""
        return self._low_rank().bgr()

    @property
    def residual(self) -> np.ndarray:
        """The soft foreground map |S| = |M - L| of the luma plane, height x width uint8."""
        return cv2.absdiff(self.frame.picture.y, self._low_rank().y)
