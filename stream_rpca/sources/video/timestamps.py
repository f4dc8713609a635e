"""Give frames times that start at 0 and always rise, whatever their timestamps do."""

import itertools
from collections import deque
from collections.abc import Iterable, Iterator

from stream_rpca.sources.video.frame_loss import FrameInterval, Slot

LOOK_AHEAD = 2
"""Frames whose timestamps tell a stray PTS from a clock that has jumped."""
LONGEST_PAUSE = 6 * 3600
"""Seconds between two frames. A longer jump is a clock being set, not time passing."""
_SAME = 1e-6
"""Seconds within which two times are one."""


def timed(slots: Iterable[Slot], period: float, origin: float | None = None) -> Iterator[tuple[float, Slot]]:
    """Yield each slot with its time in seconds.

    A stray PTS is put between its neighbours, so that later frames keep their times. Where the clock
    falls back for good, as in joined files, time carries on from the frame before.

    Args:
        period: The nominal seconds between frames.
        origin: The PTS of time 0. By default it is the first slot's.
    """
    interval, slots = FrameInterval(period), iter(slots)
    queue = deque(itertools.islice(slots, LOOK_AHEAD))
    last: float | None = None
    while queue:
        queue.extend(itertools.islice(slots, 1))
        slot = queue.popleft()
        if slot.pts_time is None:
            time = 0.0 if last is None else last + interval.usual
        else:
            if origin is None:
                origin = slot.pts_time - (0 if last is None else last + interval.usual)
            time = slot.pts_time - origin
            if last is not None:
                coming = [later.pts_time - origin for later in queue if later.pts_time is not None]
                sound = [later for later in coming if _follows(later, last)]
                too_late = bool(coming) and sound == coming and max(coming) < time
                if _follows(time, last) and not too_late:
                    interval.add(time - last)
                elif sound:
                    time = last + min(interval.usual, (sound[0] - last) / (coming.index(sound[0]) + 2))
                else:
                    time = last + interval.usual
                    origin = slot.pts_time - time
        last = time
        yield round(time, 9), slot


def _follows(time: float, last: float) -> bool:
    return _SAME < time - last <= LONGEST_PAUSE
