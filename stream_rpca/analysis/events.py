"""Events, found as the results arrive and in constant memory."""

import math
from collections import Counter
from collections.abc import Collection
from dataclasses import dataclass, replace
from typing import Literal, NamedTuple

from stream_rpca.frames import Frame
from stream_rpca.results import Event, Label, Result, Snapshot
from stream_rpca.settings import EventSettings
from stream_rpca.settings.labels import LABELS, UNKNOWN

BLIP_SECONDS = 0.2
"""Objects seen for less than this don't prolong an event, unless ``min_event`` is shorter still.
And an object counts as moving for this long after it was last seen to."""
NEW_SECONDS = 2.0
"""An object that first moves within this time of appearing starts its event from when it appeared."""
_ROUNDING = 1e-6
"""Seconds of slack, because differences of frame times are not exact."""

Change = Literal["start", "end", "left out"]
"""An event that ``only`` doesn't ask for ends as "left out", and the next one gets its number."""


@dataclass(frozen=True, slots=True)
class EventChange:
    """An event has started or ended. At a start, ``event`` and its ``peak`` are as known so far."""

    kind: Change
    event: Event
    peak: Snapshot


def _area(snapshot: Snapshot) -> int:
    return sum(found.area for found in snapshot.objects)


class _InView(NamedTuple):
    """When an object came into view, or began to move again."""

    time: float
    frame: int


_STATIONARY = _InView(math.inf, -1)


