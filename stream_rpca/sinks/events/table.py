"""A recording's events as files: a table, thumbnails, clips, highlights and the review page."""

import logging
from collections.abc import Callable, Collection, Sequence
from contextlib import ExitStack
from datetime import datetime
from pathlib import Path
from typing import Any

from stream_rpca.analysis.events import Change
from stream_rpca.errors import InputError
from stream_rpca.frames import Picture
from stream_rpca.notify.delivery import Notification
from stream_rpca.results import Event, Result
from stream_rpca.settings import CountingSettings, EventSettings, RegionSettings
from stream_rpca.sinks.base import Sink
from stream_rpca.sinks.counts.intervals import Coverage, write_counts
from stream_rpca.sinks.events.announcing import Announcer
from stream_rpca.sinks.events.clips import Clip, ClipEncoder
from stream_rpca.sinks.events.copies import FileCopier
from stream_rpca.sinks.events.highlights import Highlights
from stream_rpca.sinks.events.motion_grid import tagged
from stream_rpca.sinks.events.records import EventFinder, EventRecord
from stream_rpca.sinks.retention import EVENTS_FOLDER
from stream_rpca.sinks.review import ReviewPage
from stream_rpca.sinks.summary import Summary, Unsearched
from stream_rpca.sinks.tables import CsvFile, clock
from stream_rpca.sources.base import Source
from stream_rpca.sources.recording import Recording
from stream_rpca.util.files import make_folder, replace_file, writing

log = logging.getLogger(__name__)

TABLE_NAME = "events.csv"
DRAFT_NAME = ".events-draft.csv"
COLUMNS = (
    *("event", "start", "end", "duration", "peak", "start_seconds", "end_seconds", "peak_seconds"),
    *("first_frame", "last_frame", "peak_frame", "peak_area", "thumbnail", "clip"),
    *("time_of_day", "file", "file_time", "file_seconds", "time_zone", "labels"),
)


def event_file(number: int, suffix: str) -> str:
    """Return the path of an event's thumbnail (``.jpg``) or clip (``.mp4``) within the output folder."""
    return f"{EVENTS_FOLDER}/event-{number:04d}{suffix}"


def _clip_writer(source: Source, settings: EventSettings) -> ClipEncoder | FileCopier:
    if settings.clip_mode == "copy":
        if isinstance(source, Recording) and source.files:
            return FileCopier(source, settings)
        log.warning("Clips are encoded, because %s is no video file to copy from.", source.name)
    return ClipEncoder(source, settings)


