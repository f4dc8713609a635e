"""Collecting a job's warnings for its report, and suppressing repeated ones."""

import logging
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager

MAX_WARNINGS = 20


class _Collector(logging.Handler):
    threads: set[int] = set()  # noqa: RUF012 - shared, since a Dask worker may run jobs in threads.

    def __init__(self) -> None:
        super().__init__(logging.WARNING)
        self.thread = threading.get_ident()
        self.messages: list[str] = []

    def emit(self, record: logging.LogRecord) -> None:
        ours = record.thread == self.thread or record.thread not in self.threads
        if ours and len(self.messages) < MAX_WARNINGS:
            self.messages.append(record.getMessage())


@contextmanager
def collected_warnings() -> Iterator[list[str]]:
    """Yield a list that collects the warnings of this thread, and of any that isn't collecting its own."""
    logger, collector = logging.getLogger("stream_rpca"), _Collector()
    collector.threads.add(collector.thread)
    logger.addHandler(collector)
    try:
        yield collector.messages
    finally:
        logger.removeHandler(collector)
        collector.threads.discard(collector.thread)


@contextmanager
def each_once(*names: str) -> Iterator[None]:
    """Drop each message of these loggers that one of them has already logged."""
    said: set[str] = set()

    def is_new(record: logging.LogRecord) -> bool:
        count = len(said)
        said.add(record.getMessage())
        return len(said) > count

    with ExitStack() as filters:
        for logger in map(logging.getLogger, names):
            logger.addFilter(is_new)
            filters.callback(logger.removeFilter, is_new)
        yield
