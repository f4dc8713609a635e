"""Telling traffic from noise, by sparse optical flow.

A busy lane varies as much as a tree does, so its noise scale rises and hides the cars. But points on cars
keep a course, and points on leaves and water go to and fro. Only restless places are followed.
"""

import math

import cv2
import numpy as np

from stream_rpca.subtraction.background.camera_motion import shrunk
from stream_rpca.subtraction.background.model import CELL, Background
from stream_rpca.subtraction.layout import Layout
from stream_rpca.subtraction.mask.filters import widened

WIDTH = 480
"""Pixels. Wider frames are shrunk to this or less."""
STEP_SECONDS = 0.1
POINTS = 48
"""How many points are on trial at a time. Each one that is halfway through allows a few more."""
MOST_POINTS = 400
EVEN_PACE = 0.5
"""The share of a point's last step by which its next may differ. One on a flag slides along by jerks."""
COURSE = (1.0, 0.025)
"""The seconds, and the share of the frame's width, for which a point must keep its course."""
REACH = 12
"""Pixels in the reference picture, around such a point, that count as traffic."""
RESTLESS = 1.5
"""Points start only where the noise scale is this many times the calm one."""
CHANGE = 3.0
"""Calm noise scales by which a restless cell must change in a step, for a point to start there."""


class TrafficFinder:
    """Follows points from frame to frame."""

    def __init__(self, layout: Layout) -> None:
        self._layout, self._shrink = layout, math.ceil(layout.shape[1] / WIDTH)
        self._last: tuple[float, np.ndarray, np.ndarray] | None = None
        # For each point: x, y, first x, first y, its first time, its number, and its last step.
        self._points, self._count = np.zeros((0, 8)), 0
        self._on_course = np.zeros(0, bool)
        self._cached = np.empty(0), np.empty(0)
        self._random = np.random.default_rng(0)

    def find(
        self, frames: list[tuple[float, np.ndarray, np.ndarray]], background: Background
    ) -> list[np.ndarray | None]:
        """Return a uint8 map of the cells that traffic is passing, or None, for each (time, luma, cells)."""
        calm, steps, proven = background.calm_noise[CELL], [], [self._points[self._on_course, 5]]
        restless = background.noise[CELL] > RESTLESS * calm
        if self._layout.ignored is not None:
            restless &= self._layout.ignored == 0
        for frame in frames:
            if not self._last or not 0 <= frame[0] - self._last[0] < STEP_SECONDS - 1e-3:
                if self._last:
                    changed = cv2.absdiff(frame[2], self._last[2]) > CHANGE * calm
                    self._seed(restless & changed, self._last[0])
                    self._step(self._last[1], frame[1], frame[0])
                    proven.append(self._points[self._on_course, 5])
                self._last = frame
            steps.append(self._points)
        numbers = np.concatenate(proven)
        if not len(numbers):
            return [None] * len(frames)
        # A point counts in the frames before it proved its course, too.
        maps = {id(each): each for each in steps}
        maps = {
            key: self._cells(each[np.isin(each[:, 5], numbers, kind="sort")], 1) for key, each in maps.items()
        }
        return [maps[id(each)] for each in steps]

    def _seed(self, places: np.ndarray, time: float) -> None:
        promising = int(np.count_nonzero(time - self._points[:, 4] > COURSE[0] / 2))
        room = min(POINTS + 4 * promising, MOST_POINTS) - len(self._points)
        if room <= 0 or not places.any():
            return
        free = np.flatnonzero(places & (self._cells(self._points, 0.5) == 0))
        y, x = np.divmod(self._random.permutation(free)[:room], places.shape[1])
        x, y = ((each + 0.5) * self._layout.cell / self._shrink for each in (x, y))
        numbers, self._count = np.arange(self._count, self._count + len(x)), self._count + len(x)
        new = np.column_stack([x, y, x, y, np.full_like(x, time), numbers, np.full((len(x), 2), np.nan)])
        self._points = np.concatenate([self._points, new])

    def _step(self, before: np.ndarray, after: np.ndarray, time: float) -> None:
        if not len(self._points):
            self._cached = np.empty(0), np.empty(0)
            return
        before = self._cached[1] if self._cached[0] is before else self._detail(before)
        self._cached = after, self._detail(after)
        after = self._cached[1]
        points = self._points.copy()
        there, found, _ = cv2.calcOpticalFlowPyrLK(
            before,
            after,
            points[:, :2].astype(np.float32),
            None,
            winSize=(9, 9),
            maxLevel=2,
            criteria=(cv2.TERM_CRITERIA_COUNT | cv2.TERM_CRITERIA_EPS, 6, 0.05),
        )
        move = there - points[:, :2]
        step, jerk = np.hypot(*move.T), np.hypot(*(move - points[:, 6:]).T)
        points[:, :2], points[:, 6:] = there, move
        travel, age = np.hypot(*(there - points[:, 2:4]).T), time - points[:, 4]
        least = COURSE[1] * max(before.shape[1], WIDTH * 3 / 4)
        kept = (found[:, 0] == 1) & ~(jerk > EVEN_PACE * step) & (step > least * STEP_SECONDS / 4)
        self._points, self._on_course = points[kept], ((travel > least) & (age >= COURSE[0]))[kept]

    def _detail(self, luma: np.ndarray) -> np.ndarray:
        """Return a frame shrunk and high-passed, since flow takes a change of brightness for motion."""
        small = shrunk(luma, self._shrink)
        return cv2.addWeighted(small, 1, cv2.blur(small, (9, 9)), -1, 128)

    def _cells(self, points: np.ndarray, reach: float) -> np.ndarray:
        layout = self._layout
        cells, side = np.zeros(layout.grid, np.uint8), layout.odd(2 * reach * REACH / layout.cell)
        x, y = (points[:, :2] * (self._shrink / layout.cell)).astype(int).T
        cells.put(np.ravel_multi_index((y, x), layout.grid, mode="clip"), 255)
        return widened(cells, side)
