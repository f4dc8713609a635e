"""The low-latency mode: each frame is fitted to the last window's solution while the next is solved."""

from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import dataclass
from functools import partial

from stream_rpca.frames import Frame
from stream_rpca.results import Result
from stream_rpca.subtraction.background.model import BackgroundUpdate
from stream_rpca.subtraction.lowrank.fitting import LowRank
from stream_rpca.subtraction.lowrank.window import Ring, Window
from stream_rpca.subtraction.scene import AlignedFrame, Reference, Scene


@dataclass(frozen=True)
class _Solution:
    reference: Reference
    low_rank: LowRank
    new_view: bool = False


class Online:
    """A solve starts every stride, and is taken up a fixed number of frames later, waiting if need be.

    Counting in frames, never in seconds, gives the same masks however fast the frames come.
    """

    def __init__(self, scene: Scene) -> None:
        self.scene = scene
        self.reference: Reference | None = None
        self._lag = scene.settings.stride // 2
        self._ring = Ring(scene.layout.size, scene.settings.window, self._lag)
        self._thread = ThreadPoolExecutor(1, "solve")
        self._solving: Future[_Solution] | None = None
        self._low_rank: LowRank
        self._recent: list[AlignedFrame] = []
        self._updates: list[BackgroundUpdate] = []
        self._young = True

    def push(self, frame: Frame) -> list[Result]:
        scene = self.scene
        if self.reference is None:
            scene.start([frame.picture])
            self._young = not scene.scanned
            self.reference, self._low_rank = scene.reference(), scene.fitter.plain(scene.background.image)
        if len(self._recent) >= self._lag:
            self._take_up()
        # An update must be measured against the image that it will change, which a solve is changing now.
        seconds = 0.0 if self._solving else scene.update_seconds(frame)
        aligned = scene.align(frame, self._ring.next_row(), seconds, self.reference)
        weights, light = scene.fitter.fit_frame(aligned.column, self._low_rank)
        result, update = scene.finish(
            aligned, partial(self._low_rank.compose, weights, light), light, self.reference.noise
        )
        self._recent.append(aligned)
        if update:
            self._updates.append(update)
        if len(self._recent) >= scene.settings.stride:
            self._solving = self._thread.submit(self._solve, self._ring.take(), self._recent, self._updates)
            self._recent, self._updates = [], []
        return [result]

    def flush(self) -> list[Result]:
        return []

    def restart(self) -> None:
        self._take_up()
        self._ring.clear()
        self._recent, self._updates = [], []

    def close(self) -> None:
        self._thread.shutdown()
        self.scene.workers.close()

    def _take_up(self) -> None:
        if self._solving:
            solution, self._solving = self._solving.result(), None
            self.reference, self._low_rank = solution.reference, solution.low_rank
            if solution.new_view:
                self.restart()

    def _solve(
        self, window: Window, recent: list[AlignedFrame], updates: list[BackgroundUpdate]
    ) -> _Solution:
        scene = self.scene
        if self._young:  # The first background was one frame. Make it again until a whole window is in.
            self._young = len(window.slots) < scene.settings.window
            scene.start([scene.layout.picture(window.rows[slot]) for slot in window.slots])
        elif scene.update(recent, updates):
            return _Solution(scene.reference(), scene.fitter.plain(scene.background.image), new_view=True)
        return _Solution(scene.reference(), scene.fitter.fit(window, scene.background.image))
