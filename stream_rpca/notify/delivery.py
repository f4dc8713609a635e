"""The queue and the thread that deliver notifications, so that the video never waits for a receiver."""

import logging
import threading
import time
from collections import deque
from collections.abc import Callable
from typing import Any, NamedTuple

log = logging.getLogger(__name__)

FORMAT_VERSION = 1
THREAD_NAME = "notifier"
BACKLOG = 100
"""Notifications that may wait for one receiver. Beyond that, the oldest is dropped."""

Notification = dict[str, Any]
Receiver = Callable[[Notification], None]


class NotDelivered(Exception):
    """A receiver failed. The message is free of secrets."""


class Queued(NamedTuple):
    """A notification, and the monotonic time at which it was sent."""

    notification: Notification
    time: float


class Notifier:
    """A bounded queue of notifications, with a thread that runs ``consume(notifier)`` to deliver them.

    ``send`` and ``close`` are for the producer, and never wait for a receiver. The rest is for ``consume``.

    Attributes:
        failures: Notifications that were not delivered.
        busy: Notifications are queued, or the last one that was taken is still being delivered.
    """

    def __init__(self, consume: Callable[["Notifier"], None]) -> None:
        self.failures, self.busy, self.closed = 0, False, False
        self._queue: deque[Queued] = deque()
        self._changed = threading.Condition()
        self._last_problem = ""
        threading.Thread(target=consume, args=[self], name=THREAD_NAME, daemon=True).start()

    def send(self, notification: Notification) -> None:
        with self._changed:
            if len(self._queue) >= BACKLOG:
                self._queue.popleft()
                self.failures += 1
            self._queue.append(Queued(notification, time.monotonic()))
            self.busy = True
            self._changed.notify()

    def close(self) -> None:
        """Tell the thread to end. Queued notifications are lost."""
        with self._changed:
            self.closed = True
            self._changed.notify()

    def take(self, timeout: float | None = None) -> Queued | None:
        """Remove and return the oldest notification. Return None after the timeout, or once closed."""
        with self._changed:
            self.busy = bool(self._queue)
            self._changed.wait_for(lambda: self._queue or self.closed, timeout)
            return self._queue.popleft() if self._queue and not self.closed else None

    def sleep(self, seconds: float) -> None:
        """Wait, but return at once when closed."""
        with self._changed:
            self._changed.wait_for(lambda: self.closed, seconds)

    def record(self, notification: Notification, problem: str = "") -> None:
        """Record how a delivery ended. A problem is counted, and warned of unless it repeats the last one."""
        with self._changed:
            self.failures += bool(problem)
        if problem and problem != self._last_problem:
            log.warning("A notification from %s was not delivered: %s.", notification["camera"], problem)
        self._last_problem = problem


def notifier_for(receiver: Receiver) -> Notifier:
    """Return a notifier that calls ``receiver`` with each notification, in order."""

    def consume(notifier: Notifier) -> None:
        while queued := notifier.take():
            try:
                receiver(queued.notification)
                notifier.record(queued.notification)
            except NotDelivered as error:
                notifier.record(queued.notification, str(error))

    return Notifier(consume)
