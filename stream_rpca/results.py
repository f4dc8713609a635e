"""What separation says about each frame, and about an interval of time."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

import cv2
import numpy as np

from stream_rpca.frames import Frame, Picture


class Label(NamedTuple):
    """What an object is, by the votes so far. Internal.

    Attributes:
        model_class, score: The model's own name for it and its mean score, unless it is unknown.
        crops: How many have been taken.
        pending: The model has yet to answer for one of them.
        final: No more votes are coming.
    """

    name: str = "unknown"
    model_class: str | None = None
    score: float | None = None
    crops: int = 0
    pending: bool = False
    final: bool = False


@dataclass(frozen=True, slots=True)
class TrackedObject:
    """An object in one frame: a connected component of the mask, a part of one, or several.

    Attributes:
        id: From 1. It stays the same while the object is followed, and is never used again.
        left, top, width, height: Its box in pixels, counted from 0.
        area: Its number of foreground pixels.
        seconds_at_rest: How long ago it last moved. It is infinite if it was never seen to move.
        centroid_x, centroid_y: The mean column and row of its pixels. If not given, those of its box.
        velocity_x, velocity_y: Of the centroid, in pixels a second, to the right and downwards.
        label: With ``labels=True``: ``person``, ``vehicle``, ``animal`` or ``unknown``, as known so far.
        label_class, label_score: The model's own class, such as ``truck``, and its score from 0 to 1.
    """

    id: int
    left: int
    top: int
    width: int
    height: int
    area: int
    seconds_at_rest: float = 0.0
    centroid_x: float = math.nan
    centroid_y: float = math.nan
    velocity_x: float = 0.0
    velocity_y: float = 0.0
    label: str | None = None
    label_class: str | None = None
    label_score: float | None = None

    def __post_init__(self) -> None:
        if math.isnan(self.centroid_x):
            object.__setattr__(self, "centroid_x", self.left + (self.width - 1) / 2)
        if math.isnan(self.centroid_y):
            object.__setattr__(self, "centroid_y", self.top + (self.height - 1) / 2)

    @property
    def moving(self) -> bool:
        """It has moved within the last second."""
        return self.seconds_at_rest < 1

    @property
    def window(self) -> tuple[slice, slice]:
        """The rows and the columns of its box, as in ``result.image[found.window]``."""
        return slice(self.top, self.top + self.height), slice(self.left, self.left + self.width)

    def shared_with(self, other: "TrackedObject") -> int:
        """Return the pixels that two boxes share. Internal."""
        pairs = zip(self.window, other.window, strict=True)
        return math.prod(max(min(a.stop, b.stop) - max(a.start, b.start), 0) for a, b in pairs)

    def shares_most(self, other: "TrackedObject") -> bool:
        """Tell whether two boxes overlap in more than half of the larger. Internal."""
        return 2 * self.shared_with(other) > max(self.width * self.height, other.width * other.height)


@dataclass(frozen=True, slots=True)
class Event:
    """An interval in which objects move.

    Attributes:
        number: From 1.
        start, end: Seconds since the input's first frame, padding included.
        first_frame, last_frame: The first and last frame with a moving object.
        peak_time, peak_frame: When the objects were largest.
        peak_area: Their pixels at the peak, all together.
        clock_offset: For a camera, add this to any of the times for seconds since the Unix epoch.
        labels: With ``labels=True``, those of the objects that moved in it.
    """

    number: int
    start: float
    end: float
    first_frame: int
    last_frame: int
    peak_time: float
    peak_frame: int
    peak_area: int
    clock_offset: float | None = None
    labels: tuple[str, ...] = ()

    @property
    def duration(self) -> float:
        """Seconds from start to end."""
        return self.end - self.start


@dataclass(frozen=True, slots=True, eq=False)
class Result:
    """One frame, separated.

    Attributes:
        frame: The input frame.
        mask: height x width uint8, 255 on the foreground and 0 elsewhere.
        objects: Those in the mask that are large enough, and last long enough, to count.
        blank: The mask is known to be empty, so there is no need to look at it.
        off_scene: The frame doesn't show the scene: it is a "no video" card, another view, or torn.
            Its mask is empty, and the background learns nothing from it.
        crowded: Four or more objects touch one another, so their number is likely too low.
        labels: The label of each object of the last minute, by its id. Internal.
    """

    frame: Frame
    mask: np.ndarray
    # A function, because most runs never look at each frame's background and building it costs time.
    _low_rank: Callable[[], Picture] = field(repr=False)
    objects: tuple[TrackedObject, ...] = ()
    blank: bool = False
    off_scene: bool = False
    _low_rank_at: Callable[[np.ndarray], np.ndarray] | None = field(default=None, repr=False)
    crowded: bool = False
    labels: Mapping[int, Label] = field(default_factory=dict, repr=False)

    @property
    def index(self) -> int:
        """The frame's number in the input, from 0."""
        return self.frame.index

    @property
    def time(self) -> float:
        """Seconds since the input's first frame."""
        return self.frame.time

    @property
    def image(self) -> np.ndarray:
        """The input frame, height x width x 3 uint8 BGR."""
        return self.frame.image

    @property
    def background(self) -> np.ndarray:
        """The scene behind this frame's foreground (L), height x width x 3 uint8 BGR."""
        return self._low_rank().bgr()

    @property
    def background_picture(self) -> Picture:
        """The same as ``background``, as YUV planes."""
        return self._low_rank()

    def background_at(self, points: np.ndarray) -> np.ndarray:
        """Return L as n x 3 uint8 YUV at n x 2 int64 (row, column), without building all of it. Internal."""
        if self._low_rank_at:
            return self._low_rank_at(points)
        picture, (y, x) = self._low_rank(), points.T
        return np.column_stack([picture.y[y, x], picture.u[y // 2, x // 2], picture.v[y // 2, x // 2]])

    @property
    def residual(self) -> np.ndarray:
        """The soft foreground map |S| = |M - L| of the luma plane, height x width uint8."""
        return cv2.absdiff(self.frame.picture.y, self._low_rank().y)


@dataclass(frozen=True, slots=True, eq=False)
class Snapshot:
    """The part of a result that is cheap to keep. A whole result holds on to its window's solution."""

    frame: Frame
    mask: np.ndarray
    objects: tuple[TrackedObject, ...]
