"""Give a camera's frames their times, from its timestamps and from when they arrive."""

import math

from stream_rpca.media.timestamps import FrameInterval

CLOCK_JUMP = 2.0
"""Seconds by which the camera's clock may differ from ours before it counts as having jumped."""
CLOCK_PULL = 0.05
"""The share of a smaller difference that each frame makes up."""
TICK = 0.002
"""Seconds between frames at least, so that times still rise when rounded to milliseconds."""
STALL = 0.5
"""Seconds by which a frame must be later than its predecessor and PTS predict, to count as held back."""
PARSER_FRAMES = 2
"""Frames that FFmpeg may hold before the decoder: one in the demuxer and one in the parser."""


class FrameClock:
    """Gives times that always rise, are spaced like the camera's PTS, and don't drift from our own clock.

    Arrival times jitter with the network. The PTS restarts with each connection, drifts, jumps or is missing.
    """

    def __init__(self) -> None:
        self._origin: float | None = None
        self._pts: float | None = None
        self._time = -TICK

    def reconnected(self) -> None:
        self._pts = None

    def time_of(self, pts: float | None, arrived: float) -> float:
        """Return the next frame's seconds since the first. ``arrived`` is on the monotonic clock."""
        if self._origin is None:
            self._origin = arrived
        seconds = arrived - self._origin
        if pts is not None and self._pts is not None:
            by_pts = self._time + pts - self._pts
            if abs(seconds - by_pts) < CLOCK_JUMP:
                seconds = by_pts + CLOCK_PULL * (seconds - by_pts)
        self._pts, self._time = pts, max(seconds, self._time + TICK)
        return self._time


class HeldFrames:
    """Finds how long FFmpeg held a frame back.

    It gives out a frame only once the next one begins. So when a camera freezes, the last frames that it sent
    come out seconds later, when the read times out.
    """

    def __init__(self) -> None:
        self._interval = FrameInterval(math.inf)
        self._pts: float | None = None
        self._released, self._arrived, self._held = math.inf, math.inf, 0

    def delay(self, pts: float | None, now: float, reorder: int) -> float:
        """Return the seconds since the next frame really arrived. The decoder holds ``reorder`` more."""
        if pts is not None and self._pts is not None and pts > self._pts:
            step = pts - self._pts
        else:
            step = self._interval.usual if self._interval.steady else math.inf
        late = now - self._arrived - step
        self._held = self._held + 1 if late > STALL and self._held < PARSER_FRAMES + reorder else 0
        delay = late if self._held else 0.0
        self._interval.add(now - self._released)
        self._pts, self._released, self._arrived = pts, now, now - delay
        return delay
