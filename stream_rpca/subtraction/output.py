"""From what the detector found at the working size to a frame's result."""

import functools
import math
from collections.abc import Callable, Iterator

import cv2
import numpy as np

from stream_rpca.analysis.track import Track
from stream_rpca.frames import Picture
from stream_rpca.results import Result, TrackedObject
from stream_rpca.subtraction.background.model import LowRank
from stream_rpca.subtraction.background.registration import Warp, restore_mask, warp_column
from stream_rpca.subtraction.detector import Observation
from stream_rpca.subtraction.layout import Layout


class ResultMaker:
    """Paints masks and lists objects, at the frames' size and in their place.

    Args:
        shape: The frames' (height, width).
        roi: uint8 of any size, non-zero where the scene is watched.
        ids: Gives each new object its id.
        tracking: Leave out the components that the tracker has not confirmed.

    Attributes:
        watched_cells: Flat indices of up to about a thousand cells of the region.
    """

    def __init__(
        self,
        layout: Layout,
        shape: tuple[int, int],
        roi: np.ndarray | None,
        min_area: float,
        ids: Iterator[int],
        tracking: bool,
    ) -> None:
        self._layout, self._shape, self._min_area, self._ids = layout, shape, min_area, ids
        self._tracking, self._empty = tracking, np.zeros(shape, np.uint8)
        self._empty.flags.writeable = False
        self._roi, watched = None, np.arange(math.prod(layout.grid))
        if roi is not None:
            inside = (roi != 0).astype(np.uint8) * 255
            self._roi = cv2.resize(inside, shape[::-1], interpolation=cv2.INTER_NEAREST)
            cells = cv2.resize(inside, layout.grid[::-1], interpolation=cv2.INTER_AREA)
            watched = np.flatnonzero(cells >= cells.max() / 2)
        self.watched_cells = watched[:: len(watched) // 1000 | 1]

    def result(self, seen: Observation) -> Result:
        background = functools.partial(_background, seen.low_rank, seen.warp, self._shape)
        shown = [each.foreground or self._counts_by_now(each.track, seen) for each in seen.detections]
        if not any(shown):
            return Result(seen.frame, self._empty, background, blank=True, off_scene=seen.off_scene)
        mask, objects, scale = (
            self.mask(seen, shown),
            [],
            math.prod(self._shape) / math.prod(self._layout.shape),
        )
        for index in np.flatnonzero(shown).tolist():
            component, (track, _, erratic, rest) = seen.found.components[index], seen.detections[index]
            box, area = self._box(component[:4], seen.warp), round(component.area * scale)
            if self._roi is not None:
                box, area = self._within_roi(seen, index, box, area)
            if area >= self._min_area:
                if not track.id or (erratic and not track.confirmed):  # Drops of rain are not one object.
                    track.id = next(self._ids)
                objects.append(TrackedObject(track.id, *box, area, rest))
        objects.sort(key=lambda each: each.id)
        sample = functools.partial(_background_at, seen.low_rank, seen.warp, self._shape)
        return Result(seen.frame, mask, background, tuple(objects), _low_rank_at=sample)

    def mask(self, seen: Observation, shown: list[bool]) -> np.ndarray:
        """Return the mask of the chosen components."""
        painted = seen.found.parts.paint(np.array(shown), np.zeros(self._layout.shape, np.uint8))
        mask = restore_mask(painted, seen.warp, self._shape)
        return mask if self._roi is None else mask & self._roi

    def _counts_by_now(self, track: Track, seen: Observation) -> bool:
        """Tell whether later frames have confirmed a track that was tentative at this one."""
        return track.travelled or (track.confirmed and seen.frame.time - track.born < 1) or not self._tracking

    def _box(self, sides: tuple[int, ...], warp: Warp | None) -> tuple[int, int, int, int]:
        """Return the left, top, width and height in the frame of a box at the working size."""
        left, top, right, bottom = sides
        if warp is not None or self._shape != self._layout.shape:
            corners, size = (
                np.array([[left, right], [top, bottom], [1, 1]]),
                np.array(self._shape[::-1])[:, None],
            )
            moved = corners[:2] if warp is None else warp @ corners
            moved = moved * size / np.array(self._layout.shape[::-1])[:, None]
            (left, right), (top, bottom) = np.clip(moved.round(), [0, 1], size - [1, 0]).astype(int).tolist()
        return left, top, max(right - left, 1), max(bottom - top, 1)

    def _within_roi(
        self, seen: Observation, index: int, box: tuple[int, int, int, int], area: int
    ) -> tuple[tuple[int, int, int, int], int]:
        """Return the box and the area of the part of a component that lies in the region of interest."""
        assert self._roi is not None
        watched = self._roi[box[1] : box[1] + box[3], box[0] : box[0] + box[2]]
        if watched.all() or not watched.any():
            return box, area if watched.all() else 0
        alone = self.mask(seen, [each == index for each in range(len(seen.detections))])
        left, top, width, height = cv2.boundingRect(alone)
        return (left, top, width, height), cv2.countNonZero(alone)


def _background_at(
    low_rank: Callable[[], LowRank], warp: Warp | None, shape: tuple[int, int], points: np.ndarray
) -> np.ndarray:
    frame = low_rank()
    scale_y, scale_x = np.divide(frame.background.layout.shape, shape)
    resize = np.array([[scale_x, 0, (scale_x - 1) / 2], [0, scale_y, (scale_y - 1) / 2], [0, 0, 1]])
    return frame.at(points, resize[:2] if warp is None else cv2.invertAffineTransform(warp) @ resize)


def _background(low_rank: Callable[[], LowRank], warp: Warp | None, shape: tuple[int, int]) -> Picture:
    frame = low_rank()
    layout, column = frame.background.layout, frame.column()
    if warp is not None:
        column = warp_column(layout, column, cv2.invertAffineTransform(warp))
    return layout.picture(column).resized(shape)
