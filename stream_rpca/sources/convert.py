"""Turn whatever a decoder gives into upright pictures of one size and one colour matrix."""

import copy
from fractions import Fraction
from typing import Self, cast

import av
import numpy as np
from av.video.reformatter import ColorRange, VideoReformatter

from stream_rpca.frames import Matrix, Picture

HIGH_DEFINITION = 720
"""Lines from which untagged video is taken for BT.709, as players do."""

# The keys are the matrix codes of ITU-T H.273, which FFmpeg uses.
_MATRICES: dict[int, Matrix] = {1: "bt709", 5: "bt601", 6: "bt601"}
_OTHER_MATRICES = {4: "fcc", 7: "smpte240m", 9: "bt2020", 10: "bt2020"}
_SWSCALE_NAMES = {"bt601": "itu601", "bt709": "itu709", **{name: name for name in _OTHER_MATRICES.values()}}


def usual_matrix(height: int) -> Matrix:
    """Return the colour matrix that is assumed for a video of this height."""
    return "bt601" if height < HIGH_DEFINITION else "bt709"


class Converter:
    """Converts frames to match the first. Use each from one thread.

    8-bit limited-range 4:2:0 that is already upright costs nothing: its picture is a view of the frame.
    """

    def __init__(self, first: av.VideoFrame) -> None:
        self.size = first.width, first.height
        self._matrix = _MATRICES.get(first.colorspace) or usual_matrix(first.height)
        self._transpose, self._row_step, self._column_step = _orientation(first)
        self._reformatter = VideoReformatter()

    def copy(self) -> Self:
        """Return a converter that gives the same pictures, for another thread."""
        twin = copy.copy(self)
        twin._reformatter = VideoReformatter()
        return twin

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
        code = frame.colorspace
        matrix = _MATRICES.get(code) or _OTHER_MATRICES.get(code) or usual_matrix(frame.height)
        found = frame.format.name, frame.color_range == ColorRange.JPEG, matrix, (frame.width, frame.height)
        if found != ("yuv420p", False, self._matrix, self.size):
            frame = self._reformatter.reformat(
                frame,
                *self.size,
                "yuv420p",
                src_colorspace=_SWSCALE_NAMES[matrix],  # type: ignore[arg-type]
                dst_colorspace=_SWSCALE_NAMES[self._matrix],  # type: ignore[arg-type]
                dst_color_range=ColorRange.MPEG,
                threads=1,
            )
        y, u, v = (self._upright(_view(plane)) for plane in frame.planes)
        return Picture(y, u, v, self._matrix)

    def _upright(self, plane: np.ndarray) -> np.ndarray:
        if not self._transpose and self._row_step == self._column_step == 1:
            return plane
        return np.ascontiguousarray(
            (plane.T if self._transpose else plane)[:: self._row_step, :: self._column_step]
        )


def _view(plane: av.video.plane.VideoPlane) -> np.ndarray:
    rows = np.frombuffer(cast(bytes, plane), np.uint8).reshape(plane.height, -1)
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