class EventDetector:
    """Turns results, with their objects, into starts and ends of events.

    An event starts when an object has been in view for ``min_event`` seconds and moves. It stays open while
    any object that has moved is not yet stationary, and its end is dated at the last motion. The end is
    reported once no later object could join it: after ``merge_gap`` or twice ``padding`` seconds.

    Args:
        only: The labels of which an event must have one. All are kept if there are none.

    Attributes:
        current: The event in progress as known so far, or None.
        left_out: How many events were left out, by their labels with spaces between.
    """

    def __init__(self, settings: EventSettings, first_number: int = 1, only: Collection[str] = ()) -> None:
        self._only, self._wanted, self.left_out = {*only}, False, Counter[str]()
        self._labels: dict[int, Label] = {}  # Of the event's objects, while they may change.
        self._settled: set[str] = set()
        self._min_event, self._padding = settings.min_event, settings.padding
        # Events whose padding would overlap are one.
        self._gap = max(settings.merge_gap, 2 * settings.padding)
        never = settings.stationary_after == "never"
        self._stationary_after = math.inf if never else float(settings.stationary_after)
        self._moving_for = math.inf if never else min(BLIP_SECONDS + _ROUNDING, self._stationary_after)
        self._next_number = first_number
        self._earliest: float | None = None
        self._latest = self._last_motion = self._last_held = 0.0
        self._in_view: dict[int, _InView] = {}
        self._run: tuple[_InView, Snapshot] | None = None
        """The start and the peak of the present run of frames with objects that are not stationary."""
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
        time, now = result.time, _InView(result.time, result.index)
        active = [each for each in result.objects if each.seconds_at_rest < self._stationary_after]
        self._note_labels(result)
        is_over = self._run is None and (
            time - self._last_held > self._gap + _ROUNDING
            or time - self._last_motion > max(self._gap, self._stationary_after)
        )
        if is_over and (active or not any(each.pending for each in self._labels.values())):
            changes += self._end()
        self._note_arrivals(result)
        if not active:
            self._run = None
            return changes
        snapshot = Snapshot(result.frame, result.mask, result.objects)
        start, peak = self._run or (now, snapshot)
        start = min(start, *(self._in_view[each.id] for each in active))
        moving = [self._in_view[each.id].time for each in active if each.seconds_at_rest < self._moving_for]
        self._run = start, snapshot if moving and _area(snapshot) > _area(peak) else peak
        needed = min(self._min_event, BLIP_SECONDS) if self.current else self._min_event
        # In a time-lapse, one picture stands for longer than that.
        if moving and max(time - min(moving), interval * (interval >= self._min_event)) >= needed - _ROUNDING:
            movers = (each.id for each in active if each.seconds_at_rest < self._moving_for)
            self._labels |= {number: result.labels[number] for number in movers if number in result.labels}
            changes += self._extend(*self._run, result.frame, self._earliest)
        if any(self._in_view[each.id].time <= self._last_motion for each in active):
            self._last_held = time
        return changes

    def cut(self) -> list[EventChange]:
        """End the event in progress, because the video has ended or the camera is away."""
        self._run, self._earliest, self._in_view = None, None, {}
        return self._end()

    def _note_labels(self, result: Result) -> None:
        for number, known in list(self._labels.items()):
            label = self._labels[number] = result.labels.get(number, known._replace(final=True))
            if label.final:
                self._settled |= {self._labels.pop(number).name} if label.crops else {""}
        if self.current and (self._labels or self._settled):
            self.current = replace(self.current, labels=self.labels(so_far=True))

    def labels(self, so_far: bool = False) -> tuple[str, ...]:
        """Return the event's labels. ``so_far`` leaves out the objects that are not yet judged."""
        judged = (
            each for each in self._labels.values() if each.name != UNKNOWN or (each.crops and not so_far)
        )
        names = self._settled | {each.name for each in judged}
        # Scraps that were too brief for a crop count only if there is nothing else.
        labels = tuple(each for each in LABELS if each in names)
        return labels or (UNKNOWN,) * bool(not so_far and (self._labels or self._settled))

    @property
    def is_wanted(self) -> bool:
        """The event in progress has had one of the labels that are asked for."""
        self._wanted |= bool(self.current and (not self._only or self._only & {*self.current.labels}))
        return self._wanted

    def _note_arrivals(self, result: Result) -> None:
        """Keep the time from which each object has been in view, or has been moving again."""
        now, earlier, self._in_view = _InView(result.time, result.index), self._in_view, {}
        for each in result.objects:
            since = earlier.get(each.id, now)
            if each.seconds_at_rest < self._stationary_after:
                since = now if since is _STATIONARY else since
            elif each.seconds_at_rest < math.inf or result.time - since.time > NEW_SECONDS:
                since = _STATIONARY
            self._in_view[each.id] = since

    def _extend(self, start: _InView, peak: Snapshot, frame: Frame, earliest: float) -> list[EventChange]:
        """Make the current event, or a new one, take in a run of frames up to this one."""
        is_new = self.current is None
        if self._peak is None or _area(peak) > _area(self._peak):
            self._peak = peak
        so_far = self.current
        self._last_motion = frame.time
        self.current = Event(
            number=so_far.number if so_far else self._next_number,
            start=so_far.start if so_far else max(earliest, start.time - self._padding),
            end=frame.time + self._padding,
            first_frame=so_far.first_frame if so_far else start.frame,
            last_frame=frame.index,
            peak_time=self._peak.frame.time,
            peak_frame=self._peak.frame.index,
            peak_area=_area(self._peak),
            clock_offset=so_far.clock_offset if so_far else frame.clock_offset,
            labels=self.labels(so_far=True),
        )
        self._next_number += is_new
        return [EventChange("start", self.current, self._peak)] if is_new else []

    def _end(self) -> list[EventChange]:
        event, peak, labels = self.current, self._peak, self.labels()
        is_kept = self._wanted or not self._only or self._only & {*labels}
        self.current, self._peak, self._wanted, self._labels, self._settled = None, None, False, {}, set()
        if event is None or peak is None:
            return []
        if not is_kept:
            self._next_number -= 1
            self.left_out[" ".join(labels)] += 1
        event = replace(event, end=min(event.end, self._latest), labels=labels)
        return [EventChange("end" if is_kept else "left out", event, peak)]
