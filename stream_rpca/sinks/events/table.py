"""A recording's events as files: a table, thumbnails, clips, highlights and the review page."""

import logging
from collections.abc import Collection, Sequence
from contextlib import ExitStack
from pathlib import Path

from stream_rpca.errors import InputError
from stream_rpca.frames import Picture
from stream_rpca.results import Event, Result
from stream_rpca.settings import EventSettings, RegionSettings
from stream_rpca.sinks.base import Sink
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
    *("time_of_day", "file", "file_time", "file_seconds", "time_zone"),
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

    Attributes:
        events: Those written so far.
        background, extent, unsearched: What the page shows. ``write`` keeps the first two up to date.
    """

    def __init__(
        self,
        folder: Path,
        source: Source,
        kinds: Collection[str],
        settings: EventSettings,
        regions: RegionSettings | None = None,
        earlier: int = 0,
    ) -> None:
        self.events: list[Event] = []
        self.background: Picture | None = None
        self.extent = 0.0, 0.0
        self.unsearched: Sequence[Unsearched] = ()
        self._folder, self._source, self._finder = folder, source, EventFinder(settings, source)
        self._last: Result | None = None
        self._warned = False
        self._page, self._open = ReviewPage(folder, source, regions), ExitStack()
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
            if kind == "end":
                self._end(record)
            else:  # So that a killed run leaves a sign of its last event.
                self._write_thumbnail(record)
        event = self._finder.event
        if isinstance(self._clips, ClipEncoder):
            self._clips.push(result.frame, event, self._clip_path(event.number if event else 0))
        if self._highlights:
            self._highlights.push(result.frame, event)

    def cut(self) -> None:
        for record in self._finder.cut():
            self._end(record)

    def conclude(self, summary: Summary) -> None:
        self.unsearched = summary.unsearched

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
        if len(self.events) == self._earlier:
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

    def _end(self, record: EventRecord) -> None:
        if isinstance(self._clips, ClipEncoder):
            self._clips.finish()
            self.add(record, Clip())
        else:
            self.add(record, self.cut_clip(record.event))
        if self._highlights:
            self._highlights.finish()

    def _clip_path(self, number: int) -> Path:
        return self._folder / event_file(number, ".mp4")

    def _write_thumbnail(self, record: EventRecord) -> None:
        make_folder(self._folder / EVENTS_FOLDER)
        jpeg = tagged(record.thumbnail, record.motion_grid, self._source.shape[::-1])
        replace_file(self._folder / event_file(record.event.number, ".jpg"), jpeg, durable=False)

    def _write_page(self) -> None:
        background = self._last.background_picture if self._last else self.background
        if not self.is_draft:
            self._page.write(background, self.extent, self.unsearched)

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
        if not isinstance(self._source, Recording):
            return row
        if day := self._source.time_of_day(event.start):
            row["time_of_day"], row["time_zone"] = day.isoformat(" ", "milliseconds"), self._source.time_zone
        if place := self._source.locate(event.start):
            # Absolute, so that it holds from any folder, and so that no spreadsheet takes it for a formula.
            row["file"] = place.path.absolute()
            row["file_time"], row["file_seconds"] = clock(place.time), f"{place.time:.3f}"
        return row
