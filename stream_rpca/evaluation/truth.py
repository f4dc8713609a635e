"""The ground truth of a video, whatever format it came in.

Frames count from 0. Boxes are half-open, and pixel (0, 0) covers [0, 1) x [0, 1).
"""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass, field
from typing import Literal

import numpy as np

from stream_rpca.errors import InputError


@dataclass(frozen=True)
class VideoInfo:
    """What readers need to know about the annotated input.

    Attributes:
        shape: (height, width).
        frame_count: As the input's header states it, which may be wrong.
        image_names: For a folder of images, the name of each frame's file without its suffix.
        rate: Frames a second, or None for images with no stated rate.
    """

    name: str
    shape: tuple[int, int]
    frame_count: int | None = None
    image_names: tuple[str, ...] = ()
    rate: float | None = None


@dataclass(frozen=True)
class FrameMap:
    """Where the annotations' frames lie in the video: ``--frame-offset`` and ``--frame-step``."""

    offset: int = 0
    step: float = 1

    def to_video(self, frame: int) -> int:
        # Below a step of 1, a frame that falls between two of the video's belongs to the earlier.
        return self.offset + math.floor(frame * self.step + min(self.step, 1) / 2)

    def to_file(self, index: int) -> int | None:
        """Return the annotations' number for a frame of the video, or None if the step skips it."""
        frame = round((index - self.offset) / self.step)
        return frame if self.step < 1 or self.to_video(frame) == index else None


@dataclass(frozen=True)
class Boxes:
    """One frame's boxes. Each array is n x 4 (left, top, right, bottom).

    Attributes:
        counted, ignored: Clipped to the frame.
        tracks: Each counted box that has an identity, by that identity. These are not clipped.
        untracked: The counted boxes that have none.
        others: In MOT files, each box that is not counted, unclipped, and whether it is a distractor.
    """

    counted: np.ndarray = field(default_factory=lambda: np.empty((0, 4)))
    ignored: np.ndarray = field(default_factory=lambda: np.empty((0, 4)))
    tracks: dict[str, np.ndarray] = field(default_factory=dict)
    untracked: np.ndarray = field(default_factory=lambda: np.empty((0, 4)))
    others: list[tuple[np.ndarray, bool]] | None = None


@dataclass(frozen=True)
class Labels:
    """One frame's pixels, each array height x width bool. Shadow is part of the background."""

    foreground: np.ndarray
    background: np.ndarray
    shadow: np.ndarray


class Truth(ABC):
    """Annotations, to be asked for frame by frame in rising order.

    Attributes:
        last: The last frame that the annotations mention, and the file and line that do.
        scalable: They don't state the frame size at which they were drawn, so it may be the wrong one.
        has_identities: They follow objects from frame to frame.
    """

    kind: Literal["boxes", "masks"]
    format: str
    frame_map: FrameMap
    scalable = False
    has_identities = False
    last: tuple[int, str] = (-1, "")

    @abstractmethod
    def at(self, index: int) -> Boxes | Labels | None:
        """Return a frame's truth, or None if the frame was never annotated."""

    def check_length(self, video: VideoInfo, frames: int) -> None:
        """Refuse annotations that run past the end of a video of this many frames."""
        index, where = self.last
        if index >= frames:
            raise InputError(
                f"{where}: this is frame {index} counting from 0, but {video.name} ends at frame "
                f"{frames - 1}. Check that the two belong together, or set --frame-offset, --frame-step "
                "or --end."
            )

    def close(self) -> None:  # noqa: B027 - most kinds hold nothing open.
        """Release the files that are open. The frames may then be asked for again."""


def pixels(boxes: np.ndarray) -> np.ndarray:
    """Return boxes with their edges rounded to whole pixels, without those that then cover none."""
    rounded = np.rint(boxes).astype(int)
    return rounded[(rounded[:, 2:] > rounded[:, :2]).all(axis=1)]
