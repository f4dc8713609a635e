"""Still images: the background, thumbnails, PNG masks and the heat map."""

from collections.abc import Iterable
from fractions import Fraction
from pathlib import Path

import cv2
import numpy as np

from stream_rpca.analysis.paths import PathPoint
from stream_rpca.errors import OutputError
from stream_rpca.frames import Picture
from stream_rpca.results import Result, Snapshot
from stream_rpca.sinks.base import Sink
from stream_rpca.sinks.video.overlay import annotated
from stream_rpca.util.files import make_folder, replace_file
from stream_rpca.util.jpeg import small_jpeg

THUMBNAIL_WIDTH = 640
"""Pixels, at most."""
HEAT_OPACITY = 0.8
"""How much of the scene the busiest place hides."""


def write_image(path: Path, image: np.ndarray, *, durable: bool = True) -> None:
    """Write a BGR or grey image atomically, in the format that the suffix names."""
    # Not cv2.imwrite, which can't take every path on Windows and doesn't say why it failed.
    encoded, content = cv2.imencode(path.suffix, image)
    if not encoded:
        raise OutputError(f"Can't encode {path}. Leave it out of --write.")
    replace_file(path, content.tobytes(), durable=durable)


def thumbnail(result: Snapshot, pixel_aspect: Fraction, paths: Iterable[list[PathPoint]] = ()) -> bytes:
    """Return a small JPEG of a frame with its objects marked, and these paths drawn."""
    return small_jpeg(annotated(result, paths), THUMBNAIL_WIDTH, pixel_aspect=pixel_aspect)


class MaskImages(Sink):
    """Writes each mask as CDnet names its results: frame 0 is ``bin000001.png``."""

    def __init__(self, folder: Path) -> None:
        make_folder(folder)
        self._folder = folder

    def write(self, result: Result) -> None:
        write_image(self._folder / f"bin{result.index + 1:06d}.png", result.mask, durable=False)


class HeatMap(Sink):
    """Counts how often each pixel is foreground, and paints that over the scene when closed."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self._counts: np.ndarray = np.zeros((0, 0), np.uint32)
        self._last: Result | None = None

    def write(self, result: Result) -> None:
        if self._counts.shape != result.mask.shape:
            self._counts = np.zeros(result.mask.shape, np.uint32)
        left, top, width, height = cv2.boundingRect(result.mask)
        box = np.s_[top : top + height, left : left + width]
        self._counts[box] += result.mask[box] > 0
        self._last = result

    def close(self) -> None:
        if self._last is not None:
            write_image(self._path, _painted(self._counts, self._last.background_picture))


def _painted(counts: np.ndarray, scene: Picture) -> np.ndarray:
    # The square root keeps a path that was walked once visible beside a place where somebody stood.
    heat = np.sqrt(counts / max(1, counts.max()), dtype=np.float32)
    colours = cv2.applyColorMap((255 * heat).astype(np.uint8), cv2.COLORMAP_TURBO)
    opacity = HEAT_OPACITY * np.sqrt(heat)
    return cv2.blendLinear(colours, cv2.cvtColor(scene.y, cv2.COLOR_GRAY2BGR), opacity, 1 - opacity)
