"""Time a method's own work: not the scoring between its frames, and not compiling."""

import threading
import time
from collections.abc import Generator, Iterator
from typing import TypeVar

from numba.core import event

Item = TypeVar("Item")


class Stopwatch(event.Listener):
    """A warm-up loads the usual kernels, but footage may reach another, so the compiler stops the watch too.

    Attributes:
        seconds: The time so far.
    """

    def __init__(self, *, uses_kernels: bool) -> None:
        self.seconds = 0.0
        self._uses_kernels = uses_kernels
        self._lock = threading.Lock()
        self._pauses = 1
        self._started = 0.0

    def timing(self, items: Iterator[Item]) -> Generator[Item, None, None]:
        """Yield the items, and count the time that they take to come."""
        # Numba holds this lock both to compile a kernel and to load one from its cache.
        with event.install_listener("numba:compiler_lock", self):
            self._pause(-1)
            for item in items:
                self._pause(1)
                yield item
                self._pause(-1)
            self._pause(1)

    def on_start(self, _: event.Event) -> None:
        # A method without kernels goes on while another thread's job compiles.
        self._pause(int(self._uses_kernels))

    def on_end(self, _: event.Event) -> None:
        self._pause(-int(self._uses_kernels))

    def _pause(self, change: int) -> None:
        with self._lock:
            now = time.perf_counter()
            if self._pauses == 0:
                self.seconds += now - self._started
            self._pauses, self._started = max(self._pauses + change, 0), now
