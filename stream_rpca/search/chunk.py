"""Searching one chunk of a recording: every frame of it, or key frames first."""

import contextlib
import math
import time
from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path

from stream_rpca.errors import SettingError
from stream_rpca.frames import Frame, Picture
from stream_rpca.results import Result, TrackedObject
from stream_rpca.run.queues import Reader, queue_share
from stream_rpca.run.saved_state import load_state
from stream_rpca.run.scene import counter_for
from stream_rpca.run.stream import ResultStream, handed_over
from stream_rpca.search.counts import ChunkCounts
from stream_rpca.search.footage import ROUNDING
from stream_rpca.search.journal import Checkpoint, Journal
from stream_rpca.settings import CountingSettings, EventSettings, Settings
from stream_rpca.sinks.events.records import EventFinder, EventRecord
from stream_rpca.sinks.summary import Unsearched
from stream_rpca.sinks.unsearched import UnsearchedFrames, holes_in, merged
from stream_rpca.sources.recording import Opener, Recording

SAVE_SECONDS = 10.0
"""Between checkpoints, and so the most work that a kill loses."""
WARM_UP_SECONDS = 15.0
"""How long a chunk learns the scene's noise, and what moves in it anyway, before its results count."""
OVERLAP_SECONDS = 3.0
"""How much of the chunk before is searched again, beyond what the event settings call for."""
KEY_SPACING = 1.0
"""Seconds. Closer key frames are skipped: in MJPEG, every frame is one."""
KEYS_AHEAD = 4
"""Key frames that are decoded while another is processed."""
SETTLE_SECONDS = 0.5
"""An object that moves this soon after an interval's start may have begun to before it."""
MOST_STEPS_BACK = 4
"""The most backward seeks made to find an event's start. Each is twice as long as the last."""
LONGEST_RUN_ON = 120.0
"""The most seconds that ``--quick`` reads on after an event, when skipping ahead has not been paying."""

Progress = Callable[[Checkpoint, Result | None], None]
"""Is called with each result, and with None each time that the checkpoint has been saved."""


@dataclass(frozen=True)
class Chunk:
    """The times from ``start`` up to ``end`` of a recording from ``earliest`` to ``latest``. It pickles.

    Attributes:
        period: Seconds between frames.
        model: The model state of the chunk that stopped at ``start``, or 0.2.0's background image.
        is_last: It ends where the search does.
        records_from: The time from which it owns the records of lines and zones, if before ``start``.
    """

    journal: Journal
    open: Opener
    settings: Settings
    earliest: float
    latest: float
    start: float
    end: float
    period: float
    model: Path | None = None
    is_last: bool = False
    records_from: float = math.inf

    @property
    def counts_from(self) -> float:
        """Early enough to find again any event that may reach across the start."""
        return max(self.earliest, self.start - overlap(self.settings, self.period))

    def open_from(self, time: float) -> Recording:
        # A damaged or growing file may have more frames than were measured. A count may need later ones.
        if self.is_last or self.settings.counts:
            return self.open(time, None if self.settings.end is None else self.latest)
        return self.open(time, self.end)


def overlap(settings: EventSettings, period: float) -> float:
    """Return how many seconds before a chunk's start an event can end, and yet be changed by that chunk."""
    rest = 0 if isinstance(settings.stationary_after, str) else settings.stationary_after
    pause = rest + max(settings.merge_gap, 2 * settings.padding)
    return pause + settings.min_event + 2 * period + OVERLAP_SECONDS


def search_chunk(chunk: Chunk, progress: Progress = lambda *_: None) -> Picture | None:
    """Search a chunk into its journal, and return the background at its end."""
    chunk.journal.check()
    settings, state = chunk.settings, None
    try:
        source = chunk.open_from(
            max(chunk.earliest, min(chunk.counts_from, chunk.records_from) - WARM_UP_SECONDS)
        )
    except SettingError:  # It has no frame, so its files have been deleted since they were measured.
        lost = [Unsearched(chunk.start, chunk.end, "unreadable")]
        chunk.journal.save_checkpoint(Checkpoint(chunk.start, chunk.end, unsearched=lost), None, False)
        return None
    with source:
        if chunk.model and chunk.model.suffix == ".png":
            settings = replace(settings, background=chunk.model)
        elif chunk.model:
            state = load_state(chunk.model, settings.grey)
        with ResultStream((), settings, source=source, state=state) as stream:
            log = _ChunkLog(chunk, source, stream, progress)
            try:
                _Scan(chunk, stream, log).run(source)
            except BaseException:
                with contextlib.suppress(Exception):  # The first failure is the one to report.
                    log.save()
                raise
            log.checkpoint.reached = max(log.checkpoint.reached, chunk.end)
            log.save(with_model=chunk.is_last)
            return stream.background()


