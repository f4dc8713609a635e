"""What stands behind the foreground."""

from pathlib import Path

import cv2
import numpy as np

from stream_rpca.frames import Picture
from stream_rpca.results import Result
from stream_rpca.settings.output import BLUR
from stream_rpca.sources.images import read_bgr

BLUR_SHARE = 1 / 60
"""The blur's standard deviation, as a share of the picture's height."""


class Backdrop:
    """Gives the picture behind each result's foreground.

    Args:
        setting: A colour as #RRGGBB, an image, or ``BLUR``.
    """

    def __init__(self, setting: str | Path = "#000000") -> None:
        self._image: np.ndarray | None = None
        self._picture: Picture | None = None
        if isinstance(setting, Path):
            self._image = read_bgr(setting)
        elif setting != BLUR:
            self._image = np.array([[[*bytes.fromhex(setting[1:])][::-1]]], np.uint8)

    def __call__(self, result: Result) -> Picture:
        frame, known = result.frame.picture, self._picture
        if self._image is None:  # L, since the blurred frame would put a halo around each object.
            return _blurred(result.background_picture)
        if known is None or (known.shape, known.matrix) != (frame.shape, frame.matrix):
            known = self._picture = Picture.from_bgr(_covering(self._image, frame.shape), frame.matrix)
        return known


def _blurred(picture: Picture) -> Picture:
    (height, width), sigma = picture.shape, 2
    scale = min(sigma / (BLUR_SHARE * height), 1)
    small = picture.resized((max(round(height * scale), 1), max(round(width * scale), 1)))
    y, u, v = (
        cv2.GaussianBlur(each, (0, 0), sigma / step)
        for each, step in ((small.y, 1), (small.u, 2), (small.v, 2))
    )
    return Picture(y, u, v, picture.matrix).resized(picture.shape)


def _covering(image: np.ndarray, shape: tuple[int, int]) -> np.ndarray:
    """Return the middle of an image, at the least scale at which it fills a (height, width)."""
    scale = max(shape[0] / image.shape[0], shape[1] / image.shape[1])
    rows, columns = (max(round(side / scale), 1) for side in shape)
    top, left = (image.shape[0] - rows) // 2, (image.shape[1] - columns) // 2
    method = cv2.INTER_AREA if scale < 1 else cv2.INTER_LINEAR
    return cv2.resize(image[top : top + rows, left : left + columns], shape[::-1], interpolation=method)
