"""Everything that a run writes: results to the sinks, and now and then the summary and the background."""

import contextlib
import threading
import time
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator
from functools import partial
from pathlib import Path

from stream_rpca.frames import Picture
from stream_rpca.results import Result
from stream_rpca.run.queues import Writer
from stream_rpca.run.stream import ResultStream
from stream_rpca.settings import EventSettings, Settings
from stream_rpca.sinks.base import Sink
from stream_rpca.sinks.events.clips import check_clip_memory
from stream_rpca.sinks.folder import BACKGROUND_NAME
from stream_rpca.sinks.images import write_image
from stream_rpca.sinks.summary import Summary
from stream_rpca.sources.base import Source
from stream_rpca.util.memory import return_free_memory

BACKGROUND_SECONDS = 2.0
"""Between copies of the background, for the page and for saving."""
BUSY_WAIT = 0.3
"""Seconds that ``close`` waits for a write that another thread has begun."""


class Recorder(ABC):
    """Hands results to the sinks, and saves the summary and the background from a thread of its own.

    Any thread may close it, so that a run can end while the solver is busy. Later results are ignored.
    The first failure in any of its threads is raised by ``write`` or ``close``.

    Attributes:
        taken, frames: Frames that were handed to the solver, and results that every sink has taken.
        background: The latest copy.
        summary: As last saved.
    """

    def __init__(self, folder: Path, settings: Settings, source: Source) -> None:
        check_clip_memory(source, settings.write, settings.only(EventSettings))
        self.source, self.summary = source, Summary(folder=folder, input=source.name)
        self.taken = self.frames = 0
        self.background: Picture | None = None
        self._folder, self._began = folder, time.monotonic()
        self._sinks: list[Sink] = []
        self._held = contextlib.ExitStack()  # Let go of after the last saving.
        self._writer: Writer | None = None
        self._first, self._last_time, self._video_seconds = (0, 0.0), 0.0, 0.0
        self._next_background = self._next_upkeep = 0.0
        self._writing, self._saving = threading.Lock(), threading.Lock()
        self._save_now = threading.Event()
        self._closing = self._closed = False
        self._failure: BaseException | None = None

    def note_background(self, stream: ResultStream, now: bool) -> None:
        """Copy what the saver needs, in the one thread that may use the stream."""
        self.summary.mean_iterations = float(stream.mean_iterations)
        self.summary.windows, self.summary.windows_solved = stream.window_counts
        seen = stream.visibility
        self.summary.noise_level, self.summary.faintest_contrast = seen.noise_level, seen.faintest_contrast
        if now or time.monotonic() >= self._next_background:
            first, self.background = self.background is None, stream.background()
            self._next_background = time.monotonic() + BACKGROUND_SECONDS
            if first and time.monotonic() >= self._next_upkeep:
                self._save_now.set()

    def write(self, result: Result) -> None:
        self._in_order(partial(self._write, result))

    def cut(self) -> None:
        """Tell the sinks of a gap, so that they finish their files and end the event in progress."""
        self._in_order(self._cut)

    def close(self, error: str | None = None, interrupted: bool = False) -> None:
        """Finish every file, even if some fail. ``error`` says why the run failed; then none is raised."""
        finish = partial(self._finish, error, interrupted)
        if self._writer:
            self._writer.close(finish)
        else:
            finish()
        if not error and (failure := self._failure or (self._writer and self._writer.interruption)):
            raise failure

    def _start(self, sinks: Iterable[Sink], summary_seconds: float, upkeep_seconds: float) -> None:
        """Open the sinks, and start saving at these intervals."""
        for sink in sinks:  # One by one, so that those before a failure are closed.
            self._sinks.append(sink)
        periods = (summary_seconds, upkeep_seconds)
        threading.Thread(target=self._keep_saving, args=periods, name="saver", daemon=True).start()

    def _upkeep(self) -> None:
        if self.background is not None:
            write_image(self._folder / BACKGROUND_NAME, self.background.bgr())

    @abstractmethod
    def _complete_summary(self) -> dict[str, object]:
        """Add to this run's figures in the summary what this kind of run has, and return any further keys."""

    def _in_order(self, step: Callable[[], None]) -> None:
        def guarded() -> None:
            with self._writing, self._keeping_failure():
                if not self._closing and not self._failure:
                    step()

        if self._writer:
            self._writer.put(guarded)
        else:
            guarded()
        if self._failure:
            raise self._failure

    def _write(self, result: Result) -> None:
        for sink in self._sinks:
            sink.write(result)
        if not self.frames:
            self._first = result.index, result.time
        elif not result.frame.after_gap:
            self._video_seconds += result.time - self._last_time
        self._last_time = result.time
        self.frames += 1

    def _cut(self) -> None:
        for sink in self._sinks:
            sink.cut()
        self._save_now.set()

    def _finish(self, error: str | None, interrupted: bool) -> None:
        self._closing = True  # First, or a burst of writes could keep the lock from us.
        if not self._writing.acquire(timeout=BUSY_WAIT):
            return
        with contextlib.ExitStack() as lock:
            lock.callback(self._writing.release)
            if self._closed:
                return
            self._closed = True
            self._save_now.set()  # Ends the saver.
            with self._held, self._saving:
                for step in (*(sink.close for sink in self._sinks), self._upkeep):
                    with self._keeping_failure():
                        step()
                self.summary.error = error = error or (describe(self._failure) if self._failure else None)
                interrupted = interrupted or bool(self._writer and self._writer.interruption)
                self.summary.status = "failed" if error else "interrupted" if interrupted else "finished"
                with self._keeping_failure():
                    self._save_summary()

    def _keep_saving(self, summary_seconds: float, upkeep_seconds: float) -> None:
        while not self._failure:
            self._save_now.wait(summary_seconds)
            self._save_now.clear()
            with self._saving, self._keeping_failure():
                if self._closed:
                    return
                if self.background is not None and time.monotonic() >= self._next_upkeep:
                    self._next_upkeep = time.monotonic() + upkeep_seconds
                    self._upkeep()
                    return_free_memory()
                self._save_summary()

    def _save_summary(self) -> None:
        summary = self.summary
        describe_source(summary, self.source)
        summary.frames = self.frames
        summary.seconds, summary.video_seconds = time.monotonic() - self._began, self._video_seconds
        summary.save(**self._complete_summary())

    @contextlib.contextmanager
    def _keeping_failure(self) -> Iterator[None]:
        try:
            yield
        except BaseException as error:
            self._failure = self._failure or error


def describe_source(summary: Summary, source: Source) -> None:
    summary.height, summary.width = source.shape
    summary.frames_damaged, summary.clock = source.frames_damaged, source.clock_source
    summary.frames_dropped, summary.reconnects = source.frames_dropped, source.reconnects
    summary.files, summary.files_skipped = len(source.files), len(source.files_skipped)


def describe(error: BaseException) -> str:
    return str(error) or type(error).__name__
