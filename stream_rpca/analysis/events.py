"""Events, found as the results arrive and in constant memory."""

from dataclasses import dataclass, replace
from typing import Literal

from stream_rpca.frames import Frame
from stream_rpca.results import Event, Result, Snapshot
from stream_rpca.settings import EventSettings

BLIP_SECONDS = 0.2
"""Objects seen for less than this don't prolong an event, unless ``min_event`` is shorter still."""
_ROUNDING = 1e-6
"""Seconds of slack, because differences of frame times are not exact."""


@dataclass(frozen=True, slots=True)
class EventChange:
    """An event has started or ended. At a start, ``event`` and its ``peak`` are as known so far."""

    kind: Literal["start", "end"]
    event: Event
    peak: Snapshot


def _area(snapshot: Snapshot) -> int:
    return sum(found.area for found in snapshot.objects)


@dataclass(slots=True)
class _Run:
    """Frames in a row that all have objects.

    Attributes:
        since: For each id in the latest frame, the time from which it has been in view.
    """

    start: float
    first_frame: int
    peak: Snapshot
    since: dict[int, float]


class EventDetector:
    """Turns results, with their objects, into starts and ends of events.

    A start is told ``min_event`` seconds after the first object appears. An end is told once no later
    object could join the event, which is ``merge_gap`` or twice ``padding`` seconds after the last one.

    Attributes:
        current: The event in progress as known so far, or None.
    """

    def __init__(self, settings: EventSettings, first_number: int = 1) -> None:
        self._min_event, self._padding = settings.min_event, settings.padding
        # Events whose padding would overlap are one.
        self._gap = max(settings.merge_gap, 2 * settings.padding)
        self._next_number = first_number
        self._earliest: float | None = None
        self._latest = self._last_seen = 0.0
        self._run: _Run | None = None
        self._peak: Snapshot | None = None
        self.current: Event | None = None

    @property
    def peak(self) -> Snapshot | None:
        """That of the event in progress."""
        return self._peak

    def push(self, result: Result) -> list[EventChange]:
        """Add the next result. No event reaches across a frame marked ``after_gap``."""
        changes = self.cut() if result.frame.after_gap else []
        first = self._earliest is None
        if self._earliest is None:
            self._earliest = result.time
        interval, self._latest = (0 if first else result.time - self._latest), result.time
        if self._run is None and result.time - self._last_seen > self._gap + _ROUNDING:
            changes += self._end()
        if not result.objects:
            self._run = None
            return changes
        snapshot = Snapshot(result.frame, result.mask, result.objects)
        run = self._run = self._run or _Run(result.time, result.index, snapshot, {})
        if _area(snapshot) > _area(run.peak):
            run.peak = snapshot
        needed = min(self._min_event, BLIP_SECONDS) if self.current else self._min_event
        run.since = {found.id: run.since.get(found.id, result.time) for found in result.objects}
        # In a time-lapse, one picture stands for longer than that.
        if (
            max(result.time - min(run.since.values()), interval if interval >= self._min_event else 0)
            >= needed - _ROUNDING
        ):
            changes += self._extend(run, result.frame, self._earliest)
        return changes

    def cut(self) -> list[EventChange]:
        """End the event in progress, because the video has ended or the camera is away."""
        self._run = self._earliest = None
        return self._end()

    def _extend(self, run: _Run, frame: Frame, earliest: float) -> list[EventChange]:
        """Make the current event, or a new one, take in this run up to this frame."""
        is_new = self.current is None
        if self._peak is None or _area(run.peak) > _area(self._peak):
            self._peak = run.peak
        so_far = self.current
        offset = None if frame.wall_time is None else frame.wall_time - frame.time
        self._last_seen = frame.time
        self.current = Event(
            number=so_far.number if so_far else self._next_number,
            start=so_far.start if so_far else max(earliest, run.start - self._padding),
            end=frame.time + self._padding,
            first_frame=so_far.first_frame if so_far else run.first_frame,
            last_frame=frame.index,
            peak_time=self._peak.frame.time,
            peak_frame=self._peak.frame.index,
            peak_area=_area(self._peak),
            clock_offset=so_far.clock_offset if so_far else offset,
        )
        self._next_number += is_new
        return [EventChange("start", self.current, self._peak)] if is_new else []

    def _end(self) -> list[EventChange]:
        event, peak, self.current, self._peak = self.current, self._peak, None, None
        if event is None or peak is None:
            return []
        return [EventChange("end", replace(event, end=min(event.end, self._latest)), peak)]
