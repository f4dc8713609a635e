"""What a camera's run writes: segments and events, the deletion of old ones, and totals over all runs."""

import contextlib
import hashlib
import time
from collections import Counter
from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np

from stream_rpca.analysis.records import Totals, lines_and_zones, summed, zero_totals
from stream_rpca.frames import Picture
from stream_rpca.notify.delivery import Notification
from stream_rpca.results import Result
from stream_rpca.run.camera_counts import CameraCounts
from stream_rpca.run.camera_size import drawn_sizes, rescaled
from stream_rpca.run.recorder import Recorder, Saving
from stream_rpca.run.scene import view_options
from stream_rpca.settings import CountingSettings, EventSettings, Settings
from stream_rpca.sinks.base import Sink
from stream_rpca.sinks.camera_folder import TOTALS, claim, earlier_summary, saved_background
from stream_rpca.sinks.counts.reading import totals_in
from stream_rpca.sinks.counts.tables import CountSink
from stream_rpca.sinks.events.clips import check_clip_memory
from stream_rpca.sinks.events.log import EventLog, recover_event
from stream_rpca.sinks.folder import BACKGROUND_NAME
from stream_rpca.sinks.images import write_image
from stream_rpca.sinks.retention import delete_old
from stream_rpca.sinks.summary import SUMMARY_NAME, Summary, Unsearched, read_summary
from stream_rpca.sinks.unsearched import SHORTEST_LOSS, merged, warn_of
from stream_rpca.sinks.video.segments import Segments
from stream_rpca.sources.base import Source
from stream_rpca.util.files import writing

SUMMARY_SECONDS = 5.0
"""Between savings of the summary."""
MOST_KEPT = 1000
"""The summary lists the latest so many unsearched intervals, because it is rewritten every few seconds."""
UPKEEP_SECONDS = 60.0
"""Between savings of the background, and between looks for old files. A shorter segment shortens it."""


class CameraOutput:
    """Locks a camera's folder, and starts a recorder whose summary counts all runs in it.

    Args:
        down_since: The Unix time from which the run has waited for the camera, if it was down.

    Attributes:
        settings: With lines and regions in pixels of the camera's present size.
        drawn_sizes: The sizes in whose pixels they were given.
        recorder: It writes in the caller's thread, so no mask waits. Closing it unlocks the folder.
        saved_background: What to start from. None if there is none, or the background image is new.
        events: How many this run has recorded.
    """

    def __init__(
        self,
        folder: Path,
        settings: Settings,
        camera: Source,
        photo: np.ndarray | None,
        notify: Callable[[Notification], None],
        down_since: float | None = None,
    ) -> None:
        check_clip_memory(camera, settings.write, settings.subset(EventSettings))
        size = camera.shape[1], camera.shape[0]
        self.drawn_sizes = drawn_sizes(settings, read_summary(folder), size)
        self.settings = rescaled(settings, self.drawn_sizes, size)
        self._options = view_options(self.settings, camera)
        self._counts: CountSink | None = None
        self._folder, self._settings, self._notify = folder, settings, notify
        self._sinks: list[Sink] = []
        self.events, self._warned, self._left_out = 0, False, Counter[str]()
        with contextlib.ExitStack() as held:
            held.enter_context(claim(folder))
            self._earlier = earlier_summary(folder)
            # The table is written first, so a run that was killed has left its summary behind it.
            known_lines = {
                name: dict.fromkeys(counts, 0) for name, counts in self._earlier.get("crossings", {}).items()
            }
            self._earlier["crossings"] = summed(known_lines, zero_totals(settings), totals_in(folder))
            self._intervals = CameraCounts(folder, settings.subset(CountingSettings), self._earlier)
            self._delete_old()  # Before anything is written, in case the last run filled the disk.
            self._earlier["events"] = max(self._earlier["events"], recover_event(folder))
            self._photo_digest = self._new_digest = self._earlier.get("photo_digest")
            if photo is not None:
                self._new_digest = hashlib.sha256(photo.tobytes()).hexdigest()
            known = self._new_digest == self._photo_digest
            self.saved_background = saved_background(folder, camera.shape) if known else None
            self._outages = _Outages(
                folder, self._earlier.get("last_frame_time"), down_since, lambda: self.recorder.save_soon()
            )
            self._segments = Segments(folder, camera, settings.write, settings.segment, self._options)
            period = min(UPKEEP_SECONDS, settings.segment, settings.keep_for or UPKEEP_SECONDS)
            self.recorder = Recorder(
                camera,
                Summary(folder=folder, input=camera.name, settings=settings.as_table()),
                Saving(self._amend, min(SUMMARY_SECONDS, period), self._upkeep, period),
            )
            self.recorder.start(self._open_sinks(camera))
            self.recorder.held = held.pop_all()

    @property
    def totals(self) -> Totals:
        """Those of the records that this run has written."""
        return self._counts.tables.written if self._counts else {}

    def _open_sinks(self, camera: Source) -> Iterator[Sink]:
        settings, first_number = self._settings, self._earlier["events"] + 1
        place, events = (self._folder, camera, settings.write), settings.subset(EventSettings)
        log = EventLog(*place, events, settings.segment, first_number, self._on_event, settings.only)
        self._left_out = log.left_out
        self._sinks = [self._segments, log, self._outages]
        if settings.counts and self._options.counter:  # First, so that the overlay shows each frame's own.
            self._counts = CountSink(self._folder, self._options.counter, camera, self._notify)
            yield self._counts
        yield from self._sinks

    def _on_event(self, notification: Notification) -> None:
        if notification["type"] == "start":
            self.events += 1
            self.recorder.save_soon()  # So that its number isn't used again after a crash.
        self._notify(notification)

    def _delete_old(self) -> None:
        def in_use() -> list[Path]:
            return [path for sink in self._sinks for path in sink.in_use]

        with writing(self._folder):
            delete_old(self._folder, self._settings.keep_for, self._settings.keep_size, in_use)

    def _upkeep(self, background: Picture | None) -> None:
        self._delete_old()
        if background is not None:
            write_image(self._folder / BACKGROUND_NAME, background.bgr())
            self._photo_digest = self._new_digest  # Only now does the saved one derive from the new image.

    def _amend(self, summary: Summary) -> dict[str, object]:
        ended = summary.status != "running"
        summary.frames, stamp, segment_frames = self._segments.progress
        if ended:  # Frames that the solver still holds will never get a result.
            summary.frames_dropped += max(self.recorder.taken - summary.frames, 0)
        if summary.unsearched and not self._warned:
            self._warned = True
            warn_of(summary.unsearched, self.recorder.source)
        summary.unsearched = merged([*summary.unsearched[-MOST_KEPT:], *self._outages.intervals(ended)])
        del summary.unsearched[:-MOST_KEPT]
        summary.crossings, summary.zones = lines_and_zones(summed(self._earlier["crossings"], self.totals))
        summary.events_left_out = Counter(self._earlier.get("events_left_out")) + self._left_out.copy()
        self._intervals.since = self._intervals.since or self._outages.first_frame_time
        self._intervals.update(summary.unsearched, self._outages.last_frame_time, ended)
        extra = {"runs": self._earlier["runs"] + 1, "events": self._earlier["events"] + self.events}
        for name in set(TOTALS) - extra.keys():
            setattr(summary, name, self._earlier[name] + getattr(summary, name))
        return extra | {
            # What a later run needs to correct the count of frames if this one is killed.
            "last_segment": {"start": stamp, "frames": segment_frames},
            "drawn_sizes": self.drawn_sizes,
            "photo_digest": self._photo_digest,
            "counted_since": self._intervals.since,
            "last_frame_time": self._outages.last_frame_time,
        }


