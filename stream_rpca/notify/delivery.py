"""Tell others that an event has started or ended, without ever making the video wait for them."""

import base64
import contextlib
import json
import logging
import math
import os
import re
import shlex
import shutil
import signal
import socket
import subprocess
import sys
import threading
import time
from collections import deque
from collections.abc import Callable, Collection, Iterator
from http import HTTPStatus
from typing import Any
from urllib.parse import unquote_to_bytes, urlsplit
from urllib.request import getproxies, proxy_bypass

import urllib3

from stream_rpca.errors import SettingError

log = logging.getLogger(__name__)

THREAD_NAME = "notifier"
# urllib3 logs each attempt with the URL's path, which may hold a token.
for _name in ("urllib3.connectionpool", "urllib3.connection", "urllib3.util.retry"):
    logging.getLogger(_name).addFilter(lambda record: record.threadName != THREAD_NAME)

BACKLOG = 100
"""Notifications that may wait for one receiver. Beyond that, the oldest is given up."""
WEBHOOK_TIMEOUT = 5.0
"""Seconds for an attempt, from connecting to the end of the reply's headers. The body is never read."""
WEBHOOK_PAUSES = (1.0, 4.0)
"""Seconds before the second and the third attempt."""
LONGEST_RETRY_AFTER = 60.0
"""Seconds. A longer pause would keep later notifications waiting, so the one that is refused is given up."""
COMMAND_TIMEOUT = 60.0
"""Seconds after which a command is killed, so that later notifications get their turn."""

Notification = dict[str, Any]
Receiver = Callable[[Notification], None]

_standard_output = threading.Lock()


class NotDelivered(Exception):
    """A receiver failed. The message is free of secrets."""


def print_notification(notification: Notification) -> None:
    try:
        with _standard_output:  # Several cameras share it.
            sys.stdout.write(json.dumps(notification) + "\n")
            sys.stdout.flush()
    except (OSError, ValueError):
        raise NotDelivered("standard output is closed") from None


def _basic(login: str) -> str:
    return "Basic " + base64.b64encode(unquote_to_bytes(login)).decode()


class Webhook:
    """POSTs a notification as JSON. A user and password in the URL are sent as a basic login."""

    def __init__(self, url: str) -> None:
        try:
            parts = urlsplit(url)
            valid = parts.scheme in ("http", "https") and bool(parts.hostname) and parts.port != 0
        except ValueError:
            valid = False
        if not valid or not url.isascii() or not url.isprintable() or " " in url:
            raise SettingError(
                "--webhook must be an http:// or https:// address, percent-encoded. Correct it."
            )
        login, _, self._host = parts.netloc.rpartition("@")
        self._url = parts._replace(netloc=self._host).geturl()
        self._headers = {"Content-Type": "application/json", "User-Agent": "stream-rpca"}
        if login:
            self._headers["Authorization"] = _basic(login)
        self._proxy = None if proxy_bypass(self._host) else getproxies().get(parts.scheme)

    def __call__(self, notification: Notification) -> None:
        for pause in (*WEBHOOK_PAUSES, None):
            try:
                response = self._post(json.dumps(notification).encode())
            except (urllib3.exceptions.HTTPError, TimeoutError) as error:
                cause = getattr(error.__cause__, "strerror", None) or type(error).__name__
                problem, asked = f"failed ({cause})", 0.0
            else:
                if response.status < HTTPStatus.MULTIPLE_CHOICES:
                    return
                problem, asked = f"answered {response.status}", _pause_asked(response)
            if pause is None or asked > LONGEST_RETRY_AFTER:
                raise NotDelivered(f"the webhook at {self._host} {problem}")
            time.sleep(max(pause, asked))

    def _post(self, body: bytes) -> urllib3.BaseHTTPResponse:
        with self._pool() as pools, _time_limit(pools.connection_from_url(self._url), WEBHOOK_TIMEOUT):
            response = pools.urlopen(
                "POST",
                self._url,
                body=body,
                headers=self._headers,
                timeout=WEBHOOK_TIMEOUT,
                retries=False,
                redirect=False,  # It would be followed by a GET, which has lost the JSON.
                preload_content=False,
            )
            response.close()
        return response

    def _pool(self) -> urllib3.PoolManager:
        if not self._proxy:
            return urllib3.PoolManager()
        proxy = urllib3.util.parse_url(self._proxy if "://" in self._proxy else f"http://{self._proxy}")
        login = {"Proxy-Authorization": _basic(proxy.auth)} if proxy.auth else None
        return urllib3.ProxyManager(proxy.url, proxy_headers=login)


def _pause_asked(response: urllib3.BaseHTTPResponse) -> float:
    """Return the seconds after which a refused request may be tried again, which may be infinite."""
    passing = (HTTPStatus.REQUEST_TIMEOUT, HTTPStatus.TOO_MANY_REQUESTS, *range(500, 600))
    if response.status not in passing:
        return math.inf
    try:
        return urllib3.Retry().get_retry_after(response) or 0.0
    except (urllib3.exceptions.InvalidHeader, ValueError, OverflowError):
        return 0.0


