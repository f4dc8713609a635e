"""Bytes from a pipe, read so that waiting for them can be interrupted."""

import os
import select
import sys
import threading

POLL = 0.1
"""Seconds between checks of whether the source was closed."""


class Pipe:
    """What FFmpeg reads a pipe through. Its own reader blocks on an idle pipe, and ignores Ctrl-C.

    Attributes:
        head: The first bytes, for explaining why they are no video.
    """

    def __init__(self, descriptor: int, closed: threading.Event) -> None:
        self._descriptor, self._closed = descriptor, closed
        self._failure: BaseException | None = None
        self.head = b""

    def read(self, size: int) -> bytes:
        try:
            while not (self._closed.is_set() or self._failure):
                # Windows can't poll a pipe.
                if sys.platform == "win32" or select.select([self._descriptor], [], [], POLL)[0]:
                    data = os.read(self._descriptor, size)
                    self.head = self.head or data[:4096]
                    return data
        except BaseException as failure:  # It can't pass through FFmpeg, so it waits for ``check``.
            self._failure = failure
        return b""

    def check(self) -> None:
        """Raise whatever ended the reading, such as a KeyboardInterrupt."""
        if self._failure:
            raise self._failure
