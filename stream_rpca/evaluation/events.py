"""Score events: the true ones found and missed, and the false ones."""

import bisect
from typing import Any

import numpy as np

from stream_rpca.analysis.events import EventChange, EventDetector
from stream_rpca.evaluation.scores import ScoredFrame
from stream_rpca.results import Result, TrackedObject
from stream_rpca.settings import EventSettings

MAX_GAP_SECONDS = 1.0
"""Between annotated frames that are further apart, a whole event could pass unseen."""

Interval = tuple[float, float]
"""The times of a first and a last frame."""


class EventScorer:
    """Finds events in the truth and in a method's masks by the same rules, and compares their times."""

    def __init__(self, settings: EventSettings) -> None:
        self._true, self._detected = _Events(settings), _Events(settings)
        self._annotated: list[Interval] = []
        """The intervals in which annotated frames are close enough together to show events."""
        self._occupied: list[Interval] = []
        """The intervals in which the truth has an object, even if too briefly for an event."""
        self._last: ScoredFrame | None = None
        self._has_empty_frames = False

    def add(self, scored: ScoredFrame) -> None:
        frame, last = scored.frame, self._last
        if (
            last
            and frame.index > last.frame.index + 1
            and frame.time - last.frame.time > MAX_GAP_SECONDS + 1e-6
        ):
            self._true.cut()
            self._detected.cut()
            last = None
        _extend(self._annotated, frame.time, joined=last is not None)
        if scored.has_objects:
            _extend(self._occupied, frame.time, joined=last is not None and last.has_objects)
        self._has_empty_frames |= not scored.has_objects
        self._true.push(scored, scored.has_objects)
        self._detected.push(scored, bool((scored.pairing.paired | scored.pairing.false).any()))
        self._last = scored

    def finish(self) -> tuple[dict[str, Any], dict[str, list[Interval]]]:
        """Return the measures, None where the annotations are too sparse, and the events of each kind."""
        self._true.cut()
        self._detected.cut()
        true, detected = self._true.intervals, self._detected.intervals
        intervals = {
            "found": [interval for interval in true if _overlaps(interval, detected)],
            "missed": [interval for interval in true if not _overlaps(interval, detected)],
            "right": [interval for interval in detected if _overlaps(interval, self._occupied)],
            "false": [interval for interval in detected if not _overlaps(interval, self._occupied)],
        }
        seconds = sum(end - start for start, end in self._annotated)
        # A file that lists only the frames with objects hides every false event.
        shows_false = seconds > 0 and self._has_empty_frames
        measures = {
            "true_events": len(true) if seconds else None,
            "found_events": len(intervals["found"]) if seconds else None,
            "missed_events": len(intervals["missed"]) if seconds else None,
            "false_events": len(intervals["false"]) if shows_false else None,
            "false_events_per_hour": 3600 * len(intervals["false"]) / seconds if shows_false else None,
            "event_seconds": round(seconds, 3),
        }
        return measures, intervals


class _Events:
    """The events of one series of frames. Nothing is tracked: all its objects count as one."""

    _ANY_OBJECT = (TrackedObject(1, 0, 0, 1, 1, 1),)

    def __init__(self, settings: EventSettings) -> None:
        self.intervals: list[Interval] = []
        self._detector = EventDetector(settings)

    def push(self, scored: ScoredFrame, has_objects: bool) -> None:
        frame, objects = scored.frame, self._ANY_OBJECT if has_objects else ()
        self._keep(self._detector.push(Result(frame, np.empty((0, 0)), lambda: frame.picture, objects)))

    def cut(self) -> None:
        self._keep(self._detector.cut())

    def _keep(self, changes: list[EventChange]) -> None:
        self.intervals += [
            (change.event.start, change.event.end) for change in changes if change.kind == "end"
        ]


def _extend(intervals: list[Interval], time: float, *, joined: bool) -> None:
    intervals.append((intervals.pop()[0] if joined else time, time))


def _overlaps(interval: Interval, others: list[Interval]) -> bool:
    """Return whether a interval shares a moment with any of the others, which are in order."""
    first = bisect.bisect_left(others, interval[0], key=lambda other: other[1])
    return first < len(others) and others[first][0] <= interval[1]
