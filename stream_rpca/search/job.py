"""A whole search: cut what is left into chunks, have them searched, and write their events as they come."""

import contextlib
import itertools
import logging
import math
import time
from collections.abc import Iterable
from functools import partial
from statistics import fmean

from stream_rpca.analysis.records import lines_and_zones, summed, zero_totals
from stream_rpca.frames import Picture
from stream_rpca.notify.delivery import Receiver
from stream_rpca.results import Event, Result
from stream_rpca.run.loop import Observer
from stream_rpca.run.recorder import describe, describe_source
from stream_rpca.run.saved_state import load_state
from stream_rpca.search.chunk import SAVE_SECONDS, Chunk, overlap, search_chunk
from stream_rpca.search.counts import counts_from, rewrite_tables
from stream_rpca.search.footage import Footage, Interval
from stream_rpca.search.journal import Checkpoint, Journal, remaining
from stream_rpca.search.manifest import Manifest, file_digest
from stream_rpca.settings import CountingSettings, EventSettings, RegionSettings, Settings
from stream_rpca.settings.config import with_absolute_paths
from stream_rpca.sinks.counts.reading import totals_in
from stream_rpca.sinks.events.clips import Clip
from stream_rpca.sinks.events.highlights import HIGHLIGHTS_NAME
from stream_rpca.sinks.events.table import TABLE_NAME, EventSink, event_file
from stream_rpca.sinks.folder import BACKGROUND_NAME, numbered_results, remove_files
from stream_rpca.sinks.images import write_image
from stream_rpca.sinks.summary import Summary, Unsearched
from stream_rpca.sinks.tables import clock
from stream_rpca.sinks.unsearched import merged, warn_of
from stream_rpca.sources.recording import Recording
from stream_rpca.util.files import writing
from stream_rpca.util.warning_log import each_once

log = logging.getLogger(__name__)

MANY = 50
"""Measuring so many files, or cutting so many clips, takes long enough to be mentioned."""
_REPEATING = ("sources.recording", "sources.video.file", "subtraction.visibility", "search.workers")
"""The loggers that warn of the same thing whenever a part of the input is read again."""


