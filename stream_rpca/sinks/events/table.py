"""Events as a table, with a thumbnail and perhaps a clip for each."""

from collections.abc import Collection
from dataclasses import replace
from pathlib import Path

from stream_rpca.analysis.events import EventChange, EventDetector
from stream_rpca.frames import Frame
from stream_rpca.results import Event, Result
from stream_rpca.settings import EventSettings
from stream_rpca.sinks.base import Sink, make_folder
from stream_rpca.sinks.events.clips import ClipRecorder
from stream_rpca.sinks.images import write_thumbnail
from stream_rpca.sinks.retention import EVENTS_FOLDER
from stream_rpca.sinks.tables import CsvFile, clock
from stream_rpca.sources.base import Source

TABLE_NAME = "events.csv"


class EventSink(Sink):
    """Finds the events in results that have their objects, and writes each one as it ends.

    Args:
        kinds: What ``--write`` names.
        sound: The input, if it is a file whose sound the clips should keep.

    Attributes:
        events: Those that have ended so far.
    """

    columns: tuple[str, ...] = (
        *("event", "start", "end", "duration", "peak", "start_seconds", "end_seconds", "peak_seconds"),
        *("first_frame", "last_frame", "peak_frame", "peak_area", "thumbnail", "clip"),
    )

    def __init__(
        self,
        folder: Path,
        source: Source,
        kinds: Collection[str],
        settings: EventSettings,
        sound: Path | None = None,
        first_number: int = 1,
    ) -> None:
        self.events: list[Event] = []
        self._folder, self._source = folder / EVENTS_FOLDER, source
        self._detector = EventDetector(settings, first_number)
        self._table = CsvFile(folder / TABLE_NAME, self.columns) if "events" in kinds else None
        self._files: dict[str, Path] = {}  # The latest event's, by their columns.
        self._clip, self._clip_start = folder, 0.0
        self._clips = None
        if "clips" in kinds:
            self._clips = ClipRecorder(
                lambda _: self._clip, settings, source.rate, source.pixel_aspect, sound
            )

    def write(self, result: Result) -> None:
        changes = self._detector.push(result)
        for change in changes:
            self._record(change)
        if self._clips:
            self._film(self._clips, result.frame, is_new=bool(changes))

    def cut(self) -> None:
        for change in self._detector.cut():
            self._record(change)

    def close(self) -> None:
        try:
            self.cut()
        finally:
            if self._table:
                self._table.close()

    def _record(self, change: EventChange) -> None:
        if self._table is None:
            return
        event = change.event
        if change.kind == "start":
            self._files = {}
            make_folder(self._folder)
            (thumbnail, self._clip), self._clip_start = self._paths(event), event.start
            self._files = {"thumbnail": thumbnail} | ({"clip": self._clip} if self._clips else {})
        try:
            if self._files:  # Also at the start, so that a killed run leaves a sign of its last event.
                write_thumbnail(self._files["thumbnail"], change.peak, self._source.pixel_aspect)
            if change.kind == "end":
                row = self._values(change)
                row |= {column: f"{EVENTS_FOLDER}/{path.name}" for column, path in self._files.items()}
                self._table.add([[row.get(column) for column in self.columns]])
                self._ended(event)
        finally:
            if change.kind == "end" and self._clips:
                self._clips.close()

    def _film(self, clips: ClipRecorder, frame: Frame, is_new: bool) -> None:
        event = self._detector.current
        clips.push(frame, event and replace(event, start=self._clip_start))

    def _paths(self, event: Event) -> tuple[Path, Path]:
        """Name a new event's thumbnail and clip."""
        stem = self._folder / f"event-{event.number:04d}"
        return stem.with_suffix(".jpg"), stem.with_suffix(".mp4")

    def _ended(self, event: Event) -> None:
        self.events.append(event)

    def _values(self, change: EventChange) -> dict[str, object]:
        event = change.event
        values = (
            event.number,
            *(clock(event.start), clock(event.end), f"{event.duration:.3f}", clock(event.peak_time)),
            *(f"{time:.3f}" for time in (event.start, event.end, event.peak_time)),
            *(event.first_frame, event.last_frame, event.peak_frame, event.peak_area),
        )
        return dict(zip(self.columns, values, strict=False))
