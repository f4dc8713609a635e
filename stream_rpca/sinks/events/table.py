"""Events as a table, with a thumbnail and perhaps a clip for each."""

from collections.abc import Sequence
from contextlib import closing
from fractions import Fraction
from pathlib import Path

from stream_rpca.analysis.events import EventChange, EventDetector
from stream_rpca.results import Event, Result
from stream_rpca.settings import Settings
from stream_rpca.sinks.base import Sink, make_folder
from stream_rpca.sinks.events.clips import ClipRecorder
from stream_rpca.sinks.images import write_thumbnail
from stream_rpca.sinks.tables import Table, clock

_COLUMNS = (
    *("event", "start", "end", "duration", "peak", "start_seconds", "end_seconds", "peak_seconds"),
    *("first_frame", "last_frame", "peak_frame", "peak_area", "thumbnail", "clip"),
)


def _file_name(event: Event, suffix: str) -> str:
    return f"events/event-{event.number:04d}{suffix}"


class EventSink(Sink):
    """Finds the events in results that have their objects, and writes each one as it ends.

    Args:
        sound: The input, if it is a file whose sound the clips should keep.

    Attributes:
        events: Those that have ended so far.
    """

    def __init__(
        self, folder: Path, settings: Settings, rate: Fraction, pixel_aspect: Fraction, sound: Path | None
    ) -> None:
        self.events: list[Event] = []
        self._folder, self._pixel_aspect = folder, pixel_aspect
        self._detector = EventDetector(settings)
        self._table = Table(folder / "events.csv", _COLUMNS)
        self._clips = None
        if "clips" in settings.write:
            self._clips = ClipRecorder(
                lambda event: self._path(event, ".mp4"), settings, rate, pixel_aspect, sound
            )

    def write(self, result: Result) -> None:
        changes = self._detector.push(result)
        self._record(changes)
        if self._clips:
            self._clips.push(result.frame, changes, self._detector.current)

    def close(self) -> None:
        with closing(self._table):
            try:
                self._record(self._detector.cut())
            finally:
                if self._clips:
                    self._clips.close()

    def _path(self, event: Event, suffix: str) -> Path:
        path = self._folder / _file_name(event, suffix)
        make_folder(path.parent)
        return path

    def _record(self, changes: Sequence[EventChange]) -> None:
        for change in changes:
            event = change.event
            # Also at the start, so that a killed run leaves a sign of the event that it was in.
            write_thumbnail(self._path(event, ".jpg"), change.peak, self._pixel_aspect)
            if change.kind == "end":
                self._table.add([self._row(event)])
                self.events.append(event)

    def _row(self, event: Event) -> list[object]:
        return [
            event.number,
            *(clock(event.start), clock(event.end), f"{event.duration:.3f}", clock(event.peak_time)),
            *(f"{time:.3f}" for time in (event.start, event.end, event.peak_time)),
            *(event.first_frame, event.last_frame, event.peak_frame, event.peak_area),
            _file_name(event, ".jpg"),
            _file_name(event, ".mp4") if self._clips else "",
        ]
