"""Where jobs run: in processes on this machine, or on a Dask cluster. Both are ``Executor``s."""

import logging
import multiprocessing
import os
import signal
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import Executor, Future, ProcessPoolExecutor, ThreadPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from contextlib import contextmanager, suppress
from multiprocessing.connection import Connection
from typing import Any

from stream_rpca.errors import SettingError, StreamRPCAError

CONNECT_SECONDS = 10


class LocalProcesses(Executor):
    """Runs calls in processes, where one that dies takes only its own call with it.

    A shared ``ProcessPoolExecutor`` fails every call when one process is killed, say for want of memory.
    So each of these threads has a pool of one, and replaces it when it breaks.
    """

    def __init__(self, count: int) -> None:
        self._threads, self._own = ThreadPoolExecutor(count), threading.local()
        self._pools: list[ProcessPoolExecutor] = []
        # Forking would copy this process's threads and locks.
        self._context = multiprocessing.get_context("spawn")
        self._lifeline, self._held_end = self._context.Pipe(duplex=False)

    def submit(self, function: Callable[..., Any], /, *arguments: Any, **keywords: Any) -> Future:
        return self._threads.submit(self._call, function, arguments, keywords)

    def _call(self, function: Callable[..., Any], arguments: tuple, keywords: dict[str, Any]) -> Any:
        if getattr(self._own, "pool", None) is None:
            self._own.pool = ProcessPoolExecutor(1, self._context, _follow, (self._lifeline,))
            self._pools.append(self._own.pool)
        try:
            return self._own.pool.submit(function, *arguments, **keywords).result()
        except BrokenProcessPool:
            self._own.pool = None
            raise StreamRPCAError(
                "Its process was killed, perhaps for want of memory. Run again, with fewer --jobs."
            ) from None

    def shutdown(self, wait: bool = True, *, cancel_futures: bool = False) -> None:
        """Wait for the calls, or with ``cancel_futures`` end them at once, running or not."""
        if cancel_futures:
            self._threads.shutdown(wait=False, cancel_futures=True)
            self._held_end.close()
        self._threads.shutdown()
        for pool in self._pools:
            pool.shutdown()
        self._held_end.close()
        self._lifeline.close()


def _follow(lifeline: Connection) -> None:
    """Make this process end when the batch lets go of the line, as it does even when it is killed."""

    def wait() -> None:
        with suppress(EOFError, OSError):
            lifeline.recv()
        os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=wait, daemon=True).start()


@contextmanager
def on_this_machine(count: int) -> Iterator[Executor]:
    with LocalProcesses(count) as executor:
        try:
            yield executor
        except BaseException:
            executor.shutdown(cancel_futures=True)
            raise


@contextmanager
def on_cluster(address: str) -> Iterator[Executor]:
    """Connect to a Dask scheduler, which hands the jobs of a worker that dies to the others."""
    try:
        from distributed import Client
    except ImportError:
        raise SettingError("--scheduler needs Dask. Install it: pip install 'stream-rpca[cluster]'") from None
    # Dask logs a traceback when a scheduler goes away, and the failed jobs already say so.
    logging.getLogger("distributed.client").setLevel(logging.CRITICAL)
    try:
        client = Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError, TypeError, RuntimeError):
        raise SettingError(
            f"No Dask scheduler answers at {address}. Start `dask scheduler`, and give the tcp:// address "
            "that it prints."
        ) from None
    with client:
        if not client.nthreads():
            logging.getLogger(__name__).warning("Waiting for workers. Start some: dask worker %s", address)
        # Jobs write files, so Dask must not take an earlier result for this one.
        yield client.get_executor(pure=False)
