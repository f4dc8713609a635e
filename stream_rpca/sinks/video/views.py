"""The pictures that can be drawn from a result, and a sink that makes a video of any of them."""

import math
from collections.abc import Callable
from contextlib import closing, nullcontext
from dataclasses import dataclass, field
from fractions import Fraction
from pathlib import Path

import cv2
import numpy as np

from stream_rpca.analysis.counting import Counter
from stream_rpca.frames import NEUTRAL, Picture
from stream_rpca.media.audio import SoundedWriter
from stream_rpca.media.readers import AudioReader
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
from stream_rpca.sinks.video.backdrop import Backdrop
from stream_rpca.sinks.video.matting import Matte, soften
from stream_rpca.sinks.video.overlay import Overlay

MAX_COMPARISON_WIDTH = 3840
"""Pixels. Wider H.264 is beyond many players, so the three panels shrink to fit."""


def foreground(result: Result, soft_edges: bool = True, backdrop: Backdrop | None = None) -> Picture:
    """Return the frame with a backdrop in the place of its background. That is black if none is given."""
    picture, mask, behind = result.frame.picture, result.mask, (backdrop or Backdrop())(result)
    if result.blank:
        return behind
    half = np.ascontiguousarray(mask[::2, ::2])
    planes = (picture.y, mask, behind.y), (picture.u, half, behind.u), (picture.v, half, behind.v)
    y, u, v = (cv2.copyTo(plane, where, elsewhere.copy()) for plane, where, elsewhere in planes)
    if soft_edges:
        soften(result, Matte(np.empty((0, 0), np.uint8), y, u, v), over=behind)
    return Picture(y, u, v, picture.matrix)


def cutout(result: Result, soft_edges: bool = True) -> np.ndarray:
    """Return the foreground as ARGB with straight alpha. Transparent pixels are black, to compress well."""
    picture, alpha = result.frame.picture, result.mask
    if soft_edges and not result.blank:
        matte = Matte(alpha.copy(), picture.y.copy(), picture.u.copy(), picture.v.copy())
        soften(result, matte)
        picture, alpha = Picture(matte.y, matte.u, matte.v, picture.matrix), matte.alpha
    image = picture.bgr()
    blue, green, red = cv2.split(cv2.bitwise_and(image, image, mask=alpha))
    return cv2.merge([alpha, red, green, blue])


def sparse(result: Result) -> Picture:
    """Return S = M - L at half its contrast, about mid-grey, so that both of its signs show."""
    frame, low_rank = result.frame.picture, result.background_picture
    y, u, v = (cv2.addWeighted(getattr(frame, p), 0.5, getattr(low_rank, p), -0.5, NEUTRAL) for p in "yuv")
    return Picture(y, u, v, frame.matrix)


def comparison(result: Result, soft_edges: bool = True, backdrop: Backdrop | None = None) -> Picture:
    """Return the frame, its background and its foreground side by side."""
    height, width = result.mask.shape
    scale = min(1, MAX_COMPARISON_WIDTH / (3 * width))
    # Panels are of even size, so that their colour planes line up.
    shape = max(2, round(height * scale / 2) * 2), max(2, round(width * scale / 2) * 2)
    pictures = result.frame.picture, result.background_picture, foreground(result, soft_edges, backdrop)
    panels = [picture.resized(shape) for picture in pictures]
    y, u, v = (np.hstack([getattr(panel, plane) for panel in panels]) for plane in "yuv")
    return Picture(y, u, v, result.frame.picture.matrix)


@dataclass(frozen=True)
class ViewOptions:
    """What a run's settings change in its outputs. The overlay and the tracks use ``counter``'s scene."""

    soft_edges: bool = True
    counter: Counter | None = None
    backdrop: Backdrop = field(default_factory=Backdrop)


PLAIN = ViewOptions()
Draw = Callable[[Result], Image]


def _composed(draw: Callable[[Result, bool, Backdrop], Image]) -> Callable[[ViewOptions], Draw]:
    return lambda options: lambda result: draw(result, options.soft_edges, options.backdrop)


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
    "foreground": View("foreground", H264_SPARSE, _composed(foreground)),
    "overlay": View("overlay", H264, lambda options: Overlay(options.counter)),
    "comparison": View("comparison", H264, _composed(comparison)),
    "background-video": View("background", H264, lambda _: lambda result: result.background_picture),
    "sparse": View("sparse", H264, lambda _: sparse),
    "cutout": View("cutout", TRANSPARENT, lambda options: lambda result: cutout(result, options.soft_edges)),
}
"""The videos, by their names in ``--write``."""


class VideoSink(Sink):
    """Writes one view of each result to one file. All results must be of one size.

    Args:
        audio: Where the video's sound is read. It is closed with the sink.
    """

    def __init__(
        self,
        path: Path,
        view: View,
        rate: Fraction,
        pixel_aspect: Fraction = Fraction(1),
        options: ViewOptions = PLAIN,
        audio: AudioReader | None = None,
    ) -> None:
        self._draw = view.drawer(options)
        form = path, view.encoding, rate, pixel_aspect
        self._writer = SoundedWriter(*form, audio) if audio else VideoWriter(*form)
        self._audio, self._period, self._left_out, self._last = audio, float(1 / rate), 0.0, math.nan

    def write(self, result: Result) -> None:
        """A video plays straight on where its input has a gap, which may be longer than MP4 can hold."""
        if result.frame.after_gap and self._writer.frames:
            self._left_out += (gap := result.time - self._last - self._period)
            if isinstance(self._writer, SoundedWriter):
                self._writer.skip(result.time, gap)
        self._last = result.time
        self._writer.write(self._draw(result), result.time - self._left_out)

    def close(self) -> None:
        with closing(self._audio) if self._audio else nullcontext():
            self._writer.close()
