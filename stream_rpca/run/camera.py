"""Recording a camera: segments, the deletion of old ones, and carrying on from the runs before."""

import hashlib
from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np

from stream_rpca.notify.delivery import Notification
from stream_rpca.run.recorder import Recorder
from stream_rpca.settings import EventSettings, RecordingSettings, Settings
from stream_rpca.sinks.base import Sink
from stream_rpca.sinks.camera_folder import TOTALS, claim, earlier_summary, saved_background
from stream_rpca.sinks.events.log import EventLog
from stream_rpca.sinks.retention import delete_old
from stream_rpca.sinks.video.segments import Segments
from stream_rpca.sources.base import Source
from stream_rpca.util.files import writing

SUMMARY_SECONDS = 5.0
"""Between savings of the summary."""
UPKEEP_SECONDS = 60.0
"""Between savings of the background, and between looks for old files. A shorter segment shortens it."""


class CameraRecorder(Recorder):
    """Its summary counts all runs in the folder. It writes in the caller's thread, so no mask waits.

    Attributes:
        saved_background: What to start from. None if there is none, or the photo is new to the folder.
        events: How many this run has recorded.
    """

    def __init__(
        self,
        folder: Path,
        settings: Settings,
        camera: Source,
        photo: np.ndarray | None,
        notify: Callable[[Notification], None],
    ) -> None:
        super().__init__(folder, settings, camera)
        self._recording, self._notify = settings.only(RecordingSettings), notify
        self.summary.settings, self.events = settings.as_table(), 0
        with self._held:
            self._held.enter_context(claim(folder))
            self._earlier = earlier_summary(folder)
            self._delete_old()  # Before anything is written, in case the last run filled the disk.
            self._photo_digest = self._new_digest = self._earlier.get("photo_digest")
            if photo is not None:
                self._new_digest = hashlib.sha256(photo.tobytes()).hexdigest()
            known = self._new_digest == self._photo_digest
            self.saved_background = saved_background(folder, camera.shape) if known else None
            period = min(UPKEEP_SECONDS, settings.segment, settings.keep_for or UPKEEP_SECONDS)
            self._start(self._open_sinks(settings), min(SUMMARY_SECONDS, period), period)
            self._held = self._held.pop_all()
        self._save_now.set()

    def _open_sinks(self, settings: Settings) -> Iterator[Sink]:
        place = (self._folder, self.source, settings.write)
        self._segments = Segments(*place, settings.segment)
        yield self._segments
        first_number = self._earlier["events"] + 1
        yield EventLog(*place, settings.only(EventSettings), settings.segment, first_number, self._on_event)

    def _on_event(self, notification: Notification) -> None:
        if notification["type"] == "start":
            self.events += 1
            self._save_now.set()  # So that its number isn't used again after a crash.
        self._notify(notification)

    def _delete_old(self) -> None:
        def in_use() -> list[Path]:
            return [path for sink in self._sinks for path in sink.in_use]

        with writing(self._folder):
            delete_old(self._folder, self._recording.keep_for, self._recording.keep_size, in_use)

    def _upkeep(self) -> None:
        self._delete_old()
        super()._upkeep()
        if self.background is not None:  # Only now does the saved background descend from the new photo.
            self._photo_digest = self._new_digest

    def _complete_summary(self) -> dict[str, object]:
        summary = self.summary
        summary.frames, stamp, segment_frames = self._segments.progress
        if self._closed:  # Frames that the solver still holds will never get a result.
            summary.frames_dropped += self.taken - summary.frames
        extra = {"runs": self._earlier["runs"] + 1, "events": self._earlier["events"] + self.events}
        for name in set(TOTALS) - extra.keys():
            setattr(summary, name, self._earlier[name] + getattr(summary, name))
        # What a later run needs to put the count right if this one is killed.
        last_segment = {"start": stamp, "frames": segment_frames}
        return extra | {"last_segment": last_segment, "photo_digest": self._photo_digest}
