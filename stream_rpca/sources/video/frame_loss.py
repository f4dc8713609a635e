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
"""Signs of damage, and packets with no stamp, that are remembered."""


class Slot(NamedTuple):
    """A frame's place: its time on the file's clock, if known, and the frame, unless it was lost."""

    stamp: float | None
    frame: av.VideoFrame | None


class Pace:
    """The usual time between frames, from the latest few."""

    def __init__(self, nominal: float) -> None:
        self._nominal = nominal
        self._intervals: deque[float] = deque(maxlen=15)

    def add(self, interval: float) -> None:
        if interval > 0:
            self._intervals.append(interval)

    @property
    def step(self) -> float:
        return statistics.median_low(self._intervals) if self._intervals else self._nominal

    @property
    def steady(self) -> bool:
        step = self.step
        return (
            sum(abs(interval - step) > step / 4 for interval in self._intervals) <= len(self._intervals) / 4
        )


class Ledger:
    """The books for a container whose packets say when they are shown.

    Args:
        drops_silently: The codec skips frames that it can't decode without reporting an error.
        resumed: Reading begins midway, so each packet before the first frame stands for a frame.
        begins_whole: The container begins at a key frame, unlike a broadcast, which may begin anywhere.
        end: The latest stamp that the header allows. A gap that reaches past it comes of a broken stamp.

    Attributes:
        waiting: The stamps of the packets whose frames have yet to come, by their numbers.
    """

    def __init__(
        self, pace: Pace, *, drops_silently: bool, resumed: bool, begins_whole: bool, end: float
    ) -> None:
        self._pace, self._drops_silently = pace, drops_silently
        self._resumed, self._begins_whole, self._end = resumed, begins_whole, end
        self._recent: deque[float] = deque(maxlen=3)
        self.waiting: dict[int, float] = {}
        self._unstamped: deque[int] = deque(maxlen=_MEMORY)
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
        if coded.stamp is None:
            self._unstamped.append(coded.number)
        else:
            self.waiting[coded.number] = coded.stamp
            heapq.heappush(self._due, (coded.stamp, coded.number))
            self._sent.append(coded.stamp)
            self._first = coded.stamp if self._first is None else self._first
        if coded.near_loss:
            self._suspect()

    def _suspect(self) -> None:
        """Note that packets may be missing around the latest."""
        self._signs.extend(self._sent)  # The one before too, since the latest's own stamp may be broken.

    def fail(self) -> None:
        """Note that the decoder has refused a packet."""
        self._errors += 1
        self._suspect()

    def receive(self, frame: av.VideoFrame) -> list[Slot]:
        """Return the slots of any frames lost just before this one, and then its own."""
        number = -1 if frame.pts is None else frame.pts
        stamp = self.waiting.pop(number, None)
        if stamp is None and self._signs and number not in self._unstamped:
            return []  # Damage has upset the decoder, and this frame's place is already taken.
        if frame.is_corrupt and stamp is not None:
            self._signs.append(stamp)
        lost = [] if stamp is None else self._lost_before(stamp, number)
        if stamp is not None and self._shown is not None and not lost:
            self._pace.add(stamp - self._shown)
        if stamp is not None:
            self._recent.append(stamp)
        self._shown, self._begun = stamp, True
        return [*(Slot(time, None) for time in lost), Slot(stamp, frame)]

    def finish(self) -> list[Slot]:
        """Return the slots of the frames lost after the last one."""
        lost = self._lost_before(float("inf"), -1) if self._begun else []
        return [Slot(time, None) for time in lost if time < self._end + REACH * self._pace.step]

    def _lost_before(self, stamp: float, number: int) -> list[float]:
        overdue = []
        # Where the clock falls back, later packets have earlier stamps, and are not overdue.
        while self._due and (self._due[0][1] not in self.waiting or self._is_overdue(stamp, number)):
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
        lost = (
            self._with_own_turn(overdue, stamp) if overdue and (self._errors or self._drops_silently) else []
        )
        if len(lost) < min(self._errors, len(overdue)):
            lost = overdue[: self._errors]
        self._errors = max(0, self._errors - len(lost))
        self._signs.extend(lost)
        return self._fill_gaps(lost, stamp) if self._signs else lost

    def _is_overdue(self, stamp: float, number: int) -> bool:
        time, waiting = self._due[0]
        fell_back = number >= 0 and waiting > number and self._shown is not None and time <= self._shown
        return time < stamp and not fell_back

    def _with_own_turn(self, times: list[float], before: float) -> list[float]:
        """Return those times that lie a frame apart from their neighbours, as a second field's doesn't."""
        room, last, kept = 0.75 * self._pace.step, self._shown, []
        for time in times:
            if last is not None and last + room <= time <= before - room:
                kept.append(last := time)
        return kept

    def _fill_gaps(self, lost: list[float], stamp: float) -> list[float]:
        """Add the times at which a steady rate would have had a frame, if damage was seen near them."""
        if self._shown is None or not self._pace.steady:
            return lost
        step = self._pace.step
        if not any(self._shown - REACH * step <= sign <= stamp + REACH * step for sign in self._signs):
            return lost
        filled = list(lost)
        for early, late in itertools.pairwise([self._shown, *lost, stamp]):
            # A stamp that is out of order or out of bounds is broken itself, and opens no real gap.
            credible = max(self._recent) <= early and late <= min(self._end, early + LONGEST_FILL * step)
            if credible and (steps := round((late - early) / step)) > 1:
                filled += [early + (late - early) * turn / steps for turn in range(1, steps)]
        return sorted(filled)


class OrderLedger:
    """The books for a bare stream, or an AVI with reordered frames, where only the order of packets is known.

    The n-th frame shown takes the n-th packet's stamp. Each key frame settles the count.
    """

    def __init__(self, *, drops_silently: bool, begins_whole: bool) -> None:
        self._drops_silently, self._begins_whole = drops_silently, begins_whole
        self._latest: deque[int] = deque(maxlen=LONGEST_REORDER)
        self._turns: deque[tuple[int, float | None]] = deque()
        self._errors = 0
        self._troubled = self._begun = False

    def send(self, coded: Coded) -> None:
        self._turns.append((coded.number, coded.stamp))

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
