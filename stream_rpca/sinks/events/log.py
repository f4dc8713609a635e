"""A camera's events as they happen: a notice, a thumbnail, a clip and a row, all in wall-clock time."""

from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

from stream_rpca.analysis.events import EventChange, EventDetector
from stream_rpca.frames import Frame
from stream_rpca.results import Event, Result
from stream_rpca.settings import Settings
from stream_rpca.sinks.base import Sink, make_folder
from stream_rpca.sinks.events.clips import ClipRecorder
from stream_rpca.sinks.events.notify import Notice
from stream_rpca.sinks.images import write_thumbnail
from stream_rpca.sinks.retention import (
    CLIP_NAME,
    EVENTS_FOLDER,
    THUMBNAIL_NAME,
    free_stamp,
    iso_time,
    stamped,
)
from stream_rpca.sinks.tables import Table
from stream_rpca.sources.base import Source

FORMAT_VERSION = 1
TABLE_NAME = "events.csv"
COLUMNS = ("event", "start", "end", "duration", "peak", "peak_area", "thumbnail", "clip")


class EventLog(Sink):
    """Finds events in results, records those that ``settings.write`` asks for, and tells of each.

    Attributes:
        in_use: The files that are being written.
    """

    def __init__(
        self,
        folder: Path,
        settings: Settings,
        camera: Source,
        first_number: int,
        tell: Callable[[Notice], None],
    ) -> None:
        self._folder, self._settings, self._camera, self._tell = folder, settings, camera, tell
        self._detector = EventDetector(settings, first_number)
        self._table = Table(folder / TABLE_NAME, COLUMNS) if "events" in settings.write else None
        self._clip, self._clip_start = folder, 0.0
        self._clips = None
        if "clips" in settings.write:
            self._clips = ClipRecorder(lambda _: self._clip, settings, camera.rate, camera.pixel_aspect)
        self._thumbnail: Path | None = None
        self._first_clip: Path | None = None
        self.in_use: tuple[Path, ...] = ()

    def write(self, result: Result) -> None:
        changes = self._detector.push(result)
        for change in changes:
            self._handle(change)
        if self._clips:
            self._film(self._clips, result.frame, is_new=bool(changes))

    def cut(self) -> None:
        """End the event in progress, because the camera is away or the run is over."""
        for change in self._detector.cut():
            self._handle(change)

    def close(self) -> None:
        try:
            self.cut()
        finally:
            if self._table:
                self._table.close()

    def _handle(self, change: EventChange) -> None:
        event = change.event
        notice = self._notice(change)
        try:
            if change.kind == "start":
                self._name_files(event)
            elif self._clips:
                self._clips.close()
            if self._thumbnail:
                write_thumbnail(self._thumbnail, change.peak, self._camera.pixel_aspect)
            files = {"thumbnail": self._thumbnail, "clip": self._first_clip}
            notice |= {key: str(path.absolute()) for key, path in files.items() if path}
            if change.kind == "end":
                if self._table:
                    row = notice | {
                        key: path and f"{EVENTS_FOLDER}/{path.name}" for key, path in files.items()
                    }
                    self._table.add([[row[column] for column in COLUMNS]])
                self.in_use = ()
        finally:  # After the files, for a receiver that reads them, but also if the disk is full.
            self._tell(notice)

    def _notice(self, change: EventChange) -> Notice:
        event, ended, offset = change.event, change.kind == "end", change.event.clock_offset or 0
        return {
            "format_version": FORMAT_VERSION,
            "type": change.kind,
            "camera": self._camera.name,
            "event": event.number,
            "start": iso_time(event.start + offset),
            "end": iso_time(event.end + offset) if ended else None,
            "duration": round(event.duration, 3) if ended else None,
            "peak": iso_time(event.peak_time + offset),
            "peak_area": event.peak_area,
            "thumbnail": None,
            "clip": None,
        }

    def _name_files(self, event: Event) -> None:
        if self._table:
            self._thumbnail, self._clip = self._free_paths(event.start + (event.clock_offset or 0))
            self._first_clip, self._clip_start = self._clip if self._clips else None, event.start

    def _free_paths(self, wall_time: float) -> tuple[Path, Path]:
        folder = self._folder / EVENTS_FOLDER
        make_folder(folder)
        stamp = free_stamp(folder, (THUMBNAIL_NAME, CLIP_NAME), wall_time)
        thumbnail, clip = folder / stamped(THUMBNAIL_NAME, stamp), folder / stamped(CLIP_NAME, stamp)
        self.in_use = (self.in_use[0] if self.in_use else thumbnail, clip)
        return thumbnail, clip

    def _film(self, clips: ClipRecorder, frame: Frame, is_new: bool) -> None:
        event = self._detector.current
        # In parts, or an event that never ends would be a file that can never be deleted.
        is_long = frame.time - self._clip_start >= self._settings.segment
        if event and is_long and not is_new and event.last_frame == frame.index:
            clips.close()
            self._clip, self._clip_start = self._free_paths(frame.wall_time or 0)[1], frame.time
        clips.push(frame, (), event and replace(event, start=self._clip_start))
