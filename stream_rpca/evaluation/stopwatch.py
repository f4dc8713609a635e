"""Time a method's own work, and not the scoring between its frames."""

import time
from collections.abc import Generator, Iterator
from typing import TypeVar

Item = TypeVar("Item")


class Stopwatch:
    def __init__(self) -> None:
        self.seconds = 0.0

    def timing(self, items: Iterator[Item]) -> Generator[Item, None, None]:
        """Yield the items, and count the time that they take to come."""
        started = time.perf_counter()
        for item in items:
            self.seconds += time.perf_counter() - started
            yield item
            started = time.perf_counter()
        self.seconds += time.perf_counter() - started
