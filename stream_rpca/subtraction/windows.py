"""The sliding window: when frames are examined, when PCPS looks back over them, and when they go out."""

import copy
import math
from collections import deque

import numpy as np

from stream_rpca.frames import Frame
from stream_rpca.settings import SubtractionSettings
from stream_rpca.subtraction.background.scene_change import another_scene, same_scene
from stream_rpca.subtraction.lowrank.fitting import Fitter, Window
from stream_rpca.subtraction.scene import Examined, Scene

LOOK_AHEAD = 1 / 4
"""The share of a window, at its end, that waits for the next one, so that its tracks can be confirmed."""
LARGE_FRAME = 10**6
"""Pixels. To keep memory down, larger frames get a window that is a quarter shorter, and go out in fours."""
SETTLED = 4.0
"""A camera has been knocked, and isn't just shaking, if a stride's shift is this many times its spread."""
LONGEST_BLOCK = 30.0
"""Seconds after which a view that shows nothing of the background is learnt, however restless it is."""
FEWEST_SETTLED = 5
"""Fewer frames than this can't show a spread."""


class SlidingWindow:
    """Takes frames of one size, and gives them back examined: a stride at a time, or at once for low latency.

    Attributes:
        started: There is a background.
    """

    def __init__(self, scene: Scene, fitter: Fitter, settings: SubtractionSettings) -> None:
        self.scene, self.fitter, self.started = scene, fitter, False
        self._online, self._stride = settings.low_latency, settings.stride
        self._may_change = settings.update_background
        ahead = min(int(settings.window * LOOK_AHEAD), settings.window - self._stride)
        large = math.prod(scene.layout.shape) > LARGE_FRAME
        self._length = max(settings.window - ahead, self._stride + ahead) if large else settings.window
        self._window: deque[Examined] = deque(maxlen=self._length)
        self._held, self._first = (0, 1) if self._online else (ahead, self._length)
        self._burst = 4 if large else settings.window
        self._new: list[Frame] = []
        self._ready: list[Examined] = []
        # Of the window's last frames: those not given out, and those that no solve has looked at.
        self._waiting: list[Examined] = []
        self._fresh = self._unsolved = 0
        self._tracks = scene.tracker.saved()
        self._last_seen, self._young = math.inf, False

    def push(self, frame: Frame) -> list[Examined]:
        self._new.append(frame)
        if self.started:
            due = self._online or self._fresh + len(self._new) >= self._stride or self.scene.ends_batch(frame)
        else:
            due = len(self._new) >= self._first
        if due:
            self._advance(self._held)
        ready, self._ready = self._ready[: self._burst], self._ready[self._burst :]
        return ready

    def flush(self) -> list[Examined]:
        self._advance(0)
        if self._waiting:
            self._review()
        ready, self._ready, self._waiting = self._ready + self._waiting, [], []
        return ready

    def restart(self) -> None:
        """Start the window anew, after a flush."""
        self._window.clear()
        self.scene.forget()
        self._fresh, self._young, self._tracks = 0, False, self.scene.tracker.saved()

    def _advance(self, held: int) -> None:
        scene, new, self._new, batch = self.scene, self._new, [], []
        if new and not self.started:
            scene.start([frame.picture for frame in new])
            self._known = copy.copy(scene.background)
            self.started, self._young = True, self._online and not scene.scanned
        for frame in new:
            batch.append(frame)
            if frame is new[-1] or scene.ends_batch(frame):
                examined, batch = scene.examine(batch), []
                self._waiting += examined
                if scene.pace:  # The window teaches the background too, so frozen frames stay out of it.
                    self._window += examined
                    self._fresh += len(examined)
        if self._young and scene.pace:
            self._grow()
        reviewed = self._fresh >= self._stride
        if reviewed:
            self._review()
        count = max(len(self._waiting) - held, 0) if reviewed or self._online else 0
        self._ready += self._waiting[:count]
        del self._waiting[:count]

    def _grow(self) -> None:
        """The first background was one frame. Make it again from 4, from 16 and so on, and from a window."""
        count = len(self._window)
        self._young = count < self._length
        if count > 2 and (count in (4, 16, 64, 256) or not self._young):
            self.scene.start([examined.picture for examined in self._window])

    def _review(self) -> None:
        """Look back over the last stride, for a new view, a knock, or a change that only PCPS explains."""
        recent = list(self._window)[max(len(self._window) - self._fresh, 0) :]
        self._unsolved, self._fresh = self._unsolved + self._fresh, 0
        if not recent:
            return
        may_change = len(recent) >= FEWEST_SETTLED and self._may_change and not self._young
        if may_change and (self._view_changed(recent) or self._follow_knock(recent)):
            self._window.clear()
        elif self.scene.learning:
            self._solve(recent)
        # As they are before the next stride teaches them.
        self._tracks, self._known = self.scene.tracker.saved(), copy.copy(self.scene.background)

    def _solve(self, recent: list[Examined]) -> None:
        scene, exposures = self.scene, [examined.exposure for examined in self._window]
        kappa = self.fitter.kappa(len(exposures), 1 - min(exposures) / max(exposures))
        if not self.fitter.may_leave_side([examined.found.uncovered for examined in self._window], kappa):
            return
        background, masker = scene.background, scene.masker
        covered = np.array([scene.layout.cover(each.found.parts, each.arrived()) for each in self._window])
        light = [
            masker.light(examined.sample, background.cells, background.span, objects)
            for examined, objects in zip(self._window, covered, strict=True)
        ]
        pictures = [examined.picture for examined in self._window]
        overlap, self._unsolved = max(len(pictures) - self._unsolved, 0), 0
        hidden = None if self.fitter.model == "pcp" else covered > 0
        window = Window(pictures, background.image, np.stack(light, axis=1), overlap, hidden)
        low_rank = self.fitter.fit(window, kappa)
        if low_rank is None:
            return
        if not self._online:
            scene.tracker.restore(self._tracks)
            for t, examined in enumerate(recent, len(pictures) - len(recent)):
                scene.compare(examined, low_rank[t])
                scene.track(examined)
        if self._may_change:
            background.replace(low_rank[len(pictures) - 1])

    def _view_changed(self, recent: list[Examined]) -> bool:
        """Learn nothing while the view shows nothing of the background, and start again once it is steady."""
        scene, time, pixels = self.scene, recent[-1].frame.time, math.prod(self.scene.layout.shape)
        self._last_seen, found = min(self._last_seen, recent[0].frame.time), recent[-1].found
        known = self._known.cells[0]
        first, last = (
            np.where(scene.masker.roi_cells, scene.layout.cells(recent[end].picture)[0], known)
            for end in (0, -1)
        )
        scene.learning = found.parts.area[recent[-1].arrived()].sum() > pixels / 4 or not another_scene(
            known, last
        )
        if scene.learning:
            self._last_seen = time
            return False
        scene.background = self._known
        if not same_scene(first, last) and time - self._last_seen < LONGEST_BLOCK:
            return False
        # The camera has been turned, or light has come after pitch dark.
        scene.photo, scene.learning, self._last_seen = None, True, time
        scene.start([examined.frame.picture for examined in recent])
        scene.forget()
        if not self._online:
            for examined in recent:
                examined.picture, examined.warp = scene.layout.fitted(examined.frame.picture), None
                scene.compare(examined, scene.background.column())
                scene.track(examined)
        return True

    def _follow_knock(self, recent: list[Examined]) -> bool:
        warps = [examined.warp for examined in recent if examined.warp is not None]
        if len(warps) < len(recent):
            return False
        layout = self.scene.layout
        corners = np.array([[0, layout.shape[1]], [0, layout.shape[0]], [1, 1]])
        shifts = np.array([warp @ corners - corners[:2] for warp in warps])
        if np.linalg.norm(shifts.mean(axis=0)) < SETTLED * np.linalg.norm(shifts.std(axis=0)):
            return False
        self.scene.background.move(np.median(warps, axis=0), layout.column(recent[-1].frame.picture))
        self.scene.realign()
        return True