class EventSink(Sink):
    """Writes a recording's events. Give it either every result with ``write``, or records with ``add``.

    Args:
        kinds: What ``--write`` names.
        regions: Those in force, for the page to draw.
        earlier: The rows of a table that is there. It and its page stay until this one has as many.
        counting: The page and ``counts.csv`` show the folder's tables of records, which must be closed first.
        notify: Is told of each event, except the ``earlier`` ones.

    Attributes:
        events: Those written so far.
        left_out: The events that ``write`` has left out, by their labels.
        background, extent, unsearched, crowded_seconds: What the page shows. ``write`` keeps the first two.
    """

    def __init__(
        self,
        folder: Path,
        source: Source,
        kinds: Collection[str],
        settings: EventSettings,
        regions: RegionSettings | None = None,
        earlier: int = 0,
        counting: CountingSettings | None = None,
        notify: Callable[[Notification], None] | None = None,
    ) -> None:
        self.events: list[Event] = []
        self.background: Picture | None = None
        self.extent = 0.0, 0.0
        self.unsearched: Sequence[Unsearched] = ()
        self.crowded_seconds, self._counting = 0.0, counting or CountingSettings()
        self._folder, self._source = folder, source
        self._finder = EventFinder(settings, source, only=self._counting.only)
        self._announcer, self.left_out = Announcer(source.name, self._values, notify), self._finder.left_out
        self._last: Result | None = None
        self._warned = False
        self._page, self._open = ReviewPage(folder, source, regions, self._counting), ExitStack()
        self._earlier, draft = earlier, folder / DRAFT_NAME
        with writing(draft):
            draft.unlink(missing_ok=True)
        self._table = CsvFile(draft if earlier else folder / TABLE_NAME, COLUMNS)
        self._open.callback(draft.unlink, missing_ok=True)
        self._open.callback(lambda: self._table.close())
        self._open.callback(self._write_page)
        self._clips: ClipEncoder | FileCopier | None = None
        if "clips" in kinds:
            self._clips = _clip_writer(source, settings)
            self._open.callback(self._clips.close)
        self._highlights = Highlights(folder, source, settings) if "highlights" in kinds else None
        if self._highlights:
            self._open.callback(self._highlights.close)

    def write(self, result: Result) -> None:
        self.extent, self._last = (self.extent[0] if self._last else result.time, result.time), result
        for kind, record in self._finder.follow(result):
            if kind == "start":  # So that a killed run leaves a sign of its last event.
                self._write_thumbnail(record)
            else:
                self._end(kind, record)
        if (event := self._finder.event) and self._finder.is_wanted:
            self._announcer.going_on(event)
        if isinstance(self._clips, ClipEncoder):
            self._clips.push(result.frame, event, self._clip_path(event.number if event else 0))
        if self._highlights:
            self._highlights.push(result.frame, event)

    def cut(self) -> None:
        for kind, record in self._finder.finish():
            self._end(kind, record)

    def conclude(self, summary: Summary) -> None:
        self.unsearched, self.crowded_seconds = summary.unsearched, summary.crowded_seconds

    def close(self) -> None:
        with self._open:
            self.cut()

    def cut_clip(self, event: Event) -> Clip | None:
        """Write an event's clip from the input's files. Return None if none is wanted, or a file is gone."""
        if self._clips is None:
            return None
        make_folder(self._folder / EVENTS_FOLDER)
        path = self._clip_path(event.number)
        try:
            return self._clips.record(event, path)
        except BaseException as error:
            with writing(path):
                path.unlink(missing_ok=True)
            if not isinstance(error, InputError):
                raise
            self._warn_once(f"Event {event.number} has no clip", error)
            return None

    def add_highlight(self, event: Event) -> None:
        """Add an event to the highlights from the input's files, if highlights are wanted."""
        try:
            if self._highlights:
                self._highlights.record(event)
        except InputError as error:
            self._warn_once(f"Event {event.number} is not in the highlights", error)

    def add(self, record: EventRecord, clip: Clip | None = None) -> None:
        """Write the next event's thumbnail, row and place on the page. ``clip`` describes its whole clip."""
        event = record.event
        self._write_thumbnail(record)
        links = {"thumbnail": event_file(event.number, ".jpg")}
        if clip:
            links["clip"] = event_file(event.number, ".mp4")
        row = self._row(event) | links
        self._table.add([[row.get(column) for column in COLUMNS]])
        self.events.append(event)
        self._page.add(record, links, *(clip or (None, None)))
        if not self.is_draft:
            self._announcer.ended(event)
        elif len(self.events) == self._earlier:
            self.replace_earlier()

    @property
    def is_draft(self) -> bool:
        """The earlier table still stands."""
        return self._earlier > 0

    def replace_earlier(self) -> None:
        """Put this table in the place of the earlier one, if that is not done yet."""
        if self.is_draft:
            self._table.close()
            with writing(path := self._folder / TABLE_NAME):
                self._table.path.replace(path)
            self._table, self._earlier = CsvFile(path, COLUMNS), 0

    def _end(self, kind: Change, record: EventRecord) -> None:
        if isinstance(self._clips, ClipEncoder):
            self._clips.finish()
        if kind == "end":
            self.add(record, Clip() if isinstance(self._clips, ClipEncoder) else self.cut_clip(record.event))
        else:
            with writing(self._folder):
                for suffix in (".jpg", ".mp4")[: 1 + bool(self._clips)]:
                    (self._folder / event_file(record.event.number, suffix)).unlink(missing_ok=True)
        if self._highlights:
            self._highlights.finish(keep=kind == "end")

    def _clip_path(self, number: int) -> Path:
        return self._folder / event_file(number, ".mp4")

    def _write_thumbnail(self, record: EventRecord) -> None:
        make_folder(self._folder / EVENTS_FOLDER)
        jpeg = tagged(record.thumbnail, record.motion_grid, self._source.shape[::-1])
        replace_file(self._folder / event_file(record.event.number, ".jpg"), jpeg, durable=False)

    def _write_page(self) -> None:
        background = self._last.background_picture if self._last else self.background
        if not self.is_draft:
            # A search's extent ends after its last frame already.
            end = self.extent[1] + (float(1 / self._source.rate) if self._last else 0)
            end = max([end, *(each.end for each in self.unsearched)])
            coverage = Coverage(self.extent[0], end, self.unsearched, self._time_of_day)
            write_counts(self._folder, self._counting, coverage)
            self._page.write(background, self.extent, self.unsearched, coverage, self.crowded_seconds)

    def _time_of_day(self, time: float) -> datetime | None:
        return self._source.time_of_day(time) if isinstance(self._source, Recording) else None

    def _values(self, event: Event) -> dict[str, Any]:
        """Return a notification's keys: a camera's, with seconds of the recording for times."""
        row, files = self._row(event), {"thumbnail": ".jpg", "clip": ".mp4"}
        times = {"start": event.start, "end": event.end, "duration": event.duration, "peak": event.peak_time}
        paths = {
            name: (self._folder / event_file(event.number, end)).absolute() for name, end in files.items()
        }
        return (
            {"event": event.number, **{name: round(time, 3) for name, time in times.items()}}
            | {"peak_area": event.peak_area, "thumbnail": str(paths["thumbnail"])}
            | {"clip": str(paths["clip"]) if self._clips else None}
            | {name: row.get(name) and str(row[name]) for name in ("time_of_day", "file")}
        )

    def _warn_once(self, what: str, reason: InputError) -> None:
        if not self._warned:
            log.warning("%s. %s The same goes for any other event like it.", what, reason)
        self._warned = True

    def _row(self, event: Event) -> dict[str, object]:
        values = (
            event.number,
            *(clock(event.start), clock(event.end), f"{event.duration:.3f}", clock(event.peak_time)),
            *(f"{time:.3f}" for time in (event.start, event.end, event.peak_time)),
            *(event.first_frame, event.last_frame, event.peak_frame, event.peak_area),
        )
        row: dict[str, object] = dict(zip(COLUMNS, values, strict=False))
        row["labels"] = " ".join(event.labels)
        if not isinstance(self._source, Recording):
            return row
        if day := self._source.time_of_day(event.start):
            row["time_of_day"], row["time_zone"] = day.isoformat(" ", "milliseconds"), self._source.time_zone
        if place := self._source.locate(event.start):
            # Absolute, so that it holds from any folder, and so that no spreadsheet takes it for a formula.
            row["file"] = place.path.absolute()
            row["file_time"], row["file_seconds"] = clock(place.time), f"{place.time:.3f}"
        return row
