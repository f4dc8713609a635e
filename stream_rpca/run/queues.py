"""Threads that read ahead of the solver and write behind it, through bounded queues."""

import contextlib
import queue
import threading
from collections.abc import Iterator, Sequence
from typing import Self

from stream_rpca.frames import Frame
from stream_rpca.results import Result
from stream_rpca.sinks.base import Sink
from stream_rpca.sources.base import Source

POLL_SECONDS = 0.2
"""No wait is longer, because on Windows only a wait that ends lets Ctrl-C through."""


class Reader:
    """Decodes up to ``depth`` frames ahead. It owns the source, and closes it.

    A failure of the source is kept in ``error``, and ends the iteration after the frames before it.
    """

    def __init__(self, source: Source, depth: int) -> None:
        self.error: BaseException | None = None
        self._source = source
        self._queue: queue.Queue[Frame | None] = queue.Queue(depth)
        self._stopped = threading.Event()
        self._thread = threading.Thread(target=self._read, name="stream-rpca-reader", daemon=True)

    def __iter__(self) -> Iterator[Frame]:
        self._thread.start()
        while True:
            try:
                frame = self._queue.get(timeout=POLL_SECONDS)
            except queue.Empty:
                continue
            if frame is None:
                return
            yield frame

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._stopped.set()
        with contextlib.suppress(queue.Empty):
            while True:
                self._queue.get_nowait()
        self._source.close()  # This also wakes a reader that is waiting on a silent pipe.
        if self._thread.is_alive():
            self._thread.join()

    def _read(self) -> None:
        try:
            for frame in self._source:
                self._queue.put(frame)
                if self._stopped.is_set():
                    return
        except BaseException as error:
            self.error = error
        if not self._stopped.is_set():
            self._queue.put(None)


class Writer:
    """Hands results to the sinks, up to ``depth`` results behind. It closes them all, whatever fails.

    Attributes:
        frames: Results that every sink has taken.
        first, last: The index and time of the first and last of those.
    """

    def __init__(self, sinks: Sequence[Sink], depth: int) -> None:
        self.frames = 0
        self.first = self.last = (0, 0.0)
        self._sinks = sinks
        self._error: BaseException | None = None
        self._queue: queue.Queue[Result | None] = queue.Queue(depth)
        self._done = threading.Event()
        threading.Thread(target=self._write, name="stream-rpca-writer", daemon=True).start()

    def put(self, result: Result) -> None:
        """Queue a result, or raise what a sink has raised."""
        if self._error:
            raise self._error
        self._queue.put(result)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, _: object, cause: BaseException | None, __: object) -> None:
        interrupted = None
        while not self._done.is_set():
            try:
                with contextlib.suppress(queue.Full):
                    self._queue.put(None, timeout=POLL_SECONDS)
                self._done.wait(POLL_SECONDS)
            except KeyboardInterrupt as interruption:  # The files are moments from being whole.
                interrupted = interruption
        if (error := self._error or interrupted) and not isinstance(cause, Exception):
            raise error

    def _write(self) -> None:
        # After a failure the queue is still emptied, so that nobody waits on it for ever.
        while (result := self._queue.get()) is not None:
            if self._error is None:
                with self._keeping_error():
                    for sink in self._sinks:
                        sink.write(result)
                    self.last = result.index, result.time
                    self.first = self.first if self.frames else self.last
                    self.frames += 1
            del result  # Or it would keep the last window's solution alive while the next one is made.
        for sink in self._sinks:
            with self._keeping_error():
                sink.close()
        self._done.set()

    @contextlib.contextmanager
    def _keeping_error(self) -> Iterator[None]:
        try:
            yield
        except BaseException as error:
            self._error = self._error or error