@contextlib.contextmanager
def _time_limit(pool: Any, seconds: float) -> Iterator[None]:
    """Cut a pool's connections off, and raise TimeoutError. A reply that trickles never times a read out."""
    connections: list[Any] = []
    connect, done, late = pool.ConnectionCls, threading.Event(), threading.Event()

    def remember(**options: Any) -> Any:
        connections.append(connect(**options))
        return connections[-1]

    def cut() -> None:
        while not done.wait(0.05 if late.is_set() else seconds):  # Again, since it may still be connecting.
            late.set()
            for connection in connections:
                with contextlib.suppress(OSError, TypeError):
                    socket.socket.shutdown(
                        getattr(connection.sock, "socket", connection.sock), socket.SHUT_RDWR
                    )

    pool.ConnectionCls = remember
    threading.Thread(target=cut, name="webhook timer", daemon=True).start()
    try:
        yield
    except urllib3.exceptions.HTTPError:
        if not late.is_set():
            raise
    finally:
        done.set()
    if late.is_set():
        raise TimeoutError


def split_command(line: str) -> list[str]:
    """Split a line at spaces outside quotes. Among Windows paths, a backslash escapes nothing."""
    words = shlex.shlex(line, posix=True)
    words.whitespace_split, words.commenters = True, ""
    if sys.platform == "win32" or re.match(r"""\s*["']?([A-Za-z]:|\\)\\""", line):
        words.escape = ""
    return list(words)


class Command:
    """Runs a program with a notification's values in STREAM_RPCA_* variables. No shell ever sees them.

    Args:
        withheld: Environment variables that the program must not inherit.
    """

    def __init__(self, line: str, withheld: Collection[str] = ()) -> None:
        try:
            self._words = split_command(line)
        except ValueError:
            raise SettingError("--on-event has a quotation mark that is never closed. Close it.") from None
        if not self._words or "\0" in line or not shutil.which(self._words[0]):
            raise SettingError(
                "The first word of --on-event is not a program that can be run. "
                "Give its full path, and make it executable."
            )
        self._withheld = withheld

    def __call__(self, notification: Notification) -> None:
        environment = {name: value for name, value in os.environ.items() if name not in self._withheld}
        for key, value in notification.items():
            environment[f"STREAM_RPCA_{key.upper()}"] = "" if value is None else str(value)
        try:
            # Its output goes to standard error, because standard output is JSON lines.
            process = subprocess.Popen(
                self._words, env=environment, stdin=subprocess.DEVNULL, stdout=2, start_new_session=True
            )
        except OSError as error:
            raise NotDelivered(f"the --on-event command could not be run ({error.strerror})") from None
        try:
            status = process.wait(COMMAND_TIMEOUT)
        except subprocess.TimeoutExpired:
            if sys.platform != "win32":
                with contextlib.suppress(OSError):
                    os.killpg(process.pid, signal.SIGKILL)
            process.kill()
            process.wait()
            raise NotDelivered(
                f"the --on-event command was killed after {COMMAND_TIMEOUT:g} seconds"
            ) from None
        if status:
            raise NotDelivered(f"the --on-event command ended with status {status}")


class Notifier:
    """Carries notifications to one receiver, in order, on a thread of its own.

    Attributes:
        failures: Notifications that the receiver failed to take, or that were given up while it was slow.
        busy: Notifications are on their way.
    """

    def __init__(self, receiver: Receiver) -> None:
        self.failures, self.busy = 0, False
        self._receiver = receiver
        self._waiting: deque[Notification] = deque()
        self._changed = threading.Condition()
        self._closed = False
        threading.Thread(target=self._deliver, name=THREAD_NAME, daemon=True).start()

    def send(self, notification: Notification) -> None:
        with self._changed:
            if len(self._waiting) >= BACKLOG:
                self._waiting.popleft()
                self.failures += 1
            self._waiting.append(notification)
            self.busy = True
            self._changed.notify()

    def close(self) -> None:
        """Give up the notifications that still wait."""
        with self._changed:
            self._closed = True
            self._changed.notify()

    def _deliver(self) -> None:
        last_problem = ""
        while True:
            with self._changed:
                self.busy = bool(self._waiting)
                self._changed.wait_for(lambda: self._waiting or self._closed)
                if self._closed:
                    return
                notification = self._waiting.popleft()
            try:
                self._receiver(notification)
                last_problem = ""
            except NotDelivered as error:
                with self._changed:
                    self.failures += 1
                if str(error) != last_problem:
                    log.warning(
                        "A notification from %s was not delivered: %s.", notification["camera"], error
                    )
                last_problem = str(error)