class _ChunkLog:
    """Finds the events in a chunk's results, and saves them and its checkpoints in the journal."""

    def __init__(self, chunk: Chunk, source: Recording, stream: ResultStream, progress: Progress) -> None:
        self.checkpoint = Checkpoint(chunk.start, chunk.start)
        self.finder = EventFinder(chunk.settings.subset(EventSettings), source)
        self._chunk, self._source, self._stream, self._progress = chunk, source, stream, progress
        self._unsearched, self._latest = UnsearchedFrames(source), chunk.start
        self._unsaved: list[EventRecord] = []
        self._end = math.inf if chunk.is_last else chunk.end - ROUNDING
        self._counts: ChunkCounts | None = None
        if chunk.settings.counts:
            self.checkpoint.counts_from = max(min(chunk.start, chunk.records_from), chunk.earliest)
            counter = counter_for(chunk.settings.subset(CountingSettings), source)
            self._counts = ChunkCounts(counter, chunk.journal, self.checkpoint, self._end)
        self._due, self._deleted = time.monotonic() + SAVE_SECONDS, set[Path]()

    def write(self, result: Result) -> bool:
        """Take the next result. Return False once the chunk is over, and none of its records is open."""
        if self._counts:
            self._counts.write(result)
        if result.time >= self._end:
            self._progress(self.checkpoint, result)
            return bool(self._counts and self._counts.is_open)
        if result.time >= self._chunk.counts_from - 2 * ROUNDING:
            self._latest = result.time
            self._save_events(self.finder.push(result))
            self.count(result)
        return True

    def count(self, result: Result) -> None:
        """Note that everything up to this result has been searched."""
        checkpoint = self.checkpoint
        if result.time + ROUNDING >= checkpoint.reached:
            self._unsearched.add(result)
            checkpoint.reached = result.time + 2 * ROUNDING
            checkpoint.frames += 1
            checkpoint.crowded_seconds += self._chunk.period * result.crowded
            checkpoint.frames_damaged += result.frame.damaged
        if time.monotonic() >= self._due:
            self.save()
            self._progress(checkpoint, None)
        self._progress(checkpoint, result)

    def skip(self, start: float, end: float) -> None:
        """Note that ``--quick`` looks at no frame between two times."""
        checkpoint, spans = self.checkpoint, self._source.spans(start, end)
        gone = [span for span in spans if span.time > start and not span.path.exists()]
        self._deleted.update(span.path for span in gone)
        # Neither gaps in the recording nor those files count, since they are listed as unsearched.
        seconds = sum(span.end - span.start for span in spans if span not in gone)
        seconds = seconds if self._source.files else end - start
        checkpoint.longest_unseen = max(checkpoint.longest_unseen, round(seconds, 3))

    def cut(self) -> None:
        """End the event in progress, because the next result doesn't follow the last."""
        self._save_events(self.finder.cut())

    def save(self, with_model: bool = True) -> None:
        checkpoint, stream = self.checkpoint, self._stream
        # The event in progress goes first, so that the checkpoint never covers what is not on the disk.
        if current := self.finder.current():
            current = replace(current, event=replace(current.event, end=min(current.event.end, self._latest)))
        self._save_events([current] if current else [])
        checkpoint.mean_iterations, seen = float(stream.mean_iterations), stream.visibility
        checkpoint.noise_level, checkpoint.faintest_contrast = seen.noise_level, seen.faintest_contrast
        checkpoint.windows, checkpoint.windows_solved = stream.window_counts
        self._note_unsearched()
        if checkpoint.reached > checkpoint.start:
            if self._counts:
                self._counts.save()
            state = stream.model_state() if with_model else None
            self._chunk.journal.save_checkpoint(checkpoint, state, self._chunk.settings.grey)
        self._due = time.monotonic() + SAVE_SECONDS

    def _note_unsearched(self) -> None:
        """Note the bad frames so far, and the files that measured well but were deleted or didn't decode."""
        checkpoint, source = self.checkpoint, self._source
        skipped = self._deleted.union(source.files_skipped)
        spans = source.spans(checkpoint.start, checkpoint.reached) if skipped else []
        lost = [
            Unsearched(span.time, span.time + span.end - span.start, "unreadable", str(span.path.absolute()))
            for span in spans
            if span.path in skipped
        ]
        checkpoint.files_skipped = [each.file for each in lost if each.file]
        names = {str(path.absolute()) for path in skipped}
        lost += [
            replace(hole, start=start, end=end)
            for hole in holes_in(source)
            if hole.reason == "unreadable" and hole.file not in names  # The file is cut off.
            if (start := max(hole.start, checkpoint.start)) <= (end := min(hole.end, checkpoint.reached))
        ]
        checkpoint.unsearched = merged([*self._unsearched.intervals(), *lost])

    def _save_events(self, records: list[EventRecord]) -> None:
        if self._latest + ROUNDING >= self._chunk.start:  # The chunk before has all of any earlier event.
            self._unsaved += records
        while self._unsaved:  # One stays listed until it is saved, in case Ctrl-C comes meanwhile.
            self._chunk.journal.save_event(self._unsaved[0], self.checkpoint)
            del self._unsaved[0]


