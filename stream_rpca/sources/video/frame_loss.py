"""Match the frames that leave a decoder to the packets that went in, to learn which were lost and where.

A packet with no frame is not always a loss: it may be half of an interlaced frame, a hidden reference or
a "no change" marker. Nor is a gap in time, since the rate may vary. So each needs some sign of damage too.
"""

import heapq
import itertools
from collections import deque
from typing import NamedTuple

import av

from stream_rpca.media.demux import Coded
from stream_rpca.media.timestamps import LONGEST_REORDER, FrameInterval

REACH = 8
"""Frames from a sign of damage within which a gap is blamed on it."""
LONGEST_FILL = 3000
"""Frames that may be put into one gap. A longer gap more likely comes from a broken timestamp."""
_MEMORY = 1024
"""Signs of damage, and packets with no PTS, that are remembered."""


class Slot(NamedTuple):
    """A frame's place: its time on the file's clock, if known, and the frame, unless it was lost."""

    pts: float | None
    frame: av.VideoFrame | None


class LossByPts:
    """Finds frame loss in a container whose packets say when they are shown.

    Args:
        drops_silently: The codec skips frames that it can't decode without reporting an error.
        resumed: Reading begins at a seek point, so each packet before the first frame counts as a frame.
        begins_whole: The container begins at a key frame, unlike a broadcast, which may begin anywhere.
        end: The latest PTS that the header allows. A gap that reaches past it comes from a broken PTS.

    Attributes:
        waiting: The PTS of the packets whose frames have yet to come, by their numbers.
    """

    def __init__(
        self, interval: FrameInterval, *, drops_silently: bool, resumed: bool, begins_whole: bool, end: float
    ) -> None:
        self._interval, self._drops_silently = interval, drops_silently
        self._resumed, self._begins_whole, self._end = resumed, begins_whole, end
        self._recent: deque[float] = deque(maxlen=3)
        self.waiting: dict[int, float] = {}
        self._without_pts: deque[int] = deque(maxlen=_MEMORY)
        self._due: list[tuple[float, int]] = []
        self._errors = 0
        self._signs: deque[float] = deque(maxlen=_MEMORY)
        self._first: float | None = None
        self._sent: deque[float] = deque(maxlen=2)
        self._shown: float | None = None
        self._begun = False

    def send(self, coded: Coded) -> None:
        """Record a packet that is about to be decoded."""
        if coded.is_discard:
            return
        if coded.pts is None:
            self._without_pts.append(coded.number)
        else:
            self.waiting[coded.number] = coded.pts
            heapq.heappush(self._due, (coded.pts, coded.number))
            self._sent.append(coded.pts)
            self._first = coded.pts if self._first is None else self._first
        if coded.near_loss:
            self._suspect()

    def _suspect(self) -> None:
        """Note that packets may be missing around the latest."""
        self._signs.extend(self._sent)  # The one before too, since the latest's own PTS may be broken.

    def fail(self) -> None:
        """Note that the decoder has refused a packet."""
        self._errors += 1
        self._suspect()

    def receive(self, frame: av.VideoFrame) -> list[Slot]:
        """Return the slots of any frames lost just before this one, and then its own."""
        number = -1 if frame.pts is None else frame.pts
        pts = self.waiting.pop(number, None)
        if pts is None and self._signs and number not in self._without_pts:
            return []  # After damage, this frame came too late, and was already counted as lost.
        if frame.is_corrupt and pts is not None:
            self._signs.append(pts)
        lost = [] if pts is None else self._lost_before(pts, number)
        if pts is not None and self._shown is not None and not lost:
            self._interval.add(pts - self._shown)
        if pts is not None:
            self._recent.append(pts)
        self._shown, self._begun = pts, True
        return [*(Slot(time, None) for time in lost), Slot(pts, frame)]

    def finish(self) -> list[Slot]:
        """Return the slots of the frames lost after the last one."""
        lost = self._lost_before(float("inf"), -1) if self._begun else []
        return [Slot(time, None) for time in lost if time < self._end + REACH * self._interval.usual]

    def _lost_before(self, pts: float, number: int) -> list[float]:
        overdue = []
        # Where the PTS falls back, later packets have earlier times, and are not overdue.
        while self._due and (self._due[0][1] not in self.waiting or self._is_overdue(pts, number)):
            time, passed = heapq.heappop(self._due)
            if passed in self.waiting:
                del self.waiting[passed]
                overdue.append(time)
        if not self._begun:
            self._errors = 0
            if self._resumed:
                return overdue
            # What is shown before the first packet refers to pictures from before the file began.
            return [time for time in overdue if self._begins_whole and time >= (self._first or 0)]
        suspect = overdue and (self._errors or self._drops_silently)
        lost = self._whole_frames(overdue, pts) if suspect else []
        if len(lost) < min(self._errors, len(overdue)):
            lost = overdue[: self._errors]
        self._errors = max(0, self._errors - len(lost))
        self._signs.extend(lost)
        return self._fill_gaps(lost, pts) if self._signs else lost

    def _is_overdue(self, pts: float, number: int) -> bool:
        time, waiting = self._due[0]
        fell_back = number >= 0 and waiting > number and self._shown is not None and time <= self._shown
        return time < pts and not fell_back

    def _whole_frames(self, times: list[float], before: float) -> list[float]:
        """Return the times that lie a frame apart from their neighbours, which leaves out second fields."""
        room, last, kept = 0.75 * self._interval.usual, self._shown, []
        for time in times:
            if last is not None and last + room <= time <= before - room:
                kept.append(last := time)
        return kept

    def _fill_gaps(self, lost: list[float], pts: float) -> list[float]:
        """Add the times at which a steady rate would have had a frame, if damage was seen near them."""
        if self._shown is None or not self._interval.steady:
            return lost
        period = self._interval.usual
        if not any(self._shown - REACH * period <= sign <= pts + REACH * period for sign in self._signs):
            return lost
        filled = list(lost)
        for early, late in itertools.pairwise([self._shown, *lost, pts]):
            # A PTS that is out of order or out of bounds is broken itself, and opens no real gap.
            credible = max(self._recent) <= early and late <= min(self._end, early + LONGEST_FILL * period)
            if credible and (steps := round((late - early) / period)) > 1:
                filled += [early + (late - early) * step / steps for step in range(1, steps)]
        return sorted(filled)


