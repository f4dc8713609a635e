"""A camera's events as they happen: a table, thumbnails, clips and notifications, in wall-clock time."""

import contextlib
import json
import logging
from collections.abc import Callable, Collection
from dataclasses import replace
from pathlib import Path
from typing import Any

from stream_rpca.analysis.events import Change
from stream_rpca.frames import Frame
from stream_rpca.notify.delivery import Notification
from stream_rpca.results import Event, Result
from stream_rpca.settings import EventSettings
from stream_rpca.sinks.base import Sink
from stream_rpca.sinks.events.announcing import Announcer
from stream_rpca.sinks.events.clips import ClipEncoder
from stream_rpca.sinks.events.copies import CameraCopier
from stream_rpca.sinks.events.motion_grid import tagged
from stream_rpca.sinks.events.records import EventFinder, EventRecord
from stream_rpca.sinks.events.table import TABLE_NAME
from stream_rpca.sinks.retention import (
    CLIP_NAME,
    EVENTS_FOLDER,
    THUMBNAIL_NAME,
    free_stamp,
    iso_time,
    stamped,
)
from stream_rpca.sinks.tables import CsvFile
from stream_rpca.sources.base import Source
from stream_rpca.util.files import make_folder, replace_file, writing

log = logging.getLogger(__name__)

COLUMNS = (
    "event",
    "start",
    "end",
    "duration",
    "peak",
    "peak_area",
    "thumbnail",
    "clip",
    "cut_short",
    "labels",
)
DRAFT_NAME = ".event.json"
"""Holds the row of the event in progress, for the next run to add if this one crashes."""
DRAFT_SECONDS = 1.0
"""Between updates of that row. A crash loses as much of a video."""


def recover_event(folder: Path) -> int:
    """Add the row of the event that was in progress at a crash. Return its number, or else 0."""
    draft, table, number = folder / DRAFT_NAME, folder / TABLE_NAME, 0
    if not draft.exists():
        return 0
    with writing(table), contextlib.closing(CsvFile(table, COLUMNS)) as rows:
        try:
            row = json.loads(draft.read_bytes())
            number = int(row["event"])
            if row["thumbnail"].encode() not in table.read_bytes():  # The crash may have followed the row.
                has_clip = row["clip"] and (folder / row["clip"]).exists()
                rows.add([_cells(row | {"cut_short": "yes", "clip": row["clip"] if has_clip else None})])
                log.warning("Event %d in %s was cut short, because the last run crashed.", number, folder)
        except (ValueError, KeyError, TypeError, AttributeError):
            log.warning("%s can't be read, so the event in progress at the last crash has no row.", draft)
        draft.unlink()
    return number


def _cells(row: dict[str, Any]) -> list[object]:
    return [row.get(column) for column in COLUMNS]


