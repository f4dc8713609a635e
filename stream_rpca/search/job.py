"""A whole search: cut what is left into pieces, have them examined, and write their events."""

import contextlib
import dataclasses
import time
from collections.abc import Iterable, Iterator
from functools import partial
from pathlib import Path
from statistics import fmean

from stream_rpca.frames import Picture
from stream_rpca.results import Event
from stream_rpca.run.loop import Observer
from stream_rpca.run.recorder import describe, describe_source
from stream_rpca.search import resume
from stream_rpca.search.footage import Footage, Span
from stream_rpca.search.journal import SAVE_SECONDS, Journal, Subject, Tally
from stream_rpca.search.piece import Piece, examine
from stream_rpca.settings import EventSettings, OutputSettings, Settings
from stream_rpca.settings.config import with_absolute_paths
from stream_rpca.sinks.events.table import EventSink
from stream_rpca.sinks.folder import (
    BACKGROUND_NAME,
    check_inputs,
    prepare_folder,
    remove_journal,
    remove_results,
)
from stream_rpca.sinks.images import write_image
from stream_rpca.sinks.summary import Status, Summary
from stream_rpca.sinks.tables import clock
from stream_rpca.sources.base import Source
from stream_rpca.sources.images import read_photo
from stream_rpca.util.warning_log import each_once

MANY = 50
"""Measuring so many files, or cutting so many clips, takes long enough to be mentioned."""
_REPEATING = ("sources.recording", "sources.video.file", "subtraction.visibility", "search.sharing")
"""The loggers that warn of the same thing whenever a part of the input is read again."""


def run_search(
    source: Source, folder: Path, inputs: list[Path], settings: Settings, observer: Observer
) -> Summary:
    """Search a recording that can be read again. ``inputs`` are the files that must not be replaced."""
    source.close()  # Each piece opens its own part.
    if not source.rereadable:
        settings.refuse_search(f"{source.name}, which can be read only once")
    subject = Subject.of(source, settings)
    if settings.resume and resume.carry_on(folder, source, subject):
        check_inputs(folder, settings.write, inputs)
    elif settings.resume and (done := resume.finished(folder, source, subject.settings)):
        observer.started(source, done)
        observer.told("This search was finished earlier.")
        return done
    else:
        prepare_folder(folder, settings.only(OutputSettings), inputs)
    summary = Summary(
        folder=folder, input=source.name, first_frame=source.first_index, settings=subject.settings
    )
    search = _Search(source, summary, Journal.begin(folder, subject), settings, observer)
    try:
        with each_once(*(f"stream_rpca.{name}" for name in _REPEATING)):
            search.examine()
            search.write(complete=True)
    except BaseException as error:
        summary.error = describe(error) if isinstance(error, Exception) else None
        with contextlib.suppress(Exception):  # The first failure is the one to report.
            search.stop("failed" if summary.error else "interrupted")
        raise
    return summary


