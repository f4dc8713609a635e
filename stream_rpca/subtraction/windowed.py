"""The default mode: each frame's mask comes from a window that holds it."""

from functools import partial

from stream_rpca.frames import Frame
from stream_rpca.results import Result
from stream_rpca.subtraction.background.model import BackgroundUpdate
from stream_rpca.subtraction.lowrank.window import Ring
from stream_rpca.subtraction.scene import AlignedFrame, Reference, Scene

LOOK_AHEAD = 1 / 4
"""The share of a window, at its end, that waits for the next one. A change of the whole scene must last
κ² frames to be taken into L, so one that began in a window's last frames would come out as foreground."""
LARGE_FRAME = 10**6
"""Pixels. Larger frames begin with a short window: a whole one's frames and masks would set the peak of
memory, and the decoder never gives its share back."""


class Windowed:
    """Collects a stride of frames, solves the window that ends with them, and gives a stride of results."""

    def __init__(self, scene: Scene) -> None:
        settings = scene.settings
        self.scene = scene
        self.reference: Reference | None = None
        self._ring = Ring(scene.layout.size, settings.window)
        self._held = min(int(settings.window * LOOK_AHEAD), settings.window - settings.stride)
        large = scene.shape[0] * scene.shape[1] > LARGE_FRAME
        self._due = settings.stride + self._held if large else settings.window
        self._new: list[Frame] = []
        self._waiting: list[AlignedFrame] = []

    def push(self, frame: Frame) -> list[Result]:
        self._new.append(frame)
        return self._solve(self._held) if len(self._new) + len(self._waiting) >= self._due else []

    def flush(self) -> list[Result]:
        return self._solve(0) if self._new or self._waiting else []

    def restart(self) -> None:
        """Start the window anew, after a flush. A short first window brings masks back sooner."""
        self._ring.clear()
        self._due = self.scene.settings.stride + self._held

    def close(self) -> None:
        self.scene.workers.close()

    def _solve(self, held: int) -> list[Result]:
        scene, workers = self.scene, self.scene.workers
        if self.reference is None:
            scene.start([frame.picture for frame in self._new])
            self.reference = scene.reference()
        reference = self.reference
        jobs = [(frame, self._ring.next_row(), scene.update_seconds(frame)) for frame in self._new]
        aligned = self._waiting + workers.map(lambda job: scene.align(*job, reference), jobs)

        window = self._ring.take()
        low_rank = scene.fitter.fit(window, scene.background.image)

        def finish(place: int) -> tuple[Result, BackgroundUpdate | None]:
            t = len(window.slots) - len(aligned) + place
            return scene.finish(
                aligned[place], partial(low_rank.column, t), low_rank.light[:, t], reference.noise
            )

        ready = len(aligned) - held
        finished = workers.map(finish, range(ready))
        self._new, self._waiting, self._due = [], aligned[ready:], scene.settings.stride + self._held
        if scene.update(aligned, [update for _, update in finished if update]):
            self._new, self._waiting = [waiting.frame for waiting in self._waiting], []
            self._ring.clear()
        self.reference = scene.reference()
        return [result for result, _ in finished]