class EventLog(Sink):
    """Names events by the clock, and notifies of each even if ``kinds`` asks for no files.

    Args:
        kinds: What ``--write`` names.
        clip_length: Seconds after which a clip goes on in a further file.
        only: The labels of which an event must have one, or its files are deleted and nobody is notified.

    Attributes:
        left_out: How many events were, by their labels.
    """

    columns = COLUMNS

    def __init__(
        self,
        folder: Path,
        camera: Source,
        kinds: Collection[str],
        settings: EventSettings,
        clip_length: float,
        first_number: int,
        notify: Callable[[Notification], None],
        only: Collection[str] = (),
    ) -> None:
        self._folder, self._clip_length = folder, clip_length
        self._finder, self._open = EventFinder(settings, camera, first_number, only), contextlib.ExitStack()
        self._announcer, self.left_out = Announcer(camera.name, self._values, notify), self._finder.left_out
        self._later_parts: list[Path] = []
        self._files: dict[str, Path] = {}  # The latest event's, by their columns.
        self._part, self._part_start = folder, 0.0  # The part of its clip that is being written.
        self._size, self._next_draft = (0, 0), 0.0
        self._table = CsvFile(folder / TABLE_NAME, COLUMNS) if "events" in kinds else None
        writer = CameraCopier if settings.clip_mode == "copy" else ClipEncoder
        self._clips = writer(camera, settings) if "clips" in kinds else None
        for opened in filter(None, (self._table, self._clips)):
            self._open.callback(opened.close)

    def write(self, result: Result) -> None:
        frame = result.frame
        for kind, record in self._finder.follow(result):
            if kind == "start":
                self._start(record, frame)
            else:
                self._end(kind, record)
        event = self._finder.event
        self._announce()
        if event and self._files and frame.time >= self._next_draft:
            self._save_draft(event, frame.time, durable=False)
        if self._clips:
            self._write_clip(self._clips, frame, event)

    def cut(self) -> None:
        for kind, record in self._finder.finish():
            self._end(kind, record)

    def close(self) -> None:
        with self._open:
            self.cut()

    def _start(self, record: EventRecord, frame: Frame) -> None:
        event, self._files, self._size = record.event, {}, frame.picture.shape[::-1]
        self._later_parts = []
        try:
            if self._table:
                make_folder(self._folder / EVENTS_FOLDER)
                thumbnail, self._part = self._free_paths(event.start + (event.clock_offset or 0))
                self._files = {"thumbnail": thumbnail} | ({"clip": self._part} if self._clips else {})
                self._part_start, self.in_use = event.start, (thumbnail, self._part)
                self._write_thumbnail(record)
                self._save_draft(event, frame.time, durable=True)
        finally:  # After the files, for a receiver that reads them, but also if the disk is full.
            self._announce()

    def _end(self, kind: Change, record: EventRecord) -> None:
        try:
            if self._clips:
                self._clips.finish()
            if kind == "left out":
                with writing(self._folder):
                    for path in (*self._files.values(), *self._later_parts, self._folder / DRAFT_NAME):
                        path.unlink(missing_ok=True)
            elif self._table and self._files:
                self._write_thumbnail(record)
                self._table.add([_cells(self._row(record.event))])
                with writing(self._folder):
                    (self._folder / DRAFT_NAME).unlink(missing_ok=True)
            self.in_use = ()
        finally:
            if kind == "end":
                self._announcer.ended(record.event)

    def _write_clip(self, clips: ClipEncoder | CameraCopier, frame: Frame, event: Event | None) -> None:
        # In parts, or an event that never ends would be a file that can never be deleted.
        is_full = frame.time - self._part_start >= self._clip_length
        if event and is_full and clips.writing and event.last_frame == frame.index:
            clips.finish()
            self._part, self._part_start = self._free_paths(frame.wall_time or 0)[1], frame.time
            self.in_use = (self._files["thumbnail"], self._part)
            self._later_parts.append(self._part)
        clips.push(frame, event and replace(event, start=self._part_start), self._part)

    def _free_paths(self, wall_time: float) -> tuple[Path, Path]:
        """Return unused paths for a thumbnail and a clip, named by this time."""
        folder = self._folder / EVENTS_FOLDER
        stamp = free_stamp(folder, (THUMBNAIL_NAME, CLIP_NAME), wall_time)
        return folder / stamped(THUMBNAIL_NAME, stamp), folder / stamped(CLIP_NAME, stamp)

    def _write_thumbnail(self, record: EventRecord) -> None:
        replace_file(self._files["thumbnail"], tagged(record.thumbnail, record.motion_grid, self._size))

    def _save_draft(self, event: Event, now: float, durable: bool) -> None:
        row = self._row(replace(event, end=min(event.end, now)))
        replace_file(self._folder / DRAFT_NAME, json.dumps(row).encode(), durable=durable)
        self._next_draft = now + DRAFT_SECONDS

    def _row(self, event: Event) -> dict[str, Any]:
        offset = event.clock_offset or 0
        return {
            "event": event.number,
            "start": iso_time(event.start + offset),
            "end": iso_time(event.end + offset),
            "duration": round(event.duration, 3),
            "peak": iso_time(event.peak_time + offset),
            "peak_area": event.peak_area,
            "thumbnail": None,
            "clip": None,
            "labels": " ".join(event.labels),
        } | {column: f"{EVENTS_FOLDER}/{path.name}" for column, path in self._files.items()}

    def _announce(self) -> None:
        if self._finder.event and self._finder.is_wanted:
            self._announcer.going_on(self._finder.event)

    def _values(self, event: Event) -> dict[str, Any]:
        return self._row(event) | {column: str(path.absolute()) for column, path in self._files.items()}