class _Outages(Sink):
    """Notes when the camera was down and when no run watched it, after what earlier runs noted."""

    def __init__(
        self, folder: Path, last_frame_time: object, down_since: float | None, on_return: Callable[[], None]
    ) -> None:
        self._down_since, self._on_return = down_since, on_return
        earlier = Summary.load(folder)
        self._intervals = earlier.unsearched if earlier else []
        self.last_frame_time = last_frame_time if isinstance(last_frame_time, float) else None
        if earlier and self.last_frame_time is None and earlier.frames:  # 0.2.0 didn't record it.
            self.last_frame_time = (folder / SUMMARY_NAME).stat().st_mtime
        self._has_frames = self._is_down = False
        self.first_frame_time: float | None = None

    def write(self, result: Result) -> None:
        now, last = result.frame.wall_time or time.time(), self.last_frame_time
        if not self._has_frames:
            began, self.first_frame_time = min(self._down_since or now, now), round(now, 3)
            if last:
                start = max([last, *(each.end for each in self._intervals[-1:])])
                self._intervals = [*self._intervals, Unsearched(min(start, began), began, "stopped")]
            if began < now:
                self._intervals = [*self._intervals, Unsearched(began, now, "camera_down")]
        elif last and result.frame.after_gap and now - last >= SHORTEST_LOSS:
            self._intervals = [*self._intervals[-MOST_KEPT:], Unsearched(last, now, "camera_down")]
        is_back = self._is_down or not self._has_frames
        self.last_frame_time, self._has_frames, self._is_down = round(now, 3), True, False
        if is_back:  # So that the page can show the outage at once.
            self._on_return()

    def cut(self) -> None:
        self._is_down = True

    def intervals(self, ended: bool) -> list[Unsearched]:
        """Return the outages so far. One that is still going on counts only once the run has ended."""
        if ended and self._is_down and self.last_frame_time:
            return [*self._intervals, Unsearched(self.last_frame_time, time.time(), "camera_down")]
        return self._intervals
