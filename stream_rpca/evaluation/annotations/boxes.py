"""Boxes as the readers find them, and their checking against the video."""

import logging
import unicodedata
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from stream_rpca.errors import InputError
from stream_rpca.evaluation.annotations.numbering import frames_of
from stream_rpca.evaluation.options import ScoringOptions
from stream_rpca.evaluation.truth import Boxes, FrameMap, Truth, VideoInfo

Corners = tuple[float, float, float, float]

SIZE_SLACK_PIXELS = 1.5
"""Scaling a video rounds its sides, often to even numbers."""
MAX_OUTSIDE_SHARE = 0.1
"""Trackers' truth follows a few objects out of the frame. More than this means another frame size."""
MAX_BOXES = 2_000_000
"""Filling the gaps of tracks makes many boxes from few lines."""


class Box(NamedTuple):
    frame: int
    corners: Corners
    names: tuple[str, ...]
    """The class's name and number, either of which a filter may give."""
    ignore: bool
    where: str


@dataclass
class Draft:
    """What a reader has found so far, in our conventions but before the user's offset, scale and filter.

    Attributes:
        name: What the user called the annotations.
        listed: Frames that the file mentions, with or without boxes, and where.
        covered: Frames that are empty unless they have boxes.
        relative: Coordinates are shares of the frame's sides.
        sized: The file states the frame's size.
        default_classes: The classes that count when the user names none, if not all.
    """

    name: str
    video: VideoInfo
    options: ScoringOptions
    boxes: list[Box] = field(default_factory=list)
    listed: dict[int, str] = field(default_factory=dict)
    covered: list[range] = field(default_factory=list)
    relative: bool = False
    sized: bool = False
    default_classes: tuple[str, ...] | None = None

    def add(
        self, frame: int, corners: Corners, where: str, names: Iterable[object] = (), ignore: bool = False
    ) -> None:
        left, top, right, bottom = corners
        if right < left or bottom < top:
            side, size = ("width", right - left) if right < left else ("height", bottom - top)
            raise InputError(
                f"{where}: the box has a negative {side}, {size:g}. Correct it, or check --format."
            )
        self.listed.setdefault(frame, where)
        known = tuple(str(name).strip() for name in names if name not in (None, ""))
        self.boxes.append(Box(frame, corners, known, ignore, where))

    def add_moving(
        self,
        frames: range,
        end: int,
        start: Corners,
        goal: Corners,
        where: str,
        names: Sequence[object],
        ignore: bool = False,
    ) -> None:
        """Add a box to each of these frames, on the straight line that reaches ``goal`` at frame ``end``."""
        if len(self.boxes) + len(frames) > MAX_BOXES:
            raise InputError(f"{where}: the tracks pass the limit of {MAX_BOXES:,} boxes. Check the frames.")
        for frame in frames:
            share = (frame - frames.start) / max(end - frames.start, 1)
            left, top, right, bottom = (a + (b - a) * share for a, b in zip(start, goal, strict=True))
            self.add(frame, (left, top, right, bottom), where, names, ignore)

    def images(self, places: dict[str, str]) -> dict[str, int]:
        """List these images, given with their places, as annotated. Return the frame of each."""
        frames = frames_of(places, self.video, warn=not self.options.places_frames)
        self.listed.update((frame, places[name]) for name, frame in frames.items())
        return frames

    def check_size(self, width: float, height: float, where: str) -> None:
        """Refuse annotations that say they were made on frames of another size."""
        # Some tools write 0 for a size that they don't know.
        if width > 0 and height > 0:
            self.sized = True
            check_size(width, height, where, self.video, self.options)


def check_size(width: float, height: float, where: str, video: VideoInfo, options: ScoringOptions) -> None:
    across, down = options.scale or (1, 1)
    rows, columns = video.shape
    slack = SIZE_SLACK_PIXELS if options.scale else 0
    if abs(width * across - columns) > slack or abs(height * down - rows) > slack:
        factors = "x".join(dict.fromkeys(f"{factor:.5g}" for factor in (columns / width, rows / height)))
        raise InputError(
            f"{where}: annotated at {width:g}x{height:g}, but {video.name} is {columns}x{rows}. "
            f"If it is the same video at another size, use --scale {factors}."
        )


def from_corner(left: float, top: float, width: float, height: float) -> Corners:
    return left, top, left + width, top + height


def from_centre(x: float, y: float, width: float, height: float) -> Corners:
    return from_corner(x - width / 2, y - height / 2, width, height)


