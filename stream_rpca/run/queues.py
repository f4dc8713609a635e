"""Threads that read ahead of the solver and write behind it, through bounded queues."""

import contextlib
import queue
import threading
from collections.abc import Callable, Iterable, Iterator
from typing import Self

from stream_rpca.frames import Frame
from stream_rpca.sources.base import Source, SourceState
from stream_rpca.util.memory import LARGE_FRAME

POLL_SECONDS = 0.2
"""No wait is longer, because on Windows only a wait that ends lets Ctrl-C through."""
READ_BYTES, WRITE_BYTES = 50 * 10**6, 20 * 10**6
"""The bytes of frames that each queue may hold. Decoding goes on during a solve while the first has room."""
LARGE_SHARE = 0.3
"""The share of them that is enough to keep the threads busy, where frames are large and slow to process."""


def queue_share(source: Source) -> float:
    """Return the share of those bytes for a run that also holds encoders, or a second decoder."""
    return LARGE_SHARE if source.shape[0] * source.shape[1] > LARGE_FRAME else 1


def depth(source: Source, size: float, most: int) -> int:
    """Return the length of a queue that holds this many bytes of frames."""
    return max(2, min(most, int(size / (1.5 * source.shape[0] * source.shape[1]))))


class Reader:
    """Decodes ahead of its caller. It owns the source, and closes it.

    A failure of the source is kept in ``error``, and closes the feed after the frames before it.

    Args:
        frames: Those of the source's frames that are wanted, if not all.
        share: Of READ_BYTES.
    """

    def __init__(
        self, source: Source, stride: int, frames: Iterable[Frame] | None = None, share: float = 1
    ) -> None:
        self.error: BaseException | None = None
        self.state: SourceState = "live"
        self._source, self._frames = source, frames or source
        self._queue: queue.Queue[Frame | None] = queue.Queue(depth(source, share * READ_BYTES, 2 * stride))
        self._stopped = threading.Event()
        self._thread = threading.Thread(target=self._read, name="stream-rpca-reader", daemon=True)

    def start(self) -> None:
        self._thread.start()

    def next_frame(self, timeout: float) -> Frame | None:
        try:
            frame = self._queue.get(timeout=timeout)
        except queue.Empty:
            return None
        if frame is None:
            self.state = "closed"
        return frame

    def __iter__(self) -> Iterator[Frame]:
        """Start, yield the frames, and raise the source's failure after them."""
        self.start()
        while self.state != "closed":
            if frame := self.next_frame(POLL_SECONDS):
                yield frame
        if self.error:
            raise self.error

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
            for frame in self._frames:
                self._queue.put(frame)
                if self._stopped.is_set():
                    return
        except BaseException as error:
            self.error = error
        if not self._stopped.is_set():
            self._queue.put(None)


class Writer:
    """Runs steps in order on its own thread, up to ``depth`` behind its caller. A step must not raise.

    Attributes:
        interruption: A Ctrl-C that came while ``close`` waited.
    """

    def __init__(self, depth: int) -> None:
        self.interruption: KeyboardInterrupt | None = None
        self._queue: queue.Queue[Callable[[], None] | None] = queue.Queue(depth)
        self._done = threading.Event()
        threading.Thread(target=self._write, name="stream-rpca-writer", daemon=True).start()

    def put(self, step: Callable[[], None]) -> None:
        self._queue.put(step)

    def close(self, last_step: Callable[[], None]) -> None:
        """Wait for all steps and this one, even through Ctrl-C, so that the files are finished."""
        self._last_step = last_step
        while not self._done.is_set():
            try:
                with contextlib.suppress(queue.Full):
                    self._queue.put(None, timeout=POLL_SECONDS)
                self._done.wait(POLL_SECONDS)
            except KeyboardInterrupt as interruption:
                self.interruption = interruption

    def _write(self) -> None:
        while (step := self._queue.get()) is not None:
            step()
            del step  # Frees the last window's solution before the next one is made.
        try:
            self._last_step()
        finally:
            self._done.set()