class Search:
    """One run of a search, new or resumed, in a folder that is locked and ready.

    An event is written as soon as all that lies before it is searched, and no chunk can change it any more.
    A resumed run writes the table and the page afresh from the journal, and keeps the finished clips.
    """

    def __init__(
        self,
        source: Recording,
        manifest: Manifest,
        summary: Summary,
        settings: Settings,
        observer: Observer,
        notify: Receiver | None,
    ) -> None:
        self._notify, self._counting = notify, settings.subset(CountingSettings)
        self._source, self._manifest, self._summary = source, manifest, summary
        self._settings, self._observer = settings, observer
        self._folder, self._journal = summary.folder, Journal(summary.folder.absolute(), only=settings.only)
        self._period, self._began = float(1 / source.rate), time.monotonic()
        self._next_save = self._began + SAVE_SECONDS
        self._checkpoints = {each.start: each for each in self._journal.checkpoints()}
        self._stale = numbered_results(self._folder)  # The earlier run's, until this one has them too.
        self._start = self._end = 0.0
        self._footage: Footage | None = None
        self._sink: EventSink | None = None
        self._background: Picture | None = None
        self._asked, self._has_all = settings.asked(), False

    def run(self) -> Summary:
        """Search, and return the summary. After a failure or Ctrl-C, write what was found and raise again."""
        self._journal.begin()
        self._journal.save_manifest(self._manifest)
        try:
            with each_once(*(f"stream_rpca.{name}" for name in _REPEATING)):
                self._save_summary()
                self._observer.started(self._source, self._summary)
                self._measure()
                self._open_outputs()
                self._search()
                self._reload()
                self._write_events(math.inf)
            self._summary.status = "finished"
            self._close_outputs()
        except BaseException as error:
            self._summary.error = describe(error) if isinstance(error, Exception) else None
            with contextlib.suppress(Exception):  # The first failure is the one to report.
                self._stop()
            raise
        self._journal.drop_models(sorted(self._checkpoints.values(), key=lambda each: each.reached)[:-1])
        warn_of([each for each in self._summary.unsearched if each.end >= self._start], self._source)
        return self._summary

    def _measure(self) -> None:
        source, manifest = self._source, self._manifest
        if (unmeasured := len(source.files) - len(source.measurements())) > MANY:
            self._observer.on_message(f"Measuring up to {unmeasured:,} files.")
        self._start, self._end = source.extent()
        self._footage = Footage(source, self._start, self._end)
        manifest.place(source, self._end)
        manifest.first = manifest.first or (source.first_index, self._start)
        self._summary.first_frame, self._summary.first_time = manifest.first
        self._journal.save_manifest(manifest)

    def _open_outputs(self) -> None:
        folder, settings, manifest = self._folder, self._settings, self._manifest
        if manifest.table_digest and file_digest(folder / TABLE_NAME) not in (None, manifest.table_digest):
            self._set_aside(TABLE_NAME, "it was changed by another program")
        first = next(self._journal.events(), None)
        if first and first.event.start < self._start and "highlights" in settings.write:
            self._set_aside(HIGHLIGHTS_NAME, "the new one lacks the events whose videos are deleted")
        manifest.table_digest = None
        self._journal.save_manifest(manifest)
        table = folder / TABLE_NAME
        rows = max(table.read_bytes().count(b"\n") - 1, 0) if table.exists() else 0
        remove_files(folder, [TABLE_NAME] * (not rows) + [HIGHLIGHTS_NAME] * ("highlights" in settings.write))
        chosen = settings.subset(EventSettings), settings.subset(RegionSettings)
        self._sink = EventSink(
            folder, self._source, settings.write, *chosen, rows, self._counting, self._notify
        )
        self._summary.events = self._sink.events

    def _set_aside(self, name: str, reason: str) -> None:
        """Rename an earlier output that holds something which the new one won't."""
        if (path := self._folder / name).exists():
            names = (path.with_stem(f"{path.stem}-{number}") for number in itertools.count(1))
            with writing(path):
                kept = path.rename(next(each for each in names if not each.exists()))
            log.warning("The earlier %s is kept as %s, because %s.", name, kept.name, reason)

    def _search(self) -> None:
        assert self._footage
        left, jobs = self._left(), self._settings.jobs or 1
        if done := self._manifest.earlier_seconds + self._searched():
            self._observer.on_message(f"Resuming after {clock(done)[:-4]} of video.")
        self._report()
        self._write_final_events()
        if left and (self._settings.scheduler or min(jobs, len(self._footage.cut(left, jobs))) > 1):
            from stream_rpca.search.workers import search_in_workers

            cut = partial(self._chunks, left)
            self._background = search_in_workers(cut, self._source, self._settings, self._poll)
        else:
            for chunk in self._chunks(left, 1):
                self._background = search_chunk(chunk, self._advanced)
                self._reload()

    def _chunks(self, left: list[Interval], workers: int) -> list[Chunk]:
        assert self._footage
        models = {each.reached: self._journal.model_file(each) for each in self._checkpoints.values()}
        common = (
            self._journal,
            self._source.opener(),
            with_absolute_paths(self._settings),
            self._start,
            self._end,
        )
        return [
            Chunk(
                *common,
                start,
                end,
                self._period,
                models.get(start),
                is_last=end == self._end,
                records_from=counts_from(self._checkpoints.values(), start, self._period),
            )
            for start, end in self._footage.cut(left, workers)
        ]

    def _advanced(self, checkpoint: Checkpoint, result: Result | None) -> None:
        """Follow a chunk that runs in this process."""
        self._checkpoints[checkpoint.start] = checkpoint
        if result is None:
            self._write_final_events()
        elif self._asked:
            self._report()
        else:
            self._observer.advanced(result)

    def _poll(self) -> None:
        """Follow the chunks that run in other processes."""
        self._reload()
        self._report()
        if time.monotonic() >= self._next_save:
            self._write_final_events()

    def _reload(self) -> None:
        self._checkpoints = {each.start: each for each in self._journal.checkpoints()}

    def _report(self) -> None:
        if self._footage and self._asked:
            self._observer.searched(self._searched(), self._footage.total)

    def _left(self) -> list[Interval]:
        return remaining(self._checkpoints.values(), self._start, self._end)

    def _searched_to(self) -> float:
        """Return the time before which everything is searched."""
        return next((start for start, _ in self._left()), math.inf)

    def _searched(self) -> float:
        intervals = ((each.start, each.reached) for each in self._checkpoints.values())
        return sum(map(self._footage.length, intervals)) if self._footage else 0

    def _write_final_events(self) -> None:
        self._write_events(self._searched_to() - overlap(self._settings, self._period))
        self._save_summary()

    def _write_events(self, ended_by: float, videos: bool = True) -> None:
        """Write the next events that end by a time. Without ``videos``, only finished clips are named."""
        sink = self._sink
        assert sink
        for count, record in enumerate(self._journal.events(sink.events[-1] if sink.events else None), 1):
            event = record.event
            if event.end > ended_by:
                return
            clip = self._finished_clip(event)
            if videos and event.start >= self._start:  # An earlier one's video is deleted.
                if count % MANY == 0 and {"clips", "highlights"} & {*self._settings.write}:
                    self._observer.on_message(f"Cutting event {event.number:,} from the recording.")
                if not clip and "clips" in self._settings.write:
                    self._journal.save_clip(event, None)
                    self._journal.save_clip(event, clip := sink.cut_clip(event))
                sink.add_highlight(event)
            sink.add(record, clip)
            self._stale -= {event_file(event.number, suffix) for suffix in (".jpg", ".mp4" if clip else "")}
            if self._summary.status == "running":
                self._report()
        if ended_by == math.inf:
            sink.replace_earlier()
            self._has_all = True

    def _finished_clip(self, event: Event) -> Clip | None:
        return (
            self._journal.clip(event) if (self._folder / event_file(event.number, ".mp4")).exists() else None
        )

    def _stop(self) -> None:
        self._summary.status = "failed" if self._summary.error else "interrupted"
        try:
            self._reload()
            if self._sink and not self._summary.error and not self._asked:
                # Few are waiting, so they get their clips. The one in progress may be too long to wait for.
                self._write_events(self._searched_to() - self._settings.merge_gap - self._period)
            if self._sink:
                self._write_events(math.inf, videos=False)
            self._journal.release()
        finally:
            self._close_outputs()

    def _close_outputs(self) -> None:
        sink, self._sink, summary = self._sink, None, self._summary
        if sink and sink.is_draft:
            summary.events = [record.event for record in self._journal.events()]
        try:
            if sink:
                with sink:
                    self._write_counts()
                    sink.crowded_seconds = sum(each.crowded_seconds for each in self._checkpoints.values())
                    sink.background = self._background or self._saved_background()
                    sink.extent, sink.unsearched = (summary.first_time, self._end), self._unsearched()
                image = self._folder / BACKGROUND_NAME
                if (
                    sink.background
                    and "background" in self._settings.write
                    and (self._background or not image.exists())
                ):
                    write_image(image, sink.background.bgr())
                if self._has_all:
                    remove_files(self._folder, self._stale)
                self._manifest.table_digest = file_digest(self._folder / TABLE_NAME)
                self._journal.save_manifest(self._manifest)
        finally:
            if sink or summary.status != "finished":
                self._save_summary()

    def _write_counts(self) -> None:
        summary, counting = self._summary, self._counting
        summary.events_left_out = self._journal.left_out()
        if counting.counts:
            rewrite_tables(self._journal, self._checkpoints.values(), counting, self._source, self._notify)
            summary.crossings, summary.zones = lines_and_zones(
                summed(zero_totals(counting), totals_in(self._folder))
            )

    def _saved_background(self) -> Picture | None:
        paths = map(self._journal.model_file, self._checkpoints.values())
        states = [path for path in paths if path and path.suffix == ".npz"]
        state = load_state(max(states), self._settings.grey) if states else None
        return state.picture.resized(self._source.shape) if state else None

    def _unsearched(self) -> list[Unsearched]:
        found = (each for checkpoint in self._checkpoints.values() for each in checkpoint.unsearched)
        stopped = (Unsearched(start, end, "stopped") for start, end in self._left())
        return merged([*self._manifest.holes, *found, *stopped])

    def _save_summary(self) -> None:
        summary, checkpoints = self._summary, self._checkpoints.values()
        describe_source(summary, self._source)
        skipped = {hole.file for hole in self._manifest.holes}.union(
            *(each.files_skipped for each in checkpoints)
        )
        summary.files_skipped = len(skipped & {str(path.absolute()) for path in self._source.files}) + len(
            self._source.files_left_out
        )
        for name in ("frames", "frames_damaged", "windows", "windows_solved", "crowded_seconds"):
            setattr(summary, name, sum(getattr(each, name) for each in checkpoints))
        summary.mean_iterations = _mean((each.mean_iterations, each.windows) for each in checkpoints) or 0.0
        summary.noise_level = _mean((each.noise_level, each.frames) for each in checkpoints)
        summary.faintest_contrast = _mean((each.faintest_contrast, each.frames) for each in checkpoints)
        summary.seconds, summary.unsearched = time.monotonic() - self._began, self._unsearched()
        summary.video_seconds = self._manifest.earlier_seconds + self._searched()
        if self._settings.quick:
            summary.longest_unseen = max((each.longest_unseen for each in checkpoints), default=0.0)
        summary.save()
        self._next_save = time.monotonic() + SAVE_SECONDS


def _mean(weighted: Iterable[tuple[float | None, int]]) -> float | None:
    """Return the weighted mean of the values that are known, or None if none is."""
    known = [(value, weight) for value, weight in weighted if value is not None and weight]
    return fmean(*zip(*known, strict=True)) if known else None
