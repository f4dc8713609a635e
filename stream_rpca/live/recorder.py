"""Everything that a camera run writes to its folder."""

import dataclasses
import hashlib
import threading
import time
from collections.abc import Callable
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import numpy as np

from stream_rpca.frames import Picture
from stream_rpca.live.folder import TOTALS, claim, earlier_summary, saved_background
from stream_rpca.memory import return_free_memory
from stream_rpca.results import Result
from stream_rpca.settings import LiveSettings, Settings
from stream_rpca.settings.secrets import HIDDEN, Secret
from stream_rpca.sinks.base import writing
from stream_rpca.sinks.events.log import EventLog
from stream_rpca.sinks.events.notify import Notice
from stream_rpca.sinks.folder import BACKGROUND_NAME
from stream_rpca.sinks.images import write_image
from stream_rpca.sinks.retention import delete_old, free_stamp
from stream_rpca.sinks.summary import Summary
from stream_rpca.sinks.video.segments import Segments
from stream_rpca.sources.camera.source import Camera

SUMMARY_SECONDS = 5.0
"""Between savings of the summary."""
UPKEEP_SECONDS = 60.0
"""Between savings of the background, and between looks for old files. A shorter segment shortens it."""
BUSY_WAIT = 0.3
"""Seconds that ``close`` waits for a write that another thread has begun."""


class Recorder:
    """Writes segments and events as results come, and the summary and background from a thread of its own.

    Any thread may close it, so that a run can end while the solver is busy. Later results are ignored.

    Attributes:
        photo: What to start from: the saved background, unless the user's photo is new to the folder.
        taken: Frames that were handed to the solver. Those that never get a result count as dropped.
        frames, events: How many this run has recorded.
        background, mean_iterations: The latest, for the next saving.
        summary: As last saved. Its counts are those of all runs in the folder.
    """

    def __init__(
        self,
        folder: Path,
        settings: Settings,
        camera: Camera,
        photo: np.ndarray | None,
        tell: Callable[[Notice], None],
    ) -> None:
        self._folder, self._settings, self._camera, self._tell = folder, settings, camera, tell
        self.taken = self.frames = self.events = 0
        self.background: Picture | None = None
        self.mean_iterations = self._video_seconds = 0.0
        self._last_time: float | None = None
        # In one piece, for the saver: our frames, the latest segment, and how many of them are in it.
        self._progress = (0, free_stamp(folder, (), time.time()), 0)
        self._began = time.monotonic()
        self._writing, self._saving = threading.Lock(), threading.Lock()
        self._save_now = threading.Event()
        self._closing = self._closed = False
        self._failure: Exception | None = None
        with ExitStack() as files:
            files.enter_context(claim(folder))
            self._earlier = earlier_summary(folder)
            with writing(folder):  # Before anything is written, in case the last run filled the disk.
                delete_old(folder, settings.keep_for, settings.keep_size, tuple)
            self._photo_digest = self._earlier.get("photo_digest")
            self._new_digest = (
                self._photo_digest if photo is None else hashlib.sha256(photo.tobytes()).hexdigest()
            )
            saved = saved_background(folder, camera.shape) if self._new_digest == self._photo_digest else None
            self.photo = photo if saved is None else saved
            self._segments = Segments(folder, settings, camera)
            self._events = EventLog(folder, settings, camera, self._earlier["events"] + 1, self._on_notice)
            self._lock_file = files.pop_all()
        self.summary = Summary(folder=folder, input=camera.name, settings=_settings_table(settings))
        threading.Thread(target=self._keep_saving, name="saver", daemon=True).start()

    def write(self, result: Result) -> None:
        if self._failure:
            raise self._failure
        with self._writing:
            if self._closing:
                return
            self._segments.write(result)
            self.frames += 1
            self._progress = (self.frames, self._segments.stamp, self._segments.frames)
            if self._last_time is not None and not result.frame.after_gap:
                self._video_seconds += result.time - self._last_time
            self._last_time = result.time
            self._events.write(result)

    def cut(self) -> None:
        """Finish the open files and end the event in progress, because the camera is away."""
        with self._writing:
            if not self._closed:
                self._segments.close()
                self._events.cut()
        self.save_soon()

    def save_soon(self) -> None:
        self._save_now.set()

    def close(self, error: str | None = None) -> None:
        """Finish every file, even if some fail. ``error`` says why the run failed."""
        self._closing = True  # First, or a burst of writes could keep the lock from us.
        if not self._writing.acquire(timeout=BUSY_WAIT):
            return
        try:
            if self._closed:
                return
            self._closed = True
            self.save_soon()  # Ends the saver.
            with self._lock_file, self._saving:
                try:
                    with self._events, self._segments:
                        pass
                    self._upkeep()
                except Exception as failure:
                    error = error or str(failure)
                    raise
                finally:
                    self.summary.status, self.summary.error = "failed" if error else "finished", error
                    self._save_summary(lost=self.taken - self.frames)
        finally:
            self._writing.release()

    def _on_notice(self, notice: Notice) -> None:
        if notice["type"] == "start":
            self.events += 1
            self.save_soon()  # So that its number isn't used again after a crash.
        self._tell(notice)

    def _keep_saving(self) -> None:
        settings = self._settings
        period = min(UPKEEP_SECONDS, settings.segment, settings.keep_for or UPKEEP_SECONDS)
        next_upkeep = 0.0
        while True:
            with self._saving:
                if self._closed:
                    return
                try:
                    if self.background is not None and time.monotonic() >= next_upkeep:
                        self._upkeep()
                        return_free_memory()
                        next_upkeep = time.monotonic() + period
                    self._save_summary()
                except Exception as error:
                    self._failure = error
                    return
            self._save_now.wait(min(SUMMARY_SECONDS, period))
            self._save_now.clear()

    def _upkeep(self) -> None:
        with writing(self._folder):
            delete_old(
                self._folder,
                self._settings.keep_for,
                self._settings.keep_size,
                lambda: (*self._segments.in_use, *self._events.in_use),
            )
        if self.background is not None:
            write_image(self._folder / BACKGROUND_NAME, self.background.bgr())
            # Only now does the saved background descend from the new photo.
            self._photo_digest = self._new_digest

    def _save_summary(self, lost: int = 0) -> None:
        camera, summary = self._camera, self.summary
        frames, segment, segment_frames = self._progress
        this_run = {
            "runs": 1,
            "frames": frames,
            "frames_damaged": camera.frames_damaged,
            "frames_dropped": camera.frames_dropped + lost,
            "reconnects": camera.reconnects,
            "events": self.events,
            "seconds": time.monotonic() - self._began,
            "video_seconds": self._video_seconds,
        }
        # What a later run needs to put the count right if this one is killed.
        last_segment = {"start": segment, "frames": segment_frames}
        totals = {name: self._earlier[name] + this_run[name] for name in TOTALS}
        extra = {name: totals.pop(name) for name in ("runs", "events")}
        for name, total in totals.items():
            setattr(summary, name, total)
        (summary.height, summary.width), summary.mean_iterations = camera.shape, self.mean_iterations
        summary.save(**extra, last_segment=last_segment, photo_digest=self._photo_digest)


def _settings_table(settings: Settings) -> dict[str, Any]:
    table = settings.as_table()
    for field in dataclasses.fields(LiveSettings):
        value = getattr(settings, field.name)
        table[field.name] = (
            HIDDEN if isinstance(value, Secret) else str(value) if isinstance(value, Path) else value
        )
    return table