def around(xs: list[float], ys: list[float]) -> Corners:
    return min(xs), min(ys), max(xs), max(ys)


class BoxTruth(Truth):
    """A draft with the user's offset, step, scale and filter applied."""

    kind = "boxes"

    def __init__(self, draft: Draft, format: str) -> None:
        name = draft.name
        if not draft.listed and not draft.covered:
            raise InputError(f"{name} annotates no frame. Check that it is the right file.")
        self.format = format
        self.scalable = not draft.relative and not draft.sized
        self.frame_map = FrameMap(draft.options.frame_offset or 0, draft.options.frame_step or 1)
        self._covered = {None: draft.covered, "skip": [], "empty": [range(-(2**62), 2**62)]}[
            draft.options.unlisted
        ]
        self._listed = set(draft.listed)
        if draft.listed:
            first, last = min(draft.listed), max(draft.listed)
            self.last = self.frame_map.to_video(last), draft.listed[last]
            # A negative offset says that the video was trimmed, so what falls before it is dropped.
            if first < 0 and self.frame_map.to_video(first) < 0:
                raise InputError(
                    f"{draft.listed[first]}: this frame comes before the first in {format} files. "
                    f"If the file counts from there, use --frame-offset {-first * self.frame_map.step:.0f}."
                )
        self._corners = _fitted(draft, name)
        self._counted = _counted(draft, name)
        self._rows: dict[int, list[int]] = defaultdict(list)
        for row, box in enumerate(draft.boxes):
            self._rows[box.frame].append(row)

    def at(self, index: int) -> Boxes | None:
        frame = self.frame_map.to_file(index)
        if frame is None:
            return None
        if frame not in self._listed and not any(frame in frames for frames in self._covered):
            return None
        rows = self._rows.get(frame, [])
        corners, counted = self._corners[rows], self._counted[rows]
        return Boxes(corners[counted], corners[~counted])


def _fitted(draft: Draft, name: str) -> np.ndarray:
    """Return the boxes in the video's pixels, clipped to its frame."""
    height, width = draft.video.shape
    scale = (width, height) if draft.relative else draft.options.scale or (1, 1)
    corners = np.array([box.corners for box in draft.boxes], float).reshape(-1, 4) * np.tile(scale, 2)
    if len(corners) and (corners[:, 2:] - corners[:, :2]).max() <= 1 and corners.max() <= 2:
        raise InputError(
            f"{draft.boxes[0].where}: no box is larger than a pixel. If these are shares of the frame, "
            f"use --scale {width}x{height}."
        )
    # Decimal fractions leave a trace, which would round an edge at half a pixel differently in each format.
    corners = corners.round(6)
    outside = np.flatnonzero(((corners[:, :2] >= (width, height)) | (corners[:, 2:] <= 0)).any(axis=1))
    if outside.size:
        problem = f"{outside.size} of {len(corners)} boxes lie outside the {width}x{height} frame"
        if outside.size > MAX_OUTSIDE_SHARE * len(corners):
            raise InputError(
                f"{draft.boxes[outside[0]].where}: {problem}, this one first. If they were drawn on "
                "another size of the video, set --scale."
            )
        logging.getLogger(__name__).warning("%s: %s, and are left out.", name, problem)
    return corners.clip(0, (width, height, width, height))


def _folded(label: str) -> str:
    """Return a label without what users can't see or needn't match, such as how macOS stores accents."""
    return unicodedata.normalize("NFKC", label).casefold()


def _counted(draft: Draft, name: str) -> np.ndarray:
    present = {_folded(known) for box in draft.boxes for known in box.names}
    wanted = {_folded(label) for label in draft.options.classes or draft.default_classes or ()}
    if draft.options.classes and draft.boxes and not wanted <= present:
        labels = sorted({box.names[0] for box in draft.boxes if box.names})
        problem = f"{name} has no box of class {', '.join(map(repr, sorted(wanted - present)))}"
        if not wanted & present:
            have = f"Its classes are {', '.join(map(repr, labels[:20]))}" if labels else "It has no classes"
            garbled = "" if "".join(labels).isascii() else ", or set --encoding if they look garbled"
            raise InputError(f"{problem}. {have}: change --classes{garbled}.")
        logging.getLogger(__name__).warning("%s.", problem)
    return np.array(
        [
            not box.ignore and (not wanted or any(_folded(known) in wanted for known in box.names))
            for box in draft.boxes
        ],
        bool,
    )
