"""A camera's events as they happen: the events table and notifications, in wall-clock time."""

from collections.abc import Callable, Collection
from pathlib import Path

from stream_rpca.frames import Frame
from stream_rpca.notify.delivery import Notification
from stream_rpca.results import Event
from stream_rpca.settings import EventSettings
from stream_rpca.sinks.events.clips import ClipRecorder
from stream_rpca.sinks.events.copies import CameraCopies
from stream_rpca.sinks.events.records import Change
from stream_rpca.sinks.events.table import EventTable
from stream_rpca.sinks.retention import CLIP_NAME, THUMBNAIL_NAME, free_stamp, iso_time, stamped
from stream_rpca.sources.base import Source

FORMAT_VERSION = 1


class EventLog(EventTable):
    """Names events by the clock, and notifies of each even if ``kinds`` asks for no files.

    Args:
        clip_length: Seconds after which a clip goes on in a further file.
    """

    columns = ("event", "start", "end", "duration", "peak", "peak_area", "thumbnail", "clip")

    def __init__(
        self,
        folder: Path,
        camera: Source,
        kinds: Collection[str],
        settings: EventSettings,
        clip_length: float,
        first_number: int,
        notify: Callable[[Notification], None],
    ) -> None:
        super().__init__(folder, camera, kinds, settings, first_number=first_number)
        self._clip_length, self._notify = clip_length, notify

    def _record(self, change: Change) -> None:
        notification = self._values(change)
        try:
            super()._record(change)
            notification |= {key: str(path.absolute()) for key, path in self._files.items()}
            if change[0] == "end":
                self.in_use = ()
        finally:  # After the files, for a receiver that reads them, but also if the disk is full.
            self._notify(notification)

    def _clip_recorder(self, settings: EventSettings) -> type[ClipRecorder]:
        return CameraCopies if settings.clip_mode == "copy" else ClipRecorder

    def _values(self, change: Change) -> Notification:
        kind, event = change[0], change[1].event
        ended, offset = kind == "end", event.clock_offset or 0
        return {
            "format_version": FORMAT_VERSION,
            "type": kind,
            "camera": self._source.name,
            "event": event.number,
            "start": iso_time(event.start + offset),
            "end": iso_time(event.end + offset) if ended else None,
            "duration": round(event.duration, 3) if ended else None,
            "peak": iso_time(event.peak_time + offset),
            "peak_area": event.peak_area,
            "thumbnail": None,
            "clip": None,
        }

    def _paths(self, event: Event) -> tuple[Path, Path]:
        return self._free_paths(event.start + (event.clock_offset or 0))

    def _free_paths(self, wall_time: float) -> tuple[Path, Path]:
        folder = self._folder
        stamp = free_stamp(folder, (THUMBNAIL_NAME, CLIP_NAME), wall_time)
        thumbnail, clip = folder / stamped(THUMBNAIL_NAME, stamp), folder / stamped(CLIP_NAME, stamp)
        self.in_use = (self.in_use[0] if self.in_use else thumbnail, clip)
        return thumbnail, clip

    def _film(self, clips: ClipRecorder, frame: Frame, is_new: bool) -> None:
        event = self._finder.event
        # In parts, or an event that never ends would be a file that can never be deleted.
        is_long = frame.time - self._clip_start >= self._clip_length
        if event and is_long and not is_new and event.last_frame == frame.index:
            clips.finish()
            self._clip, self._clip_start = self._free_paths(frame.wall_time or 0)[1], frame.time
        super()._film(clips, frame, is_new)
