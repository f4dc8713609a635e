"""Pictures and frames: what sources produce and every later stage reads."""

from dataclasses import dataclass, field
from fractions import Fraction
from typing import TYPE_CHECKING, Literal, Self

import cv2
import numpy as np

from stream_rpca.errors import InputError

if TYPE_CHECKING:
    from stream_rpca.packets import Packet

Matrix = Literal["bt601", "bt709"]

DEFAULT_RATE = Fraction(25)
"""Frames a second of an input that has no timestamps and states no rate."""
BLACK, WHITE = 16, 235
"""Luma of black and of white in limited range."""
NEUTRAL = 128
"""Chroma of grey."""


def _bgr_to_yuv(red: float, blue: float) -> np.ndarray:
    """Return the 3x4 affine map to limited-range YUV for these luma weights."""
    luma = np.array([blue, 1 - red - blue, red])
    u = (np.array([1, 0, 0]) - luma) / (2 * (1 - blue))
    v = (np.array([0, 0, 1]) - luma) / (2 * (1 - red))
    return np.column_stack([np.array([219 * luma, 224 * u, 224 * v]) / 255, [BLACK, NEUTRAL, NEUTRAL]])


_TO_YUV = {"bt601": _bgr_to_yuv(0.299, 0.114), "bt709": _bgr_to_yuv(0.2126, 0.0722)}
_TO_BGR = {name: np.linalg.inv(np.vstack([to_yuv, [0, 0, 0, 1]]))[:3] for name, to_yuv in _TO_YUV.items()}


def chroma_shape(shape: tuple[int, ...]) -> tuple[int, int]:
    """Return the (height, width) of the colour planes of a picture of this shape."""
    return (shape[0] + 1) // 2, (shape[1] + 1) // 2


@dataclass(frozen=True, slots=True, eq=False)
class Picture:
    """An upright image as 8-bit, limited-range YUV 4:2:0, which is what most decoders give.

    ``y`` is height x width. ``u`` and ``v`` are half as large each way, rounded up. The planes may be
    views with padded rows, and are never written to.
    """

    y: np.ndarray
    u: np.ndarray
    v: np.ndarray
    matrix: Matrix = "bt601"

    @classmethod
    def from_bgr(cls, image: np.ndarray, matrix: Matrix = "bt601") -> Self:
        """Convert a uint8 image: height x width x 3 in OpenCV's BGR order, or height x width grey."""
        image = np.asarray(image)
        if image.ndim == 3 and image.shape[2] == 1:
            image = image[..., 0]
        if image.dtype != np.uint8 or not image.size or not (image.ndim == 2 or image.shape[2:] == (3,)):
            raise InputError(
                "A frame must be a uint8 array, height x width x 3 (BGR) or height x width (grey), "
                f"but this one is {image.dtype} with shape {image.shape}. Convert it first."
            )
        if image.ndim == 2:
            image = cv2.cvtColor(image, cv2.COLOR_GRAY2BGR)
        (height, width), to_yuv = image.shape[:2], _TO_YUV[matrix]
        if matrix == "bt601" and height % 2 == width % 2 == 0:  # OpenCV's own conversion is much faster.
            y = cv2.cvtColor(image, cv2.COLOR_BGR2YUV_I420)[:height]
        else:
            y = cv2.extractChannel(cv2.transform(image, to_yuv), 0)
        half = cv2.resize(image, chroma_shape(y.shape)[::-1], interpolation=cv2.INTER_AREA)
        _, u, v = cv2.split(cv2.transform(half, to_yuv))
        return cls(y, u, v, matrix)

    @property
    def shape(self) -> tuple[int, int]:
        """(height, width)."""
        return self.y.shape[0], self.y.shape[1]

    def bgr(self) -> np.ndarray:
        """Return a new height x width x 3 uint8 image in OpenCV's BGR order."""
        image = cv2.merge([self.y, *(cv2.resize(plane, self.shape[::-1]) for plane in (self.u, self.v))])
        return cv2.transform(image, _TO_BGR[self.matrix], image)

    def cropped(self, left: int, top: int, right: int, bottom: int) -> "Picture":
        """Return a view of a box, as far as it lies in the picture. ``left`` and ``top`` must be even."""
        half = np.s_[top // 2 : (bottom + 1) // 2, left // 2 : (right + 1) // 2]
        return Picture(self.y[top:bottom, left:right], self.u[half], self.v[half], self.matrix)

    def resized(self, shape: tuple[int, int]) -> "Picture":
        """Return the picture at this (height, width)."""
        if shape == self.shape:
            return self
        method = cv2.INTER_AREA if shape[0] < self.shape[0] else cv2.INTER_LINEAR
        u, v = (cv2.resize(p, chroma_shape(shape)[::-1], interpolation=method) for p in (self.u, self.v))
        return Picture(cv2.resize(self.y, shape[::-1], interpolation=method), u, v, self.matrix)


@dataclass(frozen=True, slots=True, eq=False)
class Frame:
    """One picture of a video, with its place in time.

    Attributes:
        index: The frame's number in the input, from 0.
        time: Seconds since the input's first frame. It always rises.
        picture: The pixels.
        damaged: The frame was lost or corrupt, and ``picture`` is a stand-in that keeps its place.
        after_gap: A camera was disconnected or a recording paused before this frame, so it doesn't
            continue the last one.
        wall_time: When a camera's frame arrived, in seconds since the Unix epoch. None for files.
        smeared: The frame is predicted from a damaged one, so parts of ``picture`` may be wrong.
        packets: What a camera has sent since the last frame, if its clips are copied.
        new_file: It is the first frame of a file that follows another, so the scene may have jumped.
    """

    index: int
    time: float
    picture: Picture
    damaged: bool = False
    after_gap: bool = False
    wall_time: float | None = None
    smeared: bool = False
    packets: "tuple[Packet, ...]" = field(default=(), repr=False)
    new_file: bool = False

    @property
    def intact(self) -> bool:
        """Whether the picture is this frame's own, and undamaged."""
        return not (self.damaged or self.smeared)

    @property
    def clock_offset(self) -> float | None:
        """For a camera, what to add to ``time`` for Unix seconds. Internal."""
        return None if self.wall_time is None else self.wall_time - self.time

    @property
    def image(self) -> np.ndarray:
        """The frame as a height x width x 3 uint8 BGR array."""
        return self.picture.bgr()
