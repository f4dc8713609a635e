"""From what the detector found at the working size to a frame's result."""

import functools
import itertools
import math
from collections import Counter
from collections.abc import Callable, Iterator, Sequence

import cv2
import numpy as np

from stream_rpca.frames import Picture
from stream_rpca.results import Result, TrackedObject
from stream_rpca.subtraction.background.model import LowRank
from stream_rpca.subtraction.background.registration import Warp, restore_mask, warp_column
from stream_rpca.subtraction.interpolation import Interpolator
from stream_rpca.subtraction.layout import Layout
from stream_rpca.subtraction.mask.parts import paint
from stream_rpca.subtraction.observation import Gap, Observation
from stream_rpca.subtraction.tracking.component import Point
from stream_rpca.subtraction.tracking.track import Track
from stream_rpca.subtraction.tracking.tracker import Detection, Sighting

BLIP = 0.5
"""Seconds. What was there for less, and got nowhere, stays in the mask but is not listed as an object."""
CROWD = 4
"""From this many objects that touch one another, some are likely to be hidden, or taken for one."""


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
        self._scales = shape[1] / layout.shape[1], shape[0] / layout.shape[0]
        self._interpolator: Interpolator | None = None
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
        if seen.gap:
            seen = self._filled(seen, seen.gap)
        else:  # It holds two frames, and one frame keeps all of a closed decoder's pool.
            self._interpolator = None
        if not any(shown := self._shown(seen)):
            return Result(seen.frame, self._empty, background, blank=True, off_scene=seen.off_scene)
        objects, touching = [], Counter[int]()
        for found, detection in itertools.compress(
            zip(seen.found.components, seen.detections, strict=True), shown
        ):
            for sighting in detection.objects:
                if listed := self._listed(seen, detection, sighting):
                    objects.append(listed)
                    touching[found.patch] += 1
        return Result(
            seen.frame,
            self.mask(seen, shown),
            background,
            tuple(sorted(objects, key=lambda each: each.id)),
            _low_rank_at=functools.partial(_background_at, seen.low_rank, seen.warp, self._shape),
            crowded=max(touching.values(), default=0) >= CROWD,
        )

    def _filled(self, seen: Observation, gap: Gap) -> Observation:
        if not gap.before.detections and not gap.after.detections:
            return seen
        if not self._interpolator or self._interpolator.gap is not gap:
            self._interpolator = Interpolator(gap, [self._shown(side) for side in gap], self._layout)
        return self._interpolator.fill(seen)

    def _shown(self, seen: Observation) -> list[bool]:
        """Tell which components are in the mask. Those that touch are in it together."""
        pairs = list(zip(seen.found.components, seen.detections, strict=True))
        patches = {
            found.patch for found, each in pairs if each.foreground or self._counts_by_now(each.track, seen)
        }
        return [found.patch in patches for found, _ in pairs]

    def _listed(self, seen: Observation, detection: Detection, sighting: Sighting) -> TrackedObject | None:
        """Return an object in the frame's pixels, unless it is too small, or is by now known to be a blip."""
        track, found, (u, v), rest = sighting
        if _is_blip(track) or (detection.erratic and not track.confirmed):  # Drops of rain are no object.
            return None
        across, down = self._scales
        (left, top), (right, bottom), (x, y) = (
            self._in_frame(point, seen.warp) for point in (found[:2], found[2:4], found.centroid)
        )
        height, width = self._shape
        left, top = min(round(left), width - 1), min(round(top), height - 1)
        box = left, top, max(round(right) - left, 1), max(round(bottom) - top, 1)
        area, within = round(found.area * across * down), np.s_[top : top + box[3], left : left + box[2]]
        if self._roi is not None and not self._roi[within].all():
            own = self.mask(seen, [each.track is detection.track for each in seen.detections])[within]
            if not (area := cv2.countNonZero(own)):
                return None
            (dx, dy, *size), moments = cv2.boundingRect(own), cv2.moments(own, binaryImage=True)
            box = left + dx, top + dy, size[0], size[1]
            x, y = left + moments["m10"] / area + 0.5, top + moments["m01"] / area + 0.5
        if area < self._min_area:
            return None
        track.id = track.id or next(self._ids)
        return TrackedObject(
            track.id, *box, area, rest, max(x - 0.5, 0), max(y - 0.5, 0), u * across, v * down
        )

    def mask(self, seen: Observation, shown: list[bool]) -> np.ndarray:
        """Return the mask of the chosen components."""
        painted = paint(itertools.compress(seen.found.parts, shown), self._layout)
        mask = restore_mask(painted, seen.warp, self._shape)
        return mask if self._roi is None else mask & self._roi

    def _counts_by_now(self, track: Track, seen: Observation) -> bool:
        """Tell whether later frames have confirmed a track that was tentative at this one."""
        early = seen.frame.time - track.born < 1
        return track.travelled or (track.ever_confirmed and early) or not self._tracking

    def _in_frame(self, point: Sequence[float], warp: Warp | None) -> Point:
        """Return the place in the frame, or the nearest within it, of a point at the working size."""
        x, y = point if warp is None else (warp @ [*point, 1]).tolist()
        (across, down), (height, width) = self._scales, self._shape
        return min(max(x * across, 0), width), min(max(y * down, 0), height)


def _is_blip(track: Track) -> bool:
    """Tell whether a track has turned out to be brief or tentative, and to get nowhere."""
    if track.travelled or track.moved == track.born:
        return False
    return bool(track.missed) if track.seen - track.born < BLIP else not track.ever_confirmed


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
