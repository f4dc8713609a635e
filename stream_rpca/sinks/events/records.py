"""Event records: events with what is needed to show them later. Nothing here writes a file."""

import base64
import dataclasses
from dataclasses import dataclass
from typing import Any, Literal, Self

from stream_rpca.analysis.events import EventChange, EventDetector
from stream_rpca.analysis.paths import Trails
from stream_rpca.results import Event, Result, Snapshot
from stream_rpca.settings import EventSettings
from stream_rpca.sinks.events.motion_grid import MotionGrid
from stream_rpca.sinks.images import thumbnail
from stream_rpca.sources.base import Source


@dataclass(frozen=True, slots=True)
class EventRecord:
    """An event, a JPEG of its peak with its objects' paths, and its motion grid as text."""

    event: Event
    thumbnail: bytes
    motion_grid: str

    def as_json(self) -> dict[str, Any]:
        jpeg = base64.b64encode(self.thumbnail).decode()
        return {"event": dataclasses.asdict(self.event), "thumbnail": jpeg, "footprint": self.motion_grid}

    @classmethod
    def from_json(cls, values: dict[str, Any]) -> Self:
        return cls(Event(**values["event"]), base64.b64decode(values["thumbnail"]), values["footprint"])


class EventFinder:
    """Turns results into event records, for files, searches and cameras alike."""

    def __init__(self, settings: EventSettings, source: Source, first_number: int = 1) -> None:
        self._detector, self._source = EventDetector(settings, first_number), source
        self._grid, self._trails = MotionGrid(), Trails()

    @property
    def event(self) -> Event | None:
        """The event in progress, as known so far."""
        return self._detector.current

    def follow(self, result: Result) -> list[tuple[Literal["start", "end"], EventRecord]]:
        """Add the next result, and return the events that it ends or starts, in that order."""
        changes = self._detector.push(result)
        ends = [self._ended(change) for change in changes if change.kind == "end"]
        event = self.event
        self._grid.add(result, counts=event is not None and event.last_frame == result.index)
        self._trails.add(result, keep_gone=event is not None)
        starts = [self._record(change.event, change.peak) for change in changes if change.kind == "start"]
        return [*(("end", each) for each in ends), *(("start", each) for each in starts)]

    def push(self, result: Result) -> list[EventRecord]:
        """Add the next result, and return the events that have ended."""
        return [record for kind, record in self.follow(result) if kind == "end"]

    def cut(self) -> list[EventRecord]:
        """End the event in progress, if there is one, and return it."""
        return [self._ended(change) for change in self._detector.cut()]

    def current(self) -> EventRecord | None:
        """Return the record of the event in progress, as known so far."""
        event, peak = self.event, self._detector.peak
        return self._record(event, peak) if event and peak else None

    def _ended(self, change: EventChange) -> EventRecord:
        record = self._record(change.event, change.peak)
        self._grid, self._trails = MotionGrid(), Trails()
        return record

    def _record(self, event: Event, peak: Snapshot) -> EventRecord:
        jpeg = thumbnail(peak, self._source.pixel_aspect, self._trails.paths(event.start, event.end))
        return EventRecord(event, jpeg, self._grid.text())
