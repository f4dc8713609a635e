"""Still images: the background, thumbnails and PNG masks."""

from collections.abc import Iterable
from fractions import Fraction
from pathlib import Path

import cv2
import numpy as np

from stream_rpca.analysis.paths import PathPoint
from stream_rpca.analysis.records import Record
from stream_rpca.analysis.scene import Scene
from stream_rpca.errors import OutputError
from stream_rpca.results import Result, Snapshot
from stream_rpca.sinks.base import Sink
from stream_rpca.sinks.video.overlay import annotated, draw_alert
from stream_rpca.util.files import make_folder, replace_file
from stream_rpca.util.jpeg import small_jpeg

THUMBNAIL_WIDTH = 640
"""Pixels, at most."""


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


def alert_picture(scene: Scene, pixel_aspect: Fraction, result: Result, alert: Record) -> bytes:
    """Return a small JPEG of a frame with an alert's zone and object marked."""
    return small_jpeg(draw_alert(result, scene, alert), THUMBNAIL_WIDTH, pixel_aspect=pixel_aspect)


class MaskImages(Sink):
    """Writes each mask as CDnet names its results: frame 0 is ``bin000001.png``."""

    def __init__(self, folder: Path) -> None:
        make_folder(folder)
        self._folder = folder

    def write(self, result: Result) -> None:
        write_image(self._folder / f"bin{result.index + 1:06d}.png", result.mask, durable=False)