class _Search:
    def __init__(
        self, source: Source, summary: Summary, journal: Journal, settings: Settings, observer: Observer
    ) -> None:
        self._source, self._summary, self._settings, self._observer = source, summary, settings, observer
        self._journal = journal
        self._began = self._saved = time.monotonic()
        self._tallies = {tally.start: tally for tally in self._journal.tallies()}
        self._background: Picture | None = None
        self._footage: Footage | None = None

    def examine(self) -> None:
        self._save_summary()
        self._observer.started(self._source, self._summary)
        if (unmeasured := len(self._source.files) - len(self._source.measurements())) > MANY:
            self._observer.told(f"Measuring up to {unmeasured:,} files.")
        self._summary.first_time, end = self._source.extent()
        self._journal.save_measurements(self._source)
        self._footage = Footage(self._source, self._summary.first_time, end)
        left = list(self._left(self._summary.first_time, end))
        if self._tallies:
            self._observer.told(f"Carrying on after {clock(self._searched())[:-4]} of video.")
        self._advanced()
        settings = self._settings
        jobs = settings.jobs or 1
        if left and (settings.scheduler or min(jobs, len(self._footage.cut(left, jobs))) > 1):
            from stream_rpca.search.sharing import share

            self._background = share(
                partial(self._pieces, left), settings, lambda: self._advanced(*self._journal.tallies())
            )
        else:
            for piece in self._pieces(left, 1):
                self._background = examine(piece, self._advanced) or self._background

    def write(self, complete: bool) -> None:
        """Write the outputs afresh from the journal. Those of a search that was stopped have no videos."""
        summary, settings, folder = self._summary, self._settings, self._summary.folder
        self._tallies = {tally.start: tally for tally in self._journal.tallies()}
        written = resume.written_events(folder)
        clips = {_outline(event): clip for event, clip in written if clip}
        if clips and not complete:
            summary.events = [event for event, _ in written]
            return  # The table is what says that those clips are whole.
        kinds = [kind for kind in settings.write if complete or kind not in ("clips", "highlights")]
        events = [finding.event for finding in self._journal.findings()]
        kept = {event.number: clips[_outline(event)] for event in events if _outline(event) in clips}
        remove_results(folder, {*settings.write} - {"summary"}, spare=kept.values())
        background = self._background or self._saved_background()
        if background and "background" in kinds:
            write_image(folder / BACKGROUND_NAME, background.bgr())
        with EventSink(folder, self._source, kinds, settings.only(EventSettings)) as sink:
            sink.background, summary.events = background, sink.events
            for done, finding in enumerate(self._journal.findings()):
                if done % MANY == 0 and {"clips", "highlights"} & set(kinds):
                    self._observer.told(f"Cutting event {done + 1:,} of {len(events):,} from the recording.")
                sink.add(finding, keep_clip=finding.event.number in kept)
                if complete:
                    self._advanced()
        if complete:
            summary.status = "finished"
            self._save_summary()
            remove_journal(folder)

    def stop(self, status: Status) -> None:
        self._journal.check()  # A folder that another run has taken over is left to it.
        self._journal.release()
        self._summary.status = status
        try:
            if self._summary.events is None and self._footage:
                self.write(complete=False)
        finally:
            self._save_summary()

    def _left(self, start: float, end: float) -> Iterator[Span]:
        """Yield what no piece has searched."""
        for tally in sorted(self._tallies.values(), key=lambda tally: tally.start):
            if tally.start > start:
                yield start, min(tally.start, end)
            start = max(start, tally.reached)
        if start < end:
            yield start, end

    def _pieces(self, left: list[Span], workers: int) -> list[Piece]:
        assert self._footage
        photos = {tally.reached: self._journal.photo(tally) for tally in self._tallies.values()}
        settings, opener = with_absolute_paths(self._settings), self._source.opener()
        period, earliest = float(1 / self._source.rate), self._summary.first_time
        pieces = []
        for start, end in self._footage.cut(left, workers):
            own = dataclasses.replace(settings, background=photos.get(start) or settings.background)
            pieces.append(Piece(self._journal, opener, own, earliest, start, end, period))
        return pieces

    def _advanced(self, *tallies: Tally) -> None:
        assert self._footage
        self._tallies |= {tally.start: tally for tally in tallies}
        self._observer.searched(self._searched(), self._footage.total)
        if time.monotonic() - self._saved >= SAVE_SECONDS:
            self._save_summary()

    def _searched(self) -> float:
        spans = ((tally.start, tally.reached) for tally in self._tallies.values())
        return sum(map(self._footage.length, spans)) if self._footage else 0

    def _saved_background(self) -> Picture | None:
        photos = [photo for tally in self._tallies.values() if (photo := self._journal.photo(tally))]
        return Picture.from_bgr(read_photo(max(photos))) if photos else None

    def _save_summary(self) -> None:
        summary, tallies, self._saved = self._summary, self._tallies.values(), time.monotonic()
        describe_source(summary, self._source)
        skipped = {str(path.absolute()) for path in self._source.files_skipped}
        summary.files_skipped = len(skipped.union(*(tally.files_skipped for tally in tallies)))
        summary.frames = sum(tally.frames for tally in tallies)
        summary.frames_damaged = sum(tally.frames_damaged for tally in tallies)
        summary.mean_iterations = _mean((tally.mean_iterations, tally.frames) for tally in tallies) or 0.0
        summary.noise_level = _mean((tally.noise_level, tally.frames) for tally in tallies)
        summary.faintest_contrast = _mean((tally.faintest_contrast, tally.frames) for tally in tallies)
        summary.seconds, summary.video_seconds = self._saved - self._began, self._searched()
        if self._settings.quick:
            summary.longest_unseen = max((tally.longest_unseen for tally in tallies), default=0.0)
        summary.save()


def _mean(weighted: Iterable[tuple[float | None, int]]) -> float | None:
    """Return the weighted mean of the values that were noted, which those of a whole run are not."""
    known = [(value, weight) for value, weight in weighted if value and weight]
    return fmean(*zip(*known, strict=True)) if known else None


def _outline(event: Event) -> tuple[object, ...]:
    """Return what makes an event's clip the same, as exactly as the table holds it."""
    return event.number, f"{event.start:.3f}", f"{event.end:.3f}"
