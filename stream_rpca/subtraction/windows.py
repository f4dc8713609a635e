"""The sliding window: when frames are processed, when they go out, and when the background starts afresh."""

import math

from stream_rpca.frames import Frame
from stream_rpca.settings import SubtractionSettings
from stream_rpca.subtraction.background.bootstrap import Bootstrap
from stream_rpca.subtraction.background.learning import IMAGE_SECONDS
from stream_rpca.subtraction.background.model import Background
from stream_rpca.subtraction.background.registration import share_out_of_view
from stream_rpca.subtraction.background.view import ViewCheck, is_flat
from stream_rpca.subtraction.detector import Detector
from stream_rpca.subtraction.lowrank.solver import WindowSolver
from stream_rpca.subtraction.mask.masker import Masker
from stream_rpca.subtraction.observation import Observation
from stream_rpca.util.memory import LARGE_FRAME
from stream_rpca.util.threads import Workers, one_blas_thread

LOOK_AHEAD = 1 / 4
"""The share of a window, at its end, that waits for the next, so that its tracks can be confirmed."""


class SlidingWindow:
    """Takes frames of one size, and returns them processed: by the stride, or at once for low latency.

    Attributes:
        detector: None while the frames for a first background are being gathered.
        speed: As ``Detector.speed``.
    """

    def __init__(
        self,
        masker: Masker,
        solver: WindowSolver,
        bootstrap: Bootstrap,
        settings: SubtractionSettings,
        workers: Workers,
    ) -> None:
        self.masker, self._solver, self._bootstrap = masker, solver, bootstrap
        self._settings, self._workers, self.speed = settings, workers, 1.0
        ahead = min(int(settings.window * LOOK_AHEAD), settings.window - settings.stride)
        self._length, stride, self._burst = settings.window, settings.stride, settings.window
        if math.prod(masker.layout.shape) > LARGE_FRAME:
            # To hold fewer frames, halve the stride and the look ahead. With a scan, start from fewer too.
            stride, ahead, self._burst = math.ceil(stride / 2), ahead // 2, 2
            self._length = (stride if bootstrap.preview else settings.stride) + ahead
        self._first_count, self._stride, self._held = (
            (1, 1, 0) if settings.low_latency else (self._length, stride, ahead)
        )
        self.detector: Detector | None = None
        self._earlier: Background | None = None
        self._first: list[Frame] = []
        self._new: list[Observation] = []
        self._done: list[Observation] = []
        self._growing = self._blind = False

    @property
    def background(self) -> Background | None:
        """The latest one, or None before the first."""
        return self.detector.background if self.detector else self._earlier

    def push(self, frame: Frame) -> list[Observation]:
        """Add a frame, and return those that are now ready."""
        self._add(frame)
        if len(self._new) >= self._stride:
            self._process()
        return self._next(min(max(len(self._done) - self._held, 0), self._burst))

    def flush(self, some: bool = False) -> list[Observation]:
        """Return all frames that are still waiting, or with ``some``, as many as ``push`` would."""
        while not self.detector and self._first:
            self._start()
        self._process()
        return self._next(self._burst if some else len(self._done))

    def _next(self, count: int) -> list[Observation]:
        ready, self._done = self._done[:count], self._done[count:]
        return ready

    def _add(self, frame: Frame, may_restart: bool = True) -> None:
        if not (detector := self.detector):
            self._first.append(frame)
            if len(self._first) >= self._first_count:
                self._start()
            return
        # At a low frame rate, a whole stride would leave the background too old.
        if self._new and frame.time - self._new[0].frame.time > IMAGE_SECONDS:
            self._process()
        observation = detector.align(frame)
        verdict, filled = "scene", share_out_of_view(observation.warp, observation.picture.shape)
        if frame.intact and (not detector.crowded or frame.new_file):
            verdict = self._view.judge(frame, observation.cells[0], detector.background, filled)
        if verdict == "new scene" and may_restart and self.speed and self._settings.update_background:
            self._process()
            if self._view.is_earlier(observation.cells[0]):
                self._bootstrap.known = self._earlier
            self._earlier = None if frame.new_file else detector.background
            self.detector, self._first, self._bootstrap.photo = None, [], None
            self._add(frame)
            return
        observation.off_scene = verdict == "off scene"
        self._new.append(observation)
        if self._growing and self.speed and not observation.off_scene:
            self._grow(frame, detector)

    def _start(self) -> None:
        frames, self._first = self._first, []
        background, typical, complete = self._bootstrap.first_background([each.picture for each in frames])
        self.detector = Detector(background, self.masker, self._solver, self._settings, self._workers)
        self._view = ViewCheck(typical, None if self._earlier is None else self._earlier.cells[0])
        self._growing = self._settings.low_latency and not complete
        self._blind = self._earlier is not None and is_flat(background.cells[0])
        for frame in frames:
            self._add(frame, may_restart=frame is not frames[0])

    def _grow(self, frame: Frame, detector: Detector) -> None:
        """The first background was one frame. Make it again from 4, from 16 and so on, and from a window."""
        self._first.append(frame)
        self._growing = len(self._first) < self._length
        if len(self._first) in (4, 16, 64, 256) or not self._growing:
            detector.replace_background(
                self._bootstrap.first_background([each.picture for each in self._first])[0]
            )
        if not self._growing:
            self._first = []

    def _process(self) -> None:
        new, self._new = self._new, []
        if self.detector and new:
            self.detector.speed = self.speed
            with one_blas_thread():
                self.detector.process(new)
            for each in new:  # A card or darkness that has lasted is watched, but is still not the scene.
                each.off_scene |= self._blind and not each.detections and is_flat(each.cells[0])
                if each is not self.detector.last:  # It may wait long, and needs these no more.
                    each.cells, each.earlier = each.cells[:0].copy(), None
            self._done += new
