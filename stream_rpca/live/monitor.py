"""A camera's recent frame rate and delay, and the pictures for the page."""

import threading
import time
from collections import deque

import numpy as np

from stream_rpca.frames import Frame, Picture
from stream_rpca.results import Result
from stream_rpca.run.loop import Observer

RATE_SECONDS = 5.0
"""The time over which the rate is measured."""
DELAY_FRAMES = 3000
"""Frames over which delays are summarised: two minutes at 25 a second."""


class Monitor(Observer):
    """Observes the frame loop. Any other thread may read its figures. Its memory is bounded.

    Attributes:
        heartbeat: The monotonic time of the loop's last iteration.
        delay_sum: The seconds from arrival to mask, of all frames so far.
    """

    def __init__(self, keep_pictures: bool) -> None:
        self.heartbeat = self._last_arrival = time.monotonic()
        self._keep_pictures, self.delay_sum = keep_pictures, 0.0
        self._lock = threading.Lock()
        self._read_times: deque[float] = deque()
        self._arrivals: deque[float] = deque()  # Of the frames that have no result yet.
        self._delays: deque[float] = deque(maxlen=DELAY_FRAMES)
        self._newest: Picture | None = None
        self._burst: deque[tuple[float, Picture, np.ndarray]] = deque()

    def polled(self, frame: Frame | None) -> None:
        now = self.heartbeat = time.monotonic()
        if frame is None:
            return
        # Between the last arrival and now, even if the wall clock has been set since.
        self._last_arrival = min(max(now - time.time() + (frame.wall_time or 0), self._last_arrival), now)
        self._arrivals.append(self._last_arrival)
        with self._lock:
            self._newest = frame.picture
            self._read_times.append(now)
            while now - self._read_times[0] > RATE_SECONDS:
                self._read_times.popleft()
            self._drop_past_results()  # At once, so that the decoder can use their memory again.

    def paused(self) -> None:
        with self._lock:
            self._read_times.clear()

    def advanced(self, result: Result) -> None:
        with self._lock:
            self._delays.append(time.monotonic() - self._arrivals.popleft())
            self.delay_sum += self._delays[-1]

    def solved(self, results: list[Result]) -> None:
        """Replay a burst of results at the camera's frame rate, or the page would jump a stride at a time."""
        if self._keep_pictures:
            offset = time.monotonic() - results[0].time
            with self._lock:
                self._burst = deque((each.time + offset, each.frame.picture, each.mask) for each in results)

    def rate(self) -> float:
        """Return the frames a second that were read lately."""
        now = time.monotonic()
        with self._lock:
            recent = [each for each in self._read_times if now - each <= RATE_SECONDS]
        return round((len(recent) - 1) / max(now - recent[0], 1), 2) if recent else 0.0

    def delay(self) -> dict[str, float]:
        """Return the median, p99 and max of the seconds from a recent frame's arrival to its mask."""
        with self._lock:
            delays = list(self._delays)
        if not delays:
            return {}
        figures = np.percentile(delays, [50, 99, 100]).round(4).tolist()
        return dict(zip(("median", "p99", "max"), figures, strict=True))

    def pictures(self) -> tuple[Picture | None, np.ndarray | None]:
        """Return the picture to show now and its mask, or before any mask, the newest picture alone."""
        with self._lock:
            self._drop_past_results()
            return self._burst[0][1:] if self._burst else (self._newest, None)

    def _drop_past_results(self) -> None:
        while len(self._burst) > 1 and self._burst[1][0] <= time.monotonic():
            self._burst.popleft()
