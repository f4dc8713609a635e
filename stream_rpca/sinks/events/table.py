"""Events as a table, with a thumbnail and perhaps a clip for each, a page to review them, and highlights."""

import logging
from abc import abstractmethod
from collections.abc import Collection
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path

from stream_rpca.frames import Frame, Picture
from stream_rpca.results import Event, Result
from stream_rpca.settings import EventSettings
from stream_rpca.sinks.base import Sink
from stream_rpca.sinks.events.clips import ClipRecorder
from stream_rpca.sinks.events.copies import FileCopies
from stream_rpca.sinks.events.highlights import Highlights
from stream_rpca.sinks.events.motion_grid import tagged
from stream_rpca.sinks.events.records import Change, EventFinder, EventRecord
from stream_rpca.sinks.retention import EVENTS_FOLDER
from stream_rpca.sinks.review import ReviewPage
from stream_rpca.sinks.tables import CsvFile, clock
from stream_rpca.sources.base import Source
from stream_rpca.util.files import make_folder, replace_file

log = logging.getLogger(__name__)

TABLE_NAME = "events.csv"


class EventTable(Sink):
    """Finds the events in results that have their objects, and writes each one's row, thumbnail and clip.

    Args:
        kinds: What ``--write`` names.
    """

    columns: tuple[str, ...]

    def __init__(
        self,
        folder: Path,
        source: Source,
        kinds: Collection[str],
        settings: EventSettings,
        first_number: int = 1,
    ) -> None:
        self._folder, self._source = folder / EVENTS_FOLDER, source
        self._finder = EventFinder(settings, source, first_number)
        self._files: dict[str, Path] = {}  # The latest event's, by their columns.
        self._clip, self._clip_start = folder, 0.0
        self._open = ExitStack()
        self._table = self._clips = None
        if "events" in kinds:
            self._table = CsvFile(folder / TABLE_NAME, self.columns)
            self._open.callback(self._table.close)
        if "clips" in kinds:
            self._clips = self._clip_recorder(settings)(lambda _: self._clip, settings, source)
            self._open.callback(self._clips.close)

    def write(self, result: Result) -> None:
        changes = self._finder.follow(result)
        for change in changes:
            self._record(change)
        if self._clips:
            self._film(self._clips, result.frame, is_new=bool(changes))

    def cut(self) -> None:
        for finding in self._finder.cut():
            self._record(("end", finding))

    def close(self) -> None:
        with self._open:
            self.cut()

    def _record(self, change: Change) -> None:
        if self._table is None:
            return
        kind, finding = change
        if kind == "start":
            self._name_files(finding.event)
        try:
            if self._files:  # Also at the start, so that a killed run leaves a sign of its last event.
                replace_file(
                    self._files["thumbnail"],
                    tagged(finding.thumbnail, finding.motion_grid, self._source.shape[::-1]),
                )
        finally:
            if kind == "end" and self._clips:
                self._clips.finish()
        if kind == "end":
            row = self._values(change) | self._links()
            self._table.add([[row.get(column) for column in self.columns]])

    def _name_files(self, event: Event) -> None:
        self._files = {}
        make_folder(self._folder)
        (thumbnail, self._clip), self._clip_start = self._paths(event), event.start
        self._files = {"thumbnail": thumbnail} | ({"clip": self._clip} if self._clips else {})

    def _links(self) -> dict[str, str]:
        return {column: f"{EVENTS_FOLDER}/{path.name}" for column, path in self._files.items()}

    def _film(self, clips: ClipRecorder, frame: Frame, is_new: bool) -> None:
        event = self._finder.event
        clips.push(frame, event and replace(event, start=self._clip_start))

    @abstractmethod
    def _clip_recorder(self, settings: EventSettings) -> type[ClipRecorder]: ...

    @abstractmethod
    def _paths(self, event: Event) -> tuple[Path, Path]:
        """Name a new event's thumbnail and clip."""

    @abstractmethod
    def _values(self, change: Change) -> dict[str, object]: ...


class EventSink(EventTable):
    """The events of a recording. Give it either results with ``write``, or findings with ``add``.

    Attributes:
        events: Those that have ended so far.
        background: The scene that the page shows, if no results are given.
    """

    columns = (
        *("event", "start", "end", "duration", "peak", "start_seconds", "end_seconds", "peak_seconds"),
        *("first_frame", "last_frame", "peak_frame", "peak_area", "thumbnail", "clip"),
        *("time_of_day", "file", "file_time", "file_seconds"),
    )

    def __init__(self, folder: Path, source: Source, kinds: Collection[str], settings: EventSettings) -> None:
        super().__init__(folder, source, kinds, settings)
        self.events: list[Event] = []
        self.background: Picture | None = None
        self._start = 0.0
        self._last: Result | None = None
        self._page = ReviewPage(folder, source)
        self._open.callback(self._write_page)
        self._highlights = Highlights(folder, settings, source) if "highlights" in kinds else None
        if self._highlights:
            self._open.callback(self._highlights.close)

    def write(self, result: Result) -> None:
        self._start = self._start if self._last else result.time
        self._last = result
        super().write(result)
        if self._highlights:
            self._highlights.push(result.frame, self._finder.event)

    def add(self, finding: EventRecord, keep_clip: bool = False) -> None:
        """Write an event that was found elsewhere, with its clip from the input's files. Add them in order.

        Args:
            keep_clip: An earlier run has written its clip, and that is used if it is still there.
        """
        self._name_files(finding.event)
        if self._clips and not (keep_clip and self._clip.exists()):
            self._clips.record(finding.event)
        if self._highlights:
            self._highlights.record(finding.event)
        self._record(("end", finding))

    def _record(self, change: Change) -> None:
        super()._record(change)
        kind, finding = change
        if kind == "end":
            self.events.append(finding.event)
            self._page.add(finding, self._links(), self._clips.codec if self._clips else None)
            if self._highlights:
                self._highlights.finish()

    def _write_page(self) -> None:
        if self._last:
            self._page.write(self._last.background_picture, (self._start, self._last.time))
        else:
            searched = self._source.files and (self.events or self.background)
            self._page.write(self.background, self._source.extent() if searched else (0, 0))

    def _clip_recorder(self, settings: EventSettings) -> type[ClipRecorder]:
        if settings.clip_mode == "copy":
            if self._source.files:
                return FileCopies
            log.warning("Clips are encoded, because %s is no video file to copy from.", self._source.name)
        return ClipRecorder

    def _paths(self, event: Event) -> tuple[Path, Path]:
        stem = self._folder / f"event-{event.number:04d}"
        return stem.with_suffix(".jpg"), stem.with_suffix(".mp4")

    def _values(self, change: Change) -> dict[str, object]:
        event = change[1].event
        values = (
            event.number,
            *(clock(event.start), clock(event.end), f"{event.duration:.3f}", clock(event.peak_time)),
            *(f"{time:.3f}" for time in (event.start, event.end, event.peak_time)),
            *(event.first_frame, event.last_frame, event.peak_frame, event.peak_area),
        )
        row: dict[str, object] = dict(zip(self.columns, values, strict=False))
        if day := self._source.time_of_day(event.start):
            row["time_of_day"] = day.isoformat(" ", "milliseconds")
        if place := self._source.locate(event.start):
            # Absolute, so that it holds from any folder, and so that no spreadsheet takes it for a formula.
            row["file"] = place.path.absolute()
            row["file_time"], row["file_seconds"] = clock(place.time), f"{place.time:.3f}"
        return row
