"""The core count, and the thread pool that shares a window's work."""

import functools
import os
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import AbstractContextManager
from typing import TypeVar

from threadpoolctl import ThreadpoolController

Item = TypeVar("Item")
Output = TypeVar("Output")

MAX_THREADS = 8
"""The default's cap: past this, decoding and the serial steps limit the speed."""
PIXELS_PER_THREAD = 200_000
"""With less of each frame than this, threads lose more time in passing the GIL than they gain."""


def cores() -> int:
    """Return how many cores this process may use."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


@functools.cache
def _blas() -> ThreadpoolController:
    return ThreadpoolController().select(user_api="blas")


def one_blas_thread() -> AbstractContextManager[object]:
    """Limit BLAS to one thread. Its threads spin while they wait, which takes the cores from ours."""
    return _blas().limit(limits=1)


class Workers:
    """A thread pool of our own: numba's parallel layer aborts when two threads enter it."""

    def __init__(self, threads: int | None, pixels: int) -> None:
        self.count = threads or max(min(cores(), MAX_THREADS, pixels // PIXELS_PER_THREAD), 1)
        self._pool = ThreadPoolExecutor(self.count - 1, "separate") if self.count > 1 else None

    def map(self, function: Callable[[Item], Output], items: Sequence[Item]) -> list[Output]:
        """Return ``function(item)`` for each item, in order.

        The pool takes items from the front and the caller from the back, so one item wakes no thread.
        """
        if not self._pool:
            return [function(item) for item in items]
        jobs, last = [self._pool.submit(function, item) for item in items[:-1]], []
        for place in reversed(range(len(items))):
            if place < len(jobs) and not jobs[place].cancel():
                break
            last.append(function(items[place]))
        return [job.result() for job in jobs[: len(items) - len(last)]] + last[::-1]

    def close(self) -> None:
        if self._pool:
            self._pool.shutdown(cancel_futures=True)