class _Scan:
    """Feeds a chunk's frames to one stream, so that each interval of ``--quick`` finds the scene learnt."""

    def __init__(self, chunk: Chunk, stream: ResultStream, log: _ChunkLog) -> None:
        self._chunk, self._stream, self._log = chunk, stream, log
        self._counts_from = chunk.counts_from - 2 * ROUNDING
        self._processed = -math.inf  # Where the last interval ended.
        self._run_on, self._is_done = 0.0, False
        self._scene: tuple[tuple[TrackedObject, ...], bool] = (), False  # In the latest result.

    def run(self, source: Recording) -> None:
        chunk = self._chunk
        if not self._process(source, until=chunk.start if chunk.settings.quick else math.inf):
            return
        previous = self._processed
        with Reader(source, KEYS_AHEAD, source.key_frames(KEY_SPACING), queue_share(source)) as keys:
            for key in keys:
                if key.time > self._processed:
                    self._log.skip(previous, key.time)
                    # One at a time, so that later frames can't leak into the background.
                    (result,) = map(self._with_parked, self._stream.push(key) + self._stream.flush())
                    if self._has_changed(result):
                        self._process_around(key, previous)
                    if key.time > self._processed:
                        self._log.count(result)
                        self._scene = result.objects, result.off_scene
                    previous = max(key.time, self._processed)
        self._log.skip(previous, chunk.end)

    def _is_active(self, result: Result) -> bool:
        """Return whether a result has an object that can start or prolong an event."""
        any_counts = self._chunk.settings.stationary_after == "never"
        return any(found.moving or any_counts for found in result.objects)

    def _with_parked(self, result: Result) -> Result:
        """Return a result in which what was stationary before a seek still is, though its track is new.

        Otherwise it would count as having just come, and its next event would be dated from the seek.
        """
        settings = self._chunk.settings
        if not settings.quick or isinstance(after := settings.stationary_after, str):
            return result
        parked = [each for each in self._scene[0] if after <= each.seconds_at_rest < math.inf]
        objects = (
            replace(found, seconds_at_rest=parked[0].seconds_at_rest)
            if math.isinf(found.seconds_at_rest) and any(found.shares_most(each) for each in parked)
            else found
            for found in result.objects
        )
        return replace(result, objects=tuple(objects)) if parked else result

    def _has_changed(self, key: Result) -> bool:
        """Return whether something moves in a key frame, or has come or gone since the last result."""
        objects, off_scene = self._scene
        same = all(any(found.shares_most(other) for other in objects) for found in key.objects)
        same = same and len(objects) == len(key.objects) and off_scene == key.off_scene
        return self._is_active(key) or not same

    def _process_around(self, changed: Frame, quiet: float) -> None:
        """Process a change from the key frame before it, or from further back if it shows even there."""
        chunk, padding = self._chunk, self._chunk.settings.padding
        floor = changed.time if changed.after_gap else max(chunk.earliest, self._processed - padding)
        begin, step = quiet - padding, max(changed.time - quiet, KEY_SPACING)
        # Where events come so often that a seek skips less than it costs, read on for longer and longer.
        is_busy = begin - self._processed < 2 * step and not changed.after_gap
        self._run_on = min(max(2 * self._run_on, step / 2), LONGEST_RUN_ON) if is_busy else 0.0
        for steps in range(MOST_STEPS_BACK + 1):
            may_go_back = begin > floor and steps < MOST_STEPS_BACK
            too_soon = begin + padding + SETTLE_SECONDS if may_go_back else -math.inf
            try:
                source = chunk.open_from(max(begin, floor))
            except SettingError:  # The chunk's last files have been deleted, which its holes will say.
                return
            self._process(source, changed.time + self._run_on, too_soon)
            if self._processed >= changed.time or not may_go_back:
                return
            begin, step = begin - step, 2 * step

    def _process(self, source: Recording, until: float, too_soon: float = -math.inf) -> bool:
        """Process every frame up to a time, and on until nothing moves. Return whether frames are left.

        It gives up, with nothing noted, if an object moves at or before ``too_soon``.
        """
        stream, jumped = self._stream, self._processed > -math.inf
        settings = self._chunk.settings
        with Reader(source, settings.stride, share=queue_share(source) if settings.quick else 1) as reader:
            for frame in reader:
                results = stream.push(replace(frame, after_gap=True) if jumped else frame)
                jumped = False
                if any(result.time <= too_soon and self._is_active(result) for result in results):
                    stream.flush()
                elif not (self._take(results, until) and self._take(stream.flush(), until, if_none=True)):
                    if self._is_done:
                        break
                    continue
                self._log.cut()
                return True
            self._take(stream.flush(), until)
        return False

    def _take(self, results: list[Result], until: float, if_none: bool = False) -> bool:
        """Note results, and return whether the interval may end after them."""
        over = if_none
        for result in map(self._with_parked, handed_over(results)):
            self._is_done = self._is_done or not self._log.write(result)
            if result.time >= self._counts_from:
                self._processed = max(self._processed, result.time)
            self._scene = result.objects, result.off_scene
            over = result.time >= until and not self._is_active(result) and not self._log.finder.event
        return over
