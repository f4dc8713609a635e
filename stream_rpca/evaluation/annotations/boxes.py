"""Boxes as the readers find them, and their checking against the video."""

import itertools
import logging
import math
import re
import unicodedata
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from stream_rpca.errors import InputError
from stream_rpca.evaluation.annotations import files
from stream_rpca.evaluation.annotations.numbering import frames_of
from stream_rpca.evaluation.options import ScoringOptions
from stream_rpca.evaluation.truth import Boxes, FrameMap, Truth, VideoInfo

Corners = tuple[float, float, float, float]
"""Left, top, right and bottom."""
RotatedBox = tuple[Corners, float]
"""A box before its rotation, and that rotation in degrees clockwise."""

SIZE_SLACK_PIXELS = 1.5
"""Scaling a video rounds its sides, often to even numbers."""
MAX_OUTSIDE_SHARE = 0.1
"""Tracking annotations follow a few objects out of the frame. More than this means another frame size."""
MAX_BOXES = 2_000_000
"""Filling the gaps of tracks makes many boxes from few lines."""


class Box(NamedTuple):
    frame: int
    corners: Corners
    names: tuple[str, ...]
    """The class's name and number, either of which a filter may give."""
    ignore: bool
    identity: str | None
    where: str


@dataclass
class Draft:
    """What a reader has found so far, in our conventions before the user's offset, scale and classes.

    Attributes:
        name: The annotations' path, as the user gave it.
        listed: The frames that the file mentions, with or without boxes, each with its file and line.
        covered: Further frames that were annotated, and so count as empty.
        deleted: Frames within ``covered`` that were not annotated after all.
        relative: Coordinates are fractions of the frame's sides.
        sized: The file states the frame's size.
        default_classes: The classes that count when the user names none, if not all.
        distractors: The only classes on which a track is excused, if the format has such a rule.
    """

    name: str
    video: VideoInfo
    options: ScoringOptions
    boxes: list[Box] = field(default_factory=list)
    listed: dict[int, str] = field(default_factory=dict)
    covered: list[range] = field(default_factory=list)
    deleted: set[int] = field(default_factory=set)
    relative: bool = False
    sized: bool = False
    default_classes: tuple[str, ...] | None = None
    distractors: tuple[str, ...] | None = None

    def add(
        self,
        frame: int,
        corners: Corners,
        where: str,
        names: Iterable[object] = (),
        *,
        ignore: bool = False,
        identity: object = None,
    ) -> None:
        """Add a box. ``where`` is its file and line. A blank or negative ``identity`` means none."""
        left, top, right, bottom = corners
        if right < left or bottom < top:
            side, size = ("width", right - left) if right < left else ("height", bottom - top)
            raise InputError(
                f"{where}: the box has a negative {side}, {size:g}. Correct it, or check --format."
            )
        self.listed.setdefault(frame, where)
        known = tuple(str(name).strip() for name in names if name not in (None, ""))
        track = "" if identity is None else re.sub(r"(?<=\d)[.,]0+$", "", str(identity).strip())
        self.boxes.append(
            Box(frame, corners, known, ignore, None if track[:1] in ("", "-") else track, where)
        )

    def interpolate(
        self, frames: range, end: int, first: RotatedBox, last: RotatedBox, where: str
    ) -> Iterator[tuple[int, RotatedBox]]:
        """Yield each frame with its box, which moves linearly from ``first`` to ``last`` at frame ``end``."""
        if len(self.boxes) + len(frames) > MAX_BOXES:
            raise InputError(f"{where}: the tracks pass the limit of {MAX_BOXES:,} boxes. Check the frames.")
        turn = (last[1] - first[1] + 180) % 360 - 180  # The shorter way round.
        for frame in frames:
            share = (frame - frames.start) / max(end - frames.start, 1)
            left, top, right, bottom = (a + (b - a) * share for a, b in zip(first[0], last[0], strict=True))
            yield frame, ((left, top, right, bottom), first[1] + turn * share)

    def images(self, places: dict[str, str]) -> dict[str, int]:
        """Mark images as annotated, given each one's name and its file and line. Return their frames."""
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
    """Refuse an annotated size that, after ``--scale``, is not the video's."""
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


def around_rotated(corners: Corners, degrees: float) -> Corners:
    """Return the upright box around a box that is rotated about its centre."""
    left, top, right, bottom = corners
    width, height = right - left, bottom - top
    if not degrees or width < 0 or height < 0:
        return corners
    cos, sin = abs(math.cos(math.radians(degrees))), abs(math.sin(math.radians(degrees)))
    return from_centre(
        left + width / 2, top + height / 2, width * cos + height * sin, width * sin + height * cos
    )


def marked_ignored(attributes: Mapping[str, object], where: str) -> bool:
    """Return whether a shape's custom attributes, which CVAT keeps in XML, COCO and VOC, say to ignore it."""
    return any(
        files.flag(value, name, where)
        for name, value in attributes.items()
        if name.lower() in ("ignore", "ignored", "difficult", "iscrowd", "is_crowd")
    )


