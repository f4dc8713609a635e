"""Everything that a run writes: results to the sinks, and now and then the summary and the background."""

import contextlib
import threading
import time
from collections.abc import Callable, Iterable, Iterator
from functools import partial
from typing import NamedTuple

from stream_rpca.errors import OutputError
from stream_rpca.frames import Picture
from stream_rpca.results import Result
from stream_rpca.run.queues import Writer
from stream_rpca.run.stream import ResultStream
from stream_rpca.sinks.base import Sink
from stream_rpca.sinks.summary import Summary
from stream_rpca.sinks.unsearched import UnsearchedFrames
from stream_rpca.sources.base import Source
from stream_rpca.sources.recording import Recording
from stream_rpca.util.memory import return_free_memory

BACKGROUND_SECONDS = 2.0
"""Between copies of the background, for the page and for saving."""
STUCK_SECONDS = 30.0
"""How long ``close`` waits for a write that another thread has begun, before it blames the disk."""


class Saving(NamedTuple):
    """What a run saves beside its sinks, on a thread of its own and once more at the end.

    Attributes:
        amend: Completes the summary before each saving, and returns any further keys for it.
        upkeep: Is given the latest background, to save it and tidy the folder.
    """

    amend: Callable[[Summary], dict[str, object]]
    summary_seconds: float
    upkeep: Callable[[Picture | None], None]
    upkeep_seconds: float


class Recorder:
    """Hands results to the sinks, and keeps the summary up to date.

    Any thread may close it, so that a run can end while the solver is busy. Later results are ignored.
    The first failure in any of its threads is raised by ``write`` or ``close``.

    Args:
        writer: A thread on which the sinks write. Without one they write in the caller's.

    Attributes:
        taken, frames: Frames that were handed to the solver, and results that every sink has taken.
        last_time: The time of the latest of those results.
        background: The latest copy.
        summary: As last saved.
        held: What is closed after the last saving.
    """

    def __init__(
        self, source: Source, summary: Summary, saving: Saving, writer: Writer | None = None
    ) -> None:
        self.source, self.summary, self.held = source, summary, contextlib.ExitStack()
        self.taken = self.frames = 0
        self.last_time = self._video_seconds = self._crowded_seconds = self._next_background = 0.0
        self.background: Picture | None = None
        self._window_counts = 0, 0
        self._plan, self._writer, self._began = saving, writer, time.monotonic()
        self._sinks: list[Sink] = []
        self._unsearched = UnsearchedFrames(source)
        self._writing, self._saving = threading.Lock(), threading.Lock()
        self._save_now = threading.Event()
        self._closing = self._closed = False
        self._failure: BaseException | None = None

    def start(self, sinks: Iterable[Sink]) -> None:
        """Save the first summary, open the sinks, and go on saving until closed."""
        self._save_summary()
        for sink in sinks:  # One by one, so that those before a failure are closed.
            self._sinks.append(sink)
        threading.Thread(target=self._keep_saving, name="saver", daemon=True).start()

    def note_model(self, stream: ResultStream, now: bool) -> None:
        """Copy the model's figures, and at times its background. Call it in the stream's thread."""
        summary, seen = self.summary, stream.visibility
        summary.mean_iterations = float(stream.mean_iterations)
        self._window_counts = stream.window_counts
        summary.noise_level, summary.faintest_contrast = seen.noise_level, seen.faintest_contrast
        if now or time.monotonic() >= self._next_background:
            first, self.background = self.background is None, stream.background()
            self._next_background = time.monotonic() + BACKGROUND_SECONDS
            if first and not self._writer:  # A camera's page shows it. A short run would save it twice.
                self.save_soon()

    def save_soon(self) -> None:
        """Have the summary saved without waiting for its interval."""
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
        self._unsearched.add(result)
        if self.frames and not result.frame.after_gap:
            self._video_seconds += result.time - self.last_time
            self._crowded_seconds += (result.time - self.last_time) * result.crowded
        elif not self.frames and result.frame.wall_time is None:
            self.summary.first_frame, self.summary.first_time = result.index, result.time
        self.last_time = result.time
        self.frames += 1

    def _cut(self) -> None:
        for sink in self._sinks:
            sink.cut()
        self.save_soon()

    def _finish(self, error: str | None, interrupted: bool) -> None:
        self._closing = True  # First, or a burst of writes could keep the lock from us.
        if not self._writing.acquire(timeout=STUCK_SECONDS):
            raise OutputError(
                f"A write to {self.summary.folder} hangs, so its files can't be finished. Check the disk."
            )
        with contextlib.ExitStack() as lock:
            lock.callback(self._writing.release)
            if self._closed:
                return
            self._closed = True
            self._save_now.set()  # Ends the saver.
            with self.held, self._saving:
                self._set_status(error, interrupted)
                steps: list[Callable[[], object]] = [self._update_summary]
                for sink in self._sinks:
                    steps += [partial(sink.conclude, self.summary), sink.close]
                steps += [partial(self._plan.upkeep, self.background)]
                steps += [partial(self._set_status, error, interrupted), self._save_summary]
                for step in steps:
                    with self._keeping_failure():
                        step()

    def _set_status(self, error: str | None, interrupted: bool) -> None:
        self.summary.error = error = error or (describe(self._failure) if self._failure else None)
        interrupted = interrupted or bool(self._writer and self._writer.interruption)
        self.summary.status = "failed" if error else "interrupted" if interrupted else "finished"

    def _keep_saving(self) -> None:
        plan, next_upkeep = self._plan, 0.0
        while not self._failure:
            self._save_now.wait(plan.summary_seconds)
            self._save_now.clear()
            with self._saving, self._keeping_failure(), _unless_in_use():
                if self._closed:
                    return
                if self.background is not None and time.monotonic() >= next_upkeep:
                    next_upkeep = time.monotonic() + plan.upkeep_seconds
                    plan.upkeep(self.background)
                    return_free_memory()
                self._save_summary()

    def _update_summary(self) -> dict[str, object]:
        summary = self.summary
        describe_source(summary, self.source)
        summary.frames, summary.unsearched = self.frames, self._unsearched.intervals()
        summary.seconds, summary.video_seconds = time.monotonic() - self._began, self._video_seconds
        summary.crowded_seconds = self._crowded_seconds
        summary.windows, summary.windows_solved = self._window_counts
        return self._plan.amend(summary)

    def _save_summary(self) -> None:
        self.summary.save(**self._update_summary())

    @contextlib.contextmanager
    def _keeping_failure(self) -> Iterator[None]:
        try:
            yield
        except BaseException as error:
            self._failure = self._failure or error


@contextlib.contextmanager
def _unless_in_use() -> Iterator[None]:
    """Leave a periodic saving to the next if a file can't be replaced, as on Windows while it is read."""
    try:
        yield
    except OutputError as error:
        if not isinstance(error.__cause__, PermissionError):
            raise


def describe_source(summary: Summary, source: Source) -> None:
    """Copy a source's size, counts and clock into the summary."""
    summary.height, summary.width = source.shape
    summary.frames_damaged, summary.frames_dropped = source.frames_damaged, source.frames_dropped
    summary.reconnects = source.reconnects
    if isinstance(source, Recording):
        summary.files, summary.files_skipped = (
            len(source.files) + len(source.files_left_out),
            len(source.files_skipped),
        )
        summary.clock, summary.time_zone = source.clock_source, source.time_zone


def describe(error: BaseException) -> str:
    """Return an error's message, or its type's name if it has none."""
    return str(error) or type(error).__name__
