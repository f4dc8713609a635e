"""Give frames times that always rise, whatever their timestamps do."""

import itertools
import statistics
from collections import deque
from collections.abc import Iterable, Iterator
from typing import Protocol, TypeVar

LONGEST_REORDER = 16
"""Frames by which a packet may be stored earlier or later than it is shown."""
LOOK_AHEAD = 2
"""Later frames that are consulted to tell one stray PTS from a lasting jump."""
LONGEST_PAUSE = 6 * 3600
"""Seconds between two frames. A longer jump is a clock being set, not time passing."""
_SAME = 1e-6
"""Seconds within which two times are equal."""


class _HasPts(Protocol):
    @property
    def pts(self) -> float | None: ...


Item = TypeVar("Item", bound=_HasPts)


class FrameInterval:
    """The usual time between frames, estimated from the latest few."""

    def __init__(self, nominal: float) -> None:
        self._nominal = nominal
        self._intervals: deque[float] = deque(maxlen=15)

    def add(self, interval: float) -> None:
        if interval > 0:
            self._intervals.append(interval)

    @property
    def usual(self) -> float:
        return statistics.median_low(self._intervals) if self._intervals else self._nominal

    @property
    def steady(self) -> bool:
        """Whether most recent intervals are close to the usual one."""
        usual = self.usual
        uneven = sum(abs(interval - usual) > usual / 4 for interval in self._intervals)
        return uneven <= len(self._intervals) / 4


def timed(frames: Iterable[Item], period: float, start: float = 0.0) -> Iterator[tuple[float, Item, bool]]:
    """Yield each frame's time in seconds, the frame, and whether its PTS was a stray.

    A stray PTS is replaced by a time between its neighbours, so that later frames keep their times. Where
    the PTS jumps for good, as in concatenated files, time continues from the frame before.

    Args:
        frames: In presentation order.
        period: The nominal seconds between frames.
        start: The first frame's time.
    """
    interval, frames = FrameInterval(period), iter(frames)
    queue = deque(itertools.islice(frames, LOOK_AHEAD))
    last: float | None = None
    origin: float | None = None
    while queue:
        queue.extend(itertools.islice(frames, 1))
        frame, stray = queue.popleft(), False
        time = start if last is None else last + interval.usual
        if frame.pts is not None and (origin is None or last is None):
            origin = frame.pts - time
        elif frame.pts is not None and origin is not None and last is not None:
            own = frame.pts - origin
            coming = [later.pts - origin for later in queue if later.pts is not None]
            credible = [later for later in coming if _follows(later, last)]
            too_late = bool(coming) and credible == coming and max(coming) < own
            if _follows(own, last) and not too_late:
                interval.add(own - last)
                time = own
            elif credible:
                time, stray = min(time, last + (credible[0] - last) / (coming.index(credible[0]) + 2)), True
            else:
                origin = frame.pts - time
        last = time
        yield round(time, 12), frame, stray  # Finer than frames are rounded, so a seek changes no digit.


def _follows(time: float, last: float) -> bool:
    return _SAME < time - last <= LONGEST_PAUSE