class BoxTruth(Truth):
    """A draft with the user's offset, step, scale and classes applied."""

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
        self._deleted = set() if draft.options.unlisted else draft.deleted
        if draft.listed:
            first, last = min(draft.listed), max(draft.listed)
            self.last = self.frame_map.to_video(last), draft.listed[last]
            # A negative offset says that the video was trimmed, so what falls before it is dropped.
            if first < 0 and self.frame_map.to_video(first) < 0:
                raise InputError(
                    f"{draft.listed[first]}: this frame comes before the first in {format} files. "
                    f"If the file counts from there, use --frame-offset {-first * self.frame_map.step:.0f}."
                )
        self._corners = _in_pixels(draft)
        self._clipped = self._corners.clip(0, 2 * draft.video.shape[::-1])
        self._counted = _counted(draft)
        self._identities = [box.identity for box in draft.boxes]
        self.has_identities = _has_identities(draft, self._counted)
        excusing = draft.distractors
        self._excusing = (
            None if excusing is None else [any(n in excusing for n in box.names) for box in draft.boxes]
        )
        self._rows: dict[int, list[int]] = defaultdict(list)
        for row, box in enumerate(draft.boxes):
            self._rows[box.frame].append(row)

    def at(self, index: int) -> Boxes | None:
        frame = self.frame_map.to_file(index)
        if frame is None or frame in self._deleted:
            return None
        if frame not in self._listed and not any(frame in frames for frames in self._covered):
            return None
        rows = self._rows.get(frame, [])
        counted = [row for row in rows if self._counted[row]]
        others = [row for row in rows if not self._counted[row]]
        return Boxes(
            self._clipped[counted],
            self._clipped[others],
            {identity: self._corners[row] for row in counted if (identity := self._identities[row])},
            self._clipped[[row for row in counted if not self._identities[row]]],
            None if self._excusing is None else [(self._corners[row], self._excusing[row]) for row in others],
        )


def _has_identities(draft: Draft, counted: np.ndarray) -> bool:
    """Return whether the boxes' ids are those of tracks: some recur, but never within one frame."""
    seen: set[tuple[int, str]] = set()
    for box in itertools.compress(draft.boxes, counted):
        if (box.frame, box.identity) in seen:
            logging.getLogger(__name__).warning(
                "%s: another box in this frame has id %s too, so IDF1 is not scored.", box.where, box.identity
            )
            return False
        if box.identity:
            seen.add((box.frame, box.identity))
    return len({identity for _, identity in seen}) < len(seen)


def _in_pixels(draft: Draft) -> np.ndarray:
    """Return the boxes in the video's pixels. Refuse those that are plainly at another scale."""
    height, width = draft.video.shape
    scale = (width, height) if draft.relative else draft.options.scale or (1, 1)
    corners = np.array([box.corners for box in draft.boxes], float).reshape(-1, 4) * np.tile(scale, 2)
    if len(corners) and (corners[:, 2:] - corners[:, :2]).max() <= 1 and corners.max() <= 2:
        raise InputError(
            f"{draft.boxes[0].where}: no box is larger than a pixel. If these are fractions of the frame, "
            f"use --scale {width}x{height}."
        )
    # Without this, floating-point error rounds an edge at half a pixel differently in each format.
    corners = corners.round(6)
    outside = np.flatnonzero(((corners[:, :2] >= (width, height)) | (corners[:, 2:] <= 0)).any(axis=1))
    if outside.size:
        problem = f"{outside.size} of {len(corners)} boxes lie outside the {width}x{height} frame"
        if outside.size > MAX_OUTSIDE_SHARE * len(corners):
            raise InputError(
                f"{draft.boxes[outside[0]].where}: {problem}, this one first. If they were drawn on "
                "another size of the video, set --scale."
            )
        logging.getLogger(__name__).warning("%s: %s, and are left out.", draft.name, problem)
    if (flat := np.flatnonzero((corners[:, 2:] == corners[:, :2]).any(axis=1))).size:
        message = "%s: %d of %d boxes have no area, this one first, and are left out."
        logging.getLogger(__name__).warning(message, draft.boxes[flat[0]].where, flat.size, len(corners))
    return corners


def _folded(label: str) -> str:
    """Return a label in a form that ignores letter case and how accents are encoded."""
    return unicodedata.normalize("NFKC", label).casefold()


def _counted(draft: Draft) -> np.ndarray:
    """Return, for each box, whether it is scored: it is of a wanted class, and not marked as ignored."""
    present = {_folded(known) for box in draft.boxes for known in box.names}
    wanted = {_folded(label) for label in draft.options.classes or draft.default_classes or ()}
    if draft.options.classes and draft.boxes and not wanted <= present:
        labels = sorted({box.names[0] for box in draft.boxes if box.names})
        problem = f"{draft.name} has no box of class {', '.join(map(repr, sorted(wanted - present)))}"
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
