"""Turn whatever a decoder gives into upright pictures of one size and one colour matrix."""

import copy
from fractions import Fraction
from typing import NamedTuple, cast

import av
import numpy as np
from av.video.reformatter import ColorRange, VideoReformatter

from stream_rpca.frames import BLACK, NEUTRAL, WHITE, Matrix, Picture, chroma_shape
from stream_rpca.sources.levels import SIXTEEN_BITS, Levels, ValueRange

HIGH_DEFINITION = 720
"""Lines from which untagged video is taken for BT.709, as players do."""

_LUMA_16_BITS = ValueRange(BLACK << 8, WHITE << 8)
# The keys are the matrix codes of ITU-T H.273, which FFmpeg uses.
_MATRICES: dict[int, Matrix] = {1: "bt709", 5: "bt601", 6: "bt601"}
_OTHER_MATRICES = {4: "fcc", 7: "smpte240m", 9: "bt2020", 10: "bt2020"}
_SWSCALE_NAMES = {"bt601": "itu601", "bt709": "itu709", **{name: name for name in _OTHER_MATRICES.values()}}


def usual_matrix(height: int) -> Matrix:
    """Return the colour matrix that is assumed for a video of this height."""
    return "bt601" if height < HIGH_DEFINITION else "bt709"


class Target(NamedTuple):
    """What all pictures of one input share: (height, width), colour matrix and mapping to 8 bits."""

    shape: tuple[int, int]
    matrix: Matrix
    levels: Levels

    def copy(self) -> "Target":
        """Return a target with a mapping of its own, for another reading of the input."""
        return self._replace(levels=copy.copy(self.levels))


class Converter:
    """Converts frames to match the first, or a given target. Use each from one thread.

    8-bit limited-range 4:2:0 that is already upright costs nothing: its picture is a view of the frame.

    Attributes:
        size: The (width, height) to which frames are scaled, before they are turned upright.
    """

    def __init__(self, first: av.VideoFrame, target: Target | None = None) -> None:
        self._transpose, self._row_step, self._column_step = _orientation(first)
        own = _MATRICES.get(first.colorspace) or usual_matrix(first.height)
        self.target = target or Target(self.upright_shape(first), own, Levels())
        shape, self._matrix, self._levels = self.target
        self.size = shape if self._transpose else shape[::-1]
        self._reformatter = VideoReformatter()

    def upright_shape(self, frame: av.VideoFrame) -> tuple[int, int]:
        return (frame.width, frame.height) if self._transpose else (frame.height, frame.width)

    def upright_aspect(self, stored: Fraction | None) -> Fraction:
        """Return a pixel's width over its height, after turning."""
        aspect = Fraction(stored.numerator, stored.denominator) if stored else Fraction(1)
        if not 0.1 <= aspect <= 10:  # Only a damaged header says so.
            return Fraction(1)
        return 1 / aspect if self._transpose else aspect

    def __call__(self, frame: av.VideoFrame) -> Picture:
        if frame.planes[0].line_size < 0 and frame.format.name == "yuv420p":
            # Rows that are stored bottom up can't be viewed, so force a copy.
            frame = frame.reformat(format="yuv444p")
        planes = self._stretched(frame) if frame.format.components[0].bits > 8 else None
        y, u, v = (self._upright(plane) for plane in planes or self._planes(frame, "yuv420p"))
        return Picture(y, u, v, self._matrix)

    def _planes(self, frame: av.VideoFrame, form: str) -> list[np.ndarray]:
        code = frame.colorspace
        matrix = _MATRICES.get(code) or _OTHER_MATRICES.get(code) or usual_matrix(frame.height)
        found = frame.format.name, frame.color_range == ColorRange.JPEG, matrix, (frame.width, frame.height)
        if found != (form, False, self._matrix, self.size):
            frame = self._reformatter.reformat(
                frame,
                *self.size,
                form,
                src_colorspace=_SWSCALE_NAMES[matrix],  # type: ignore[arg-type]
                dst_colorspace=_SWSCALE_NAMES[self._matrix],  # type: ignore[arg-type]
                dst_color_range=ColorRange.MPEG,
                threads=1,
            )
        return [_view(plane, np.uint8 if form == "yuv420p" else np.uint16) for plane in frame.planes]

    def _stretched(self, frame: av.VideoFrame) -> list[np.ndarray] | None:
        """Return 8-bit planes for a frame of more bits that uses little of its range, or else None."""
        grey = len(frame.format.components) < 3
        full, step = (
            SIXTEEN_BITS if grey else _LUMA_16_BITS,
            2 ** max(16 - frame.format.components[0].bits, 0),
        )
        if self._levels.keeps(full):
            return None
        if grey:
            wide = self._reformatter.reformat(frame, *self.size, "gray16le", threads=1)
            luma, colours = _view(wide.planes[0], np.uint16), []
        else:
            luma, *colours = self._planes(frame, "yuv420p16le")
        mapped = self._levels.follow(luma, full, step)
        if mapped == full:
            return None
        # Colour is stretched as much as brightness, about its neutral value.
        reach = mapped.width * 112 / (WHITE - BLACK)
        about_neutral = ValueRange((NEUTRAL << 8) - reach, (NEUTRAL << 8) + reach)
        chroma = [about_neutral.apply(plane, NEUTRAL - 112, NEUTRAL + 112) for plane in colours]
        neutral = [np.full(chroma_shape(luma.shape), NEUTRAL, np.uint8)] * 2
        return [mapped.apply(luma, BLACK, WHITE), *(chroma or neutral)]

    def _upright(self, plane: np.ndarray) -> np.ndarray:
        if not self._transpose and self._row_step == self._column_step == 1:
            return plane
        return np.ascontiguousarray(
            (plane.T if self._transpose else plane)[:: self._row_step, :: self._column_step]
        )


def _view(plane: av.video.plane.VideoPlane, kind: type[np.integer]) -> np.ndarray:
    rows = np.frombuffer(cast(bytes, plane), kind).reshape(plane.height, -1)
    return rows[:, : plane.width]


def _orientation(frame: av.VideoFrame) -> tuple[bool, int, int]:
    """Return whether to transpose, and then the steps along rows and columns, where -1 mirrors."""
    # frame.rotation would take a mirrored picture for one that is upside down.
    stored = frame.side_data.get("DISPLAYMATRIX")
    if stored is None:
        return False, 1, 1
    # The matrix sends (x, y) to (ax + cy, bx + dy).
    a, b, _, c, d = np.frombuffer(stored, np.int32)[:5].tolist()
    transpose = abs(b) > abs(a)
    down, across = (b, c) if transpose else (d, a)
    return transpose, -1 if down < 0 else 1, -1 if across < 0 else 1
