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
AHEAD = 3
"""Items for each thread that may be waiting or done before the caller takes the first."""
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
    """A pool in which the caller is one of the threads."""

    def __init__(self, threads: int | None, pixels: int) -> None:
        self.count = threads or max(min(cores(), MAX_THREADS, pixels // PIXELS_PER_THREAD), 1)
        self._pool = ThreadPoolExecutor(self.count - 1, "separate") if self.count > 1 else None

    def map(
        self, function: Callable[[Item], Output], items: Iterable[Item], is_long: Callable[[Item], bool]
    ) -> Iterator[Output]:
        """Yield ``function(item)`` for each item, in order. The pool works a few items ahead of the caller.

        The caller takes the short items itself, and a long one when it would otherwise wait.
        """
        jobs = deque[tuple[Item, Future[Output]]]()

        def done_here(item: Item) -> tuple[Item, Future[Output]]:
            future = Future[Output]()
            future.set_result(function(item))
            return item, future

        def first() -> Output:
            for index in range(1, len(jobs)):
                if not jobs[0][1].done() and jobs[index][1].cancel():
                    jobs[index] = done_here(jobs[index][0])
            return jobs.popleft()[1].result()

        for item in items:
            jobs.append(
                (item, self._pool.submit(function, item)) if self._pool and is_long(item) else done_here(item)
            )
            while jobs and (jobs[0][1].done() or len(jobs) > AHEAD * self.count):
                yield first()
        while jobs:
            yield first()

    def close(self) -> None:
        if self._pool:
            self._pool.shutdown(cancel_futures=True)