class LossByOrder:
    """Finds frame loss where only the order of packets is known: a bare stream, or a reordered AVI.

    The n-th frame shown takes the n-th packet's PTS. Each key frame corrects the count.

    Args:
        leading: Packets after the first key frame that are shown before it, and so can't be decoded.
    """

    def __init__(self, *, drops_silently: bool, begins_whole: bool, leading: int) -> None:
        self._drops_silently, self._begins_whole, self._leading = drops_silently, begins_whole, leading
        self._latest: deque[int] = deque(maxlen=LONGEST_REORDER)
        self._pending: deque[tuple[int, float | None]] = deque()
        self._errors = 0
        self._saw_damage = self._begun = False

    def send(self, coded: Coded) -> None:
        self._pending.append((coded.number, coded.pts))

    def fail(self) -> None:
        self._errors += 1
        self._saw_damage = True

    def receive(self, frame: av.VideoFrame) -> list[Slot]:
        lost = []
        if frame.key_frame and frame.pts is not None:
            # A few frames may be stored after a key frame and yet be shown before it.
            leading, self._leading = max(sum(each > frame.pts for each in self._latest), self._leading), 0
            lost = self._resolve(frame.pts + leading)
        elif self._begun:
            lost = [
                Slot(self._pending.popleft()[1], None)
                for _ in range(min(self._errors, len(self._pending) - 1))
            ]
            self._errors = 0
        self._latest.append(frame.pts or 0)
        self._begun, self._saw_damage = True, self._saw_damage or frame.is_corrupt
        return [*lost, Slot(self._pending.popleft()[1] if self._pending else None, frame)]

    def finish(self) -> list[Slot]:
        return self._resolve(float("inf")) if self._begun else []

    def _resolve(self, number: float) -> list[Slot]:
        """Drop earlier packets that gave no frame, and return their slots if they count as lost."""
        unused = []
        while self._pending and self._pending[0][0] < number:
            unused.append(Slot(self._pending.popleft()[1], None))
        were_lost = self._saw_damage or self._drops_silently if self._begun else self._begins_whole
        self._errors = max(0, self._errors - len(unused))
        self._saw_damage = self._errors > 0
        return unused if were_lost else []
