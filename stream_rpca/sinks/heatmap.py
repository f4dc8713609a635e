"""For how long each pixel was foreground: as a picture with a scale, and as numbers."""

from pathlib import Path

import cv2
import numpy as np

from stream_rpca.frames import Picture
from stream_rpca.results import Result
from stream_rpca.sinks.base import Sink
from stream_rpca.sinks.images import write_image
from stream_rpca.util.files import replacing

PICTURE_NAME, NUMBERS_NAME = "heatmap.png", "heatmap.csv"
OPACITY = 0.8
"""How much of the scene the busiest place hides."""
NARROWEST = 160
"""Pixels. A narrower picture has no room for the scale."""


class HeatMap(Sink):
    """Writes both files when closed. ``period`` is the time that the first frame stands for."""

    def __init__(self, path: Path, period: float) -> None:
        self._path, self._period = path, period
        self._seconds: np.ndarray = np.zeros((0, 0))
        self._last: Result | None = None

    def write(self, result: Result) -> None:
        if self._seconds.shape != result.mask.shape:
            self._seconds = np.zeros(result.mask.shape)
        seconds = result.time - self._last.time if self._last and not result.frame.after_gap else self._period
        left, top, width, height = cv2.boundingRect(result.mask)
        box = np.s_[top : top + height, left : left + width]
        self._seconds[box] += seconds * (result.mask[box] > 0)
        self._last = result

    def close(self) -> None:
        if self._last is not None:
            write_image(self._path, _painted(self._seconds, self._last.background_picture))
            with replacing(self._path.with_suffix(".csv")) as partial:
                np.savetxt(partial, self._seconds.round(3), "%.9g", ",")


def _colours(heat: np.ndarray) -> np.ndarray:
    return cv2.applyColorMap((255 * heat).astype(np.uint8), cv2.COLORMAP_TURBO)


def _painted(seconds: np.ndarray, scene: Picture) -> np.ndarray:
    # The square root keeps a path that was walked once visible beside a place where somebody stood.
    most = float(seconds.max())
    heat = np.sqrt(seconds / (most or 1)).astype(np.float32)
    opacity = OPACITY * np.sqrt(heat)
    image = cv2.blendLinear(_colours(heat), cv2.cvtColor(scene.y, cv2.COLOR_GRAY2BGR), opacity, 1 - opacity)
    if most and image.shape[1] >= NARROWEST:
        _draw_scale(image, most)
    return image


def _draw_scale(image: np.ndarray, most: float) -> None:
    """Draw the colours with their seconds in the bottom left corner."""
    unit = max(round(len(image) / 480), 1)
    width, margin = min(220 * unit, image.shape[1]), 6 * unit
    panel = np.zeros((32 * unit, width, 3), np.uint8)
    panel[4 * unit : 14 * unit, margin:-margin] = _colours(np.linspace(0, 1, width - 2 * margin)[None])
    font = cv2.FONT_HERSHEY_SIMPLEX, 0.4 * unit
    for place in (0, 0.5, 1):
        seconds = most * place**2
        text = f"{seconds:.3g} s" if seconds < 999 else f"{seconds:.0f} s"
        left = margin + place * (width - 2 * margin - cv2.getTextSize(text, *font, unit)[0][0])
        cv2.putText(panel, text, (round(left), 27 * unit), *font, (255, 255, 255), unit, cv2.LINE_AA)
    image[-len(panel) :, :width] = panel[-len(image) :]
