"""The cameras of one process process their frames one camera at a time.

Running together, they would lose time contending for the GIL, and each would hold a window's results.
"""

import contextlib
import threading
import time
from collections.abc import Iterator

LONGEST_TURN = 1.0
"""Seconds after which the others stop waiting for a camera, so that a slow or stuck one can't delay them."""


class Turns:
    """A lock that stops blocking once its holder has kept it for LONGEST_TURN."""

    def __init__(self) -> None:
        self._lock, self._taken_at = threading.Lock(), time.monotonic()

    @contextlib.contextmanager
    def take(self) -> Iterator[None]:
        """Wait for the turn, unless its holder has had it for too long."""
        held = self._lock.acquire(blocking=False)
        while not held and (left := self._taken_at + LONGEST_TURN - time.monotonic()) > 0:
            held = self._lock.acquire(timeout=left)
        if held:
            self._taken_at = time.monotonic()
        try:
            yield
        finally:
            if held:
                self._lock.release()
