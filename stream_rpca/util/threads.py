"""The core count, and the thread pool that shares a window's work."""

import functools
import os
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import AbstractContextManager
from typing import TypeVar

from threadpoolctl import ThreadpoolController

Item = TypeVar("Item")
Output = TypeVar("Output")

MAX_THREADS = 8
"""The default's cap: past this, decoding and the serial steps limit the speed."""
PIXELS_PER_THREAD = 32_000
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

    def map(self, function: Callable[[Item], Output], items: Iterable[Item]) -> Iterator[Output]:
        """Yield ``function(item)`` for each item, in order. The pool works a few items ahead of the caller.

        The caller takes an item itself when it would otherwise wait, so one item wakes no thread.
        """
        waiting, jobs = deque(items), deque[Future[Output]]()
        while waiting or jobs:
            while self._pool and len(waiting) > 1 and len(jobs) < 2 * self.count:
                jobs.append(self._pool.submit(function, waiting.popleft()))
            if waiting and not (jobs and (jobs[0].done() or len(jobs) >= 4 * self.count)):
                jobs.append(Future())
                jobs[-1].set_result(function(waiting.popleft()))
            else:
                yield jobs.popleft().result()

    def close(self) -> None:
        if self._pool:
            self._pool.shutdown(cancel_futures=True)
