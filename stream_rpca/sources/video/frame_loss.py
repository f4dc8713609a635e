"""Match the frames that leave a decoder to the packets that went in, to learn which were lost and where.

A packet with no frame is not always a loss: it may be half of an interlaced frame, a hidden reference or
a "no change" marker. Nor is a gap in time, since the rate may vary. So each needs some sign of damage too.
"""

import heapq
import itertools
import statistics
from collections import deque
from typing import NamedTuple

import av

from stream_rpca.sources.video.demux import Coded

LONGEST_REORDER = 16
"""Frames by which a packet may be stored earlier or later than it is shown."""
REACH = 8
"""Frames from a sign of damage within which a gap is put down to it."""
LONGEST_FILL = 3000
"""Frames that may be put into one gap. A longer gap more likely comes of a broken timestamp."""
_MEMORY = 1024
"""Signs of damage, and packets with no PTS, that are remembered."""


class Slot(NamedTuple):
    """A frame's place: its time on the file's clock, if known, and the frame, unless it was lost."""

    pts_time: float | None
    frame: av.VideoFrame | None


class FrameInterval:
    """The usual time between frames, from the latest few."""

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
        usual = self.usual
        uneven = sum(abs(interval - usual) > usual / 4 for interval in self._intervals)
        return uneven <= len(self._intervals) / 4


class LossByPts:
    """Finds frame loss in a container whose packets say when they are shown.

    Args:
        drops_silently: The codec skips frames that it can't decode without reporting an error.
        resumed: Reading begins midway, so each packet before the first frame stands for a frame.
        begins_whole: The container begins at a key frame, unlike a broadcast, which may begin anywhere.
        end: The latest PTS that the header allows. A gap that reaches past it comes of a broken PTS.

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
        """Enter a packet on its way to the decoder."""
        if coded.packet is not None and coded.packet.is_discard:  # An edit list has cut it out.
            return
        if coded.pts_time is None:
            self._without_pts.append(coded.number)
        else:
            self.waiting[coded.number] = coded.pts_time
            heapq.heappush(self._due, (coded.pts_time, coded.number))
            self._sent.append(coded.pts_time)
            self._first = coded.pts_time if self._first is None else self._first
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
        pts_time = self.waiting.pop(number, None)
        if pts_time is None and self._signs and number not in self._without_pts:
            return []  # Damage has upset the decoder, and this frame's place is already taken.
        if frame.is_corrupt and pts_time is not None:
            self._signs.append(pts_time)
        lost = [] if pts_time is None else self._lost_before(pts_time, number)
        if pts_time is not None and self._shown is not None and not lost:
            self._interval.add(pts_time - self._shown)
        if pts_time is not None:
            self._recent.append(pts_time)
        self._shown, self._begun = pts_time, True
        return [*(Slot(time, None) for time in lost), Slot(pts_time, frame)]

    def finish(self) -> list[Slot]:
        """Return the slots of the frames lost after the last one."""
        lost = self._lost_before(float("inf"), -1) if self._begun else []
        return [Slot(time, None) for time in lost if time < self._end + REACH * self._interval.usual]

    def _lost_before(self, pts_time: float, number: int) -> list[float]:
        overdue = []
        # Where the clock falls back, later packets have earlier stamps, and are not overdue.
        while self._due and (self._due[0][1] not in self.waiting or self._is_overdue(pts_time, number)):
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
        lost = self._with_own_turn(overdue, pts_time) if suspect else []
        if len(lost) < min(self._errors, len(overdue)):
            lost = overdue[: self._errors]
        self._errors = max(0, self._errors - len(lost))
        self._signs.extend(lost)
        return self._fill_gaps(lost, pts_time) if self._signs else lost

    def _is_overdue(self, pts_time: float, number: int) -> bool:
        time, waiting = self._due[0]
        fell_back = number >= 0 and waiting > number and self._shown is not None and time <= self._shown
        return time < pts_time and not fell_back

    def _with_own_turn(self, times: list[float], before: float) -> list[float]:
        """Return those times that lie a frame apart from their neighbours, as a second field's doesn't."""
        room, last, kept = 0.75 * self._interval.usual, self._shown, []
        for time in times:
            if last is not None and last + room <= time <= before - room:
                kept.append(last := time)
        return kept

    def _fill_gaps(self, lost: list[float], pts_time: float) -> list[float]:
        """Add the times at which a steady rate would have had a frame, if damage was seen near them."""
        if self._shown is None or not self._interval.steady:
            return lost
        period = self._interval.usual
        if not any(self._shown - REACH * period <= sign <= pts_time + REACH * period for sign in self._signs):
            return lost
        filled = list(lost)
        for early, late in itertools.pairwise([self._shown, *lost, pts_time]):
            # A PTS that is out of order or out of bounds is broken itself, and opens no real gap.
            credible = max(self._recent) <= early and late <= min(self._end, early + LONGEST_FILL * period)
            if credible and (steps := round((late - early) / period)) > 1:
                filled += [early + (late - early) * turn / steps for turn in range(1, steps)]
        return sorted(filled)


class LossByOrder:
    """Finds frame loss where only the order of packets is known: a bare stream, or a reordered AVI.

    The n-th frame shown takes the n-th packet's PTS. Each key frame settles the count.
    """

    def __init__(self, *, drops_silently: bool, begins_whole: bool) -> None:
        self._drops_silently, self._begins_whole = drops_silently, begins_whole
        self._latest: deque[int] = deque(maxlen=LONGEST_REORDER)
        self._turns: deque[tuple[int, float | None]] = deque()
        self._errors = 0
        self._troubled = self._begun = False

    def send(self, coded: Coded) -> None:
        self._turns.append((coded.number, coded.pts_time))

    def fail(self) -> None:
        self._errors += 1
        self._troubled = True

    def receive(self, frame: av.VideoFrame) -> list[Slot]:
        lost = []
        if frame.key_frame and frame.pts is not None:
            # A few frames may be stored after a key frame and yet be shown before it.
            lost = self._settle(frame.pts + sum(number > frame.pts for number in self._latest))
        elif self._begun:
            lost = [
                Slot(self._turns.popleft()[1], None) for _ in range(min(self._errors, len(self._turns) - 1))
            ]
            self._errors = 0
        self._latest.append(frame.pts or 0)
        self._begun, self._troubled = True, self._troubled or frame.is_corrupt
        return [*lost, Slot(self._turns.popleft()[1] if self._turns else None, frame)]

    def finish(self) -> list[Slot]:
        return self._settle(float("inf")) if self._begun else []

    def _settle(self, number: float) -> list[Slot]:
        """Close the turns of all packets before this one."""
        unused = []
        while self._turns and self._turns[0][0] < number:
            unused.append(Slot(self._turns.popleft()[1], None))
        were_lost = self._troubled or self._drops_silently if self._begun else self._begins_whole
        self._errors = max(0, self._errors - len(unused))
        self._troubled = self._errors > 0
        return unused if were_lost else []
