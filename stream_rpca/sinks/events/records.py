"""Event records: events with what is needed to show them later. Nothing here writes a file."""

import base64
import dataclasses
from collections.abc import Collection
from dataclasses import dataclass
from typing import Any, Self

from stream_rpca.analysis.events import Change, EventChange, EventDetector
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
        event = Event(**values["event"] | {"labels": tuple(values["event"].get("labels", ()))})
        return cls(event, base64.b64decode(values["thumbnail"]), values["footprint"])


class EventFinder:
    """Turns results into event records, for files, searches and cameras alike."""

    def __init__(
        self, settings: EventSettings, source: Source, first_number: int = 1, only: Collection[str] = ()
    ) -> None:
        self._detector, self._source = EventDetector(settings, first_number, only), source
        self.left_out = self._detector.left_out
        self._grid, self._trails = MotionGrid(), Trails()

    @property
    def event(self) -> Event | None:
        """The event in progress, as known so far."""
        return self._detector.current

    @property
    def is_wanted(self) -> bool:
        """The event in progress has had a label that ``only`` asks for."""
        return self._detector.is_wanted

    def follow(self, result: Result) -> list[tuple[Change, EventRecord]]:
        """Add the next result, and return the events that it ends or starts, in that order."""
        changes = self._detector.push(result)
        ends = [(change.kind, self._ended(change)) for change in changes if change.kind != "start"]
        event = self.event
        self._grid.add(result, counts=event is not None and event.last_frame == result.index)
        self._trails.add(result, keep_gone=event is not None)
        return ends + [
            (each.kind, self._record(each.event, each.peak)) for each in changes if each.kind == "start"
        ]

    def finish(self) -> list[tuple[Change, EventRecord]]:
        """End the event in progress, if there is one."""
        return [(change.kind, self._ended(change)) for change in self._detector.cut()]

    def push(self, result: Result) -> list[EventRecord]:
        """Add the next result, and return the events that have ended and are kept."""
        return [record for kind, record in self.follow(result) if kind == "end"]

    def cut(self) -> list[EventRecord]:
        """End the event in progress, and return it if it is kept."""
        return [record for kind, record in self.finish() if kind == "end"]

    def current(self) -> EventRecord | None:
        """Return the record of the event in progress, as known so far."""
        event, peak = self.event, self._detector.peak
        if not event or not peak:
            return None
        return self._record(dataclasses.replace(event, labels=self._detector.labels()), peak)

    def _ended(self, change: EventChange) -> EventRecord:
        record = self._record(change.event, change.peak)
        self._grid, self._trails = MotionGrid(), Trails()
        return record

    def _record(self, event: Event, peak: Snapshot) -> EventRecord:
        jpeg = thumbnail(peak, self._source.pixel_aspect, self._trails.paths(event.start, event.end))
        return EventRecord(event, jpeg, self._grid.text())
