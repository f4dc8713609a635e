"""The main loop: frames from a feed, through a ResultStream, to a Recorder.

``file.py`` sets it up for a recording, and ``live/watcher.py`` for a camera.
"""

import math
from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext
from typing import Protocol

from stream_rpca.frames import Frame
from stream_rpca.results import Result
from stream_rpca.run.recorder import Recorder
from stream_rpca.run.stream import ResultStream, handed_over
from stream_rpca.sinks.summary import Summary
from stream_rpca.sources.base import Source, SourceState

POLL_SECONDS = 0.1
"""How soon a disconnected camera is noticed, and on Windows, Ctrl-C. Frames don't wait for it."""
FIRST_MASKS_SECONDS = 1.0
"""How much of a camera's video is solved after a gap without waiting for a full window."""


class Feed(Protocol):
    """A source that is read by another thread, so that a wait for its next frame can time out."""

    state: SourceState

    def next_frame(self, timeout: float) -> Frame | None: ...


class Observer:
    """Is told how a run is going, in the thread that runs the loop. An exception from it ends the run."""

    def started(self, source: Source, summary: Summary) -> None:
        """The input is good and the folder is ready. ``summary`` is kept up to date, however the run ends."""

    def polled(self, frame: Frame | None) -> None:
        """The feed has given a frame, or none in time."""

    def solved(self, results: list[Result]) -> None:
        """A burst of results is about to be recorded."""

    def advanced(self, result: Result) -> None:
        """One more result has gone to the recorder."""

    def paused(self) -> None:
        """All frames before a gap or the end have their results."""

    def searched(self, seconds: float, total: float) -> None:
        """A search has got through this many of the recording's seconds."""

    def on_message(self, message: str) -> None:
        """A search has a line for the user."""


def run_loop(
    feed: Feed,
    stream: ResultStream,
    recorder: Recorder,
    observer: Observer,
    turn: Callable[[], AbstractContextManager[None]] = nullcontext,
) -> None:
    """Record a result for each frame, until the feed is closed. The caller closes the recorder.

    Args:
        turn: Gives the context in which each frame is processed and its results are recorded.
    """

    def record(results: list[Result], last: bool = False) -> None:
        recorder.note_model(stream, now=last)
        if results:
            observer.solved(results)
        for result in handed_over(results):
            recorder.write(result)
            observer.advanced(result)

    observer.started(recorder.source, recorder.summary)
    unbroken, flush_at = False, math.inf  # Unbroken: frames have come since the last gap.
    while True:
        frame = feed.next_frame(POLL_SECONDS)
        ended = frame is None and feed.state == "closed"
        if unbroken and (frame.after_gap if frame else ended or feed.state == "away"):
            for results in stream.drain():
                record(results)
            record([], last=True)
            if not ended:
                recorder.cut()
            observer.paused()
            unbroken = False
        if ended:
            return
        observer.polled(frame)
        if frame is None:
            continue
        unbroken = True
        recorder.taken += 1
        if frame.after_gap and frame.wall_time is not None:
            flush_at = frame.time + FIRST_MASKS_SECONDS
        with turn():
            results = stream.push(frame)
            if not results and frame.time >= flush_at:
                results = stream.flush()
            if results:
                flush_at = math.inf
                record(results)
