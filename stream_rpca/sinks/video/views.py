"""The pictures that can be drawn from a result, and a sink that makes a video of any of them."""

import functools
from collections.abc import Callable
from dataclasses import dataclass
from fractions import Fraction
from pathlib import Path

import cv2
import numpy as np

from stream_rpca.frames import BLACK, NEUTRAL, Matrix, Picture, chroma_shape
from stream_rpca.media.writer import (
    H264,
    H264_SPARSE,
    LOSSLESS_GREY,
    TRANSPARENT,
    Encoding,
    Image,
    VideoWriter,
)
from stream_rpca.results import Result, Snapshot
from stream_rpca.sinks.base import Sink

OUTLINE_COLOUR = (80, 255, 80)
BOX_COLOUR = (0, 200, 255)
"""Both are BGR."""
LINE_HEIGHT = 480
"""Lines and labels grow by one step for each this many rows of the picture."""
MAX_COMPARISON_WIDTH = 3840
"""Pixels. Wider H.264 is beyond many players, so the three panels shrink to fit."""


def foreground(result: Result) -> Picture:
    """Return the frame with its background black."""
    picture, mask = result.frame.picture, result.mask
    if result.blank:
        return _black(picture.shape, picture.matrix)
    half = np.ascontiguousarray(mask[::2, ::2])

    def kept(plane: np.ndarray, where: np.ndarray, elsewhere: int) -> np.ndarray:
        return cv2.copyTo(plane, where, np.full(plane.shape, elsewhere, np.uint8))

    u, v = (kept(plane, half, NEUTRAL) for plane in (picture.u, picture.v))
    return Picture(kept(picture.y, mask, BLACK), u, v, picture.matrix)


@functools.lru_cache(maxsize=4)
def _black(shape: tuple[int, int], matrix: Matrix) -> Picture:
    neutral = np.full(chroma_shape(shape), NEUTRAL, np.uint8)
    return Picture(np.full(shape, BLACK, np.uint8), neutral, neutral, matrix)


def cutout(result: Result) -> np.ndarray:
    """Return the foreground as ARGB. Transparent pixels are black too, which compresses to nothing."""
    image = result.image
    blue, green, red = cv2.split(cv2.bitwise_and(image, image, mask=result.mask))
    return cv2.merge([result.mask, red, green, blue])


def annotated(result: Result | Snapshot) -> np.ndarray:
    """Return the frame as BGR, with the mask's outlines and each object's box and id."""
    image = result.frame.image
    line = max(1, round(image.shape[0] / LINE_HEIGHT))
    outlines, _ = cv2.findContours(result.mask, cv2.RETR_LIST, cv2.CHAIN_APPROX_SIMPLE)
    cv2.drawContours(image, outlines, -1, OUTLINE_COLOUR, line)
    font, scale = cv2.FONT_HERSHEY_SIMPLEX, 0.45 * line
    for found in result.objects:
        cv2.rectangle(image, (found.left, found.top, found.width, found.height), BOX_COLOUR, line)
        (width, height), _ = cv2.getTextSize(str(found.id), font, scale, line)
        top = max(0, found.top - height - 4 * line)
        cv2.rectangle(image, (found.left, top, width + 4 * line, height + 4 * line), BOX_COLOUR, cv2.FILLED)
        corner = (found.left + 2 * line, top + height + line)
        cv2.putText(image, str(found.id), corner, font, scale, (0, 0, 0), line, cv2.LINE_AA)
    return image


def overlay(result: Result) -> Picture:
    """Return ``annotated`` as YUV planes."""
    picture = result.frame.picture
    return picture if result.blank else Picture.from_bgr(annotated(result), picture.matrix)


def sparse(result: Result) -> Picture:
    """Return S = M - L at half its contrast, about mid-grey, so that both of its signs show."""
    frame, low_rank = result.frame.picture, result.background_picture
    y, u, v = (cv2.addWeighted(getattr(frame, p), 0.5, getattr(low_rank, p), -0.5, NEUTRAL) for p in "yuv")
    return Picture(y, u, v, frame.matrix)


def comparison(result: Result) -> Picture:
    """Return the frame, its background and its foreground side by side."""
    height, width = result.mask.shape
    scale = min(1, MAX_COMPARISON_WIDTH / (3 * width))
    # Panels are of even size, so that their colour planes line up.
    shape = max(2, round(height * scale / 2) * 2), max(2, round(width * scale / 2) * 2)
    panels = [p.resized(shape) for p in (result.frame.picture, result.background_picture, foreground(result))]
    y, u, v = (np.hstack([getattr(panel, plane) for panel in panels]) for plane in "yuv")
    return Picture(y, u, v, result.frame.picture.matrix)


@dataclass(frozen=True)
class View:
    """A kind of output video: how each picture is drawn, and how it is encoded."""

    stem: str
    encoding: Encoding
    draw: Callable[[Result], Image]

    @property
    def file_name(self) -> str:
        return self.stem + self.encoding.suffix


VIEWS = {
    "mask": View("mask", LOSSLESS_GREY, lambda result: result.mask),
    "foreground": View("foreground", H264_SPARSE, foreground),
    "overlay": View("overlay", H264, overlay),
    "comparison": View("comparison", H264, comparison),
    "background-video": View("background", H264, lambda result: result.background_picture),
    "sparse": View("sparse", H264, sparse),
    "cutout": View("cutout", TRANSPARENT, cutout),
}
"""The videos, by their names in ``--write``."""


class VideoSink(Sink):
    """Writes one view of each result to one file. All results must be of one size."""

    def __init__(self, path: Path, view: View, rate: Fraction, pixel_aspect: Fraction = Fraction(1)) -> None:
        self._draw = view.draw
        self._writer = VideoWriter(path, view.encoding, rate, pixel_aspect)

    def write(self, result: Result) -> None:
        self._writer.write(self._draw(result), result.time)

    def close(self) -> None:
        self._writer.close()
