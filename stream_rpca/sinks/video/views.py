"""The pictures that can be drawn from a result, and a sink that makes a video of any of them."""

import functools
from collections.abc import Callable
from dataclasses import dataclass
from fractions import Fraction
from pathlib import Path

import cv2
import numpy as np

from stream_rpca.analysis.crossings import LineCounter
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
from stream_rpca.results import Result
from stream_rpca.sinks.base import Sink
from stream_rpca.sinks.video.matting import Matte, soften
from stream_rpca.sinks.video.overlay import Overlay

MAX_COMPARISON_WIDTH = 3840
"""Pixels. Wider H.264 is beyond many players, so the three panels shrink to fit."""


def foreground(result: Result, soft_edges: bool = True) -> Picture:
    """Return the frame with its background black."""
    picture, mask = result.frame.picture, result.mask
    if result.blank:
        return _black(picture.shape, picture.matrix)
    half = np.ascontiguousarray(mask[::2, ::2])

    def kept(plane: np.ndarray, where: np.ndarray, elsewhere: int) -> np.ndarray:
        return cv2.copyTo(plane, where, np.full(plane.shape, elsewhere, np.uint8))

    y, u, v = kept(picture.y, mask, BLACK), kept(picture.u, half, NEUTRAL), kept(picture.v, half, NEUTRAL)
    if soft_edges:
        soften(result, Matte(np.empty((0, 0), np.uint8), y, u, v), over_black=True)
    return Picture(y, u, v, picture.matrix)


@functools.lru_cache(maxsize=4)
def _black(shape: tuple[int, int], matrix: Matrix) -> Picture:
    neutral = np.full(chroma_shape(shape), NEUTRAL, np.uint8)
    return Picture(np.full(shape, BLACK, np.uint8), neutral, neutral, matrix)


def cutout(result: Result, soft_edges: bool = True) -> np.ndarray:
    """Return the foreground as ARGB with straight alpha. Transparent pixels are black, to compress well."""
    picture, alpha = result.frame.picture, result.mask
    if soft_edges and not result.blank:
        matte = Matte(alpha.copy(), picture.y.copy(), picture.u.copy(), picture.v.copy())
        soften(result, matte, over_black=False)
        picture, alpha = Picture(matte.y, matte.u, matte.v, picture.matrix), matte.alpha
    image = picture.bgr()
    blue, green, red = cv2.split(cv2.bitwise_and(image, image, mask=alpha))
    return cv2.merge([alpha, red, green, blue])


def sparse(result: Result) -> Picture:
    """Return S = M - L at half its contrast, about mid-grey, so that both of its signs show."""
    frame, low_rank = result.frame.picture, result.background_picture
    y, u, v = (cv2.addWeighted(getattr(frame, p), 0.5, getattr(low_rank, p), -0.5, NEUTRAL) for p in "yuv")
    return Picture(y, u, v, frame.matrix)


def comparison(result: Result, soft_edges: bool = True) -> Picture:
    """Return the frame, its background and its foreground side by side."""
    height, width = result.mask.shape
    scale = min(1, MAX_COMPARISON_WIDTH / (3 * width))
    # Panels are of even size, so that their colour planes line up.
    shape = max(2, round(height * scale / 2) * 2), max(2, round(width * scale / 2) * 2)
    pictures = result.frame.picture, result.background_picture, foreground(result, soft_edges)
    panels = [picture.resized(shape) for picture in pictures]
    y, u, v = (np.hstack([getattr(panel, plane) for panel in panels]) for plane in "yuv")
    return Picture(y, u, v, result.frame.picture.matrix)


@dataclass(frozen=True)
class ViewOptions:
    """What a run's settings change in its videos. The overlay shows the lines and totals of ``counter``."""

    soft_edges: bool = True
    counter: LineCounter | None = None


PLAIN = ViewOptions()
Draw = Callable[[Result], Image]


def _with_edges(draw: Callable[[Result, bool], Image]) -> Callable[[ViewOptions], Draw]:
    return lambda options: lambda result: draw(result, options.soft_edges)


@dataclass(frozen=True)
class View:
    """A kind of output video. ``drawer`` returns the function that draws the pictures of one file."""

    stem: str
    encoding: Encoding
    drawer: Callable[[ViewOptions], Draw]

    @property
    def file_name(self) -> str:
        return self.stem + self.encoding.suffix


VIEWS = {
    "mask": View("mask", LOSSLESS_GREY, lambda _: lambda result: result.mask),
    "foreground": View("foreground", H264_SPARSE, _with_edges(foreground)),
    "overlay": View("overlay", H264, lambda options: Overlay(options.counter)),
    "comparison": View("comparison", H264, _with_edges(comparison)),
    "background-video": View("background", H264, lambda _: lambda result: result.background_picture),
    "sparse": View("sparse", H264, lambda _: sparse),
    "cutout": View("cutout", TRANSPARENT, _with_edges(cutout)),
}
"""The videos, by their names in ``--write``."""


class VideoSink(Sink):
    """Writes one view of each result to one file. All results must be of one size."""

    def __init__(
        self,
        path: Path,
        view: View,
        rate: Fraction,
        pixel_aspect: Fraction = Fraction(1),
        options: ViewOptions = PLAIN,
    ) -> None:
        self._draw = view.drawer(options)
        self._writer = VideoWriter(path, view.encoding, rate, pixel_aspect)

    def write(self, result: Result) -> None:
        self._writer.write(self._draw(result), result.time)

    def close(self) -> None:
        self._writer.close()
