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
from importlib import metadata
from multiprocessing.connection import Connection
from pathlib import Path
from typing import Any

import cv2
from threadpoolctl import threadpool_limits

from stream_rpca.errors import OutputError, SettingError, StreamRPCAError
from stream_rpca.util.warning_log import collected_warnings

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
        self._parent_pipe, self._held_end = self._context.Pipe(duplex=False)

    def submit(self, function: Callable[..., Any], /, *arguments: Any, **keywords: Any) -> Future:
        return self._threads.submit(self._call, function, arguments, keywords)

    def _call(self, function: Callable[..., Any], arguments: tuple, keywords: dict[str, Any]) -> Any:
        if getattr(self._own, "pool", None) is None:
            self._own.pool = ProcessPoolExecutor(1, self._context, _exit_with_parent, (self._parent_pipe,))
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
        self._parent_pipe.close()


def _exit_with_parent(parent_pipe: Connection) -> None:
    """Make this process exit when the parent's end of the pipe closes, as it does even on a kill."""

    def wait() -> None:
        with suppress(EOFError, OSError):
            parent_pipe.recv()
        os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=wait, daemon=True).start()


@contextmanager
def on_this_machine(count: int) -> Iterator[tuple[Executor, int]]:
    with LocalProcesses(count) as executor:
        try:
            yield executor, count
        except BaseException:
            executor.shutdown(cancel_futures=True)
            raise


@contextmanager
def on_cluster(address: str) -> Iterator[tuple[Executor, int]]:
    """Connect to a Dask scheduler, which hands the jobs of a worker that dies to the others.

    It gives an executor, and how many jobs the workers can run at a time.
    """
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
        if not (slots := sum(client.nthreads().values())):
            logging.getLogger(__name__).warning("Waiting for workers. Start some: dask worker %s", address)
        # Jobs write files, so Dask must not take an earlier result for this one.
        yield client.get_executor(pure=False), slots


def version() -> str:
    return metadata.version("stream-rpca")


@contextmanager
def as_worker(wanted: str, mark: Path, threads: int) -> Iterator[list[str]]:
    """Check that this process can do a job, keep it to its share of the cores, and give the job's warnings.

    Args:
        wanted: The version that handed out the job.
        mark: A path in the output folder, which this process must be able to see.
    """
    if wanted != version():
        raise StreamRPCAError(f"A worker has stream-rpca {version()}. Install {wanted} on it.")
    if not mark.exists():
        raise OutputError(
            f"A worker can't see {mark.parent}. Share it, under the same path on every machine."
        )
    cv2.setNumThreads(threads)
    with threadpool_limits(threads), collected_warnings() as warnings:
        yield warnings
