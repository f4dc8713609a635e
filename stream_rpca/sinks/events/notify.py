"""Tell others that an event has started or ended, without ever making the video wait for them."""

import base64
import contextlib
import http.client
import json
import logging
import os
import shlex
import shutil
import signal
import subprocess
import sys
import threading
import time
import urllib.error
import urllib.request
from collections import deque
from collections.abc import Callable, Collection
from typing import Any
from urllib.parse import unquote_to_bytes, urlsplit

from stream_rpca.errors import SettingError

log = logging.getLogger(__name__)

BACKLOG = 100
"""Notices that may wait for one receiver. Beyond that, the oldest is given up."""
WEBHOOK_TIMEOUT = 5.0
"""Seconds."""
WEBHOOK_PAUSES = (1.0, 4.0)
"""Seconds before the second and the third attempt."""
COMMAND_TIMEOUT = 60.0
"""Seconds after which a command is killed, so that later notices get their turn."""

Notice = dict[str, Any]
Receiver = Callable[[Notice], None]

_standard_output = threading.Lock()


class NotDelivered(Exception):
    """A receiver failed. The message is free of secrets."""


def print_notice(notice: Notice) -> None:
    try:
        with _standard_output:  # Several cameras share it.
            sys.stdout.write(json.dumps(notice) + "\n")
            sys.stdout.flush()
    except (OSError, ValueError):
        raise NotDelivered("standard output is closed") from None


class _NoRedirects(urllib.request.HTTPRedirectHandler):
    """urllib would follow with a GET that has lost the notice but kept the login."""

    def redirect_request(self, *_: Any, **__: Any) -> None:
        return None


class Webhook:
    """POSTs a notice as JSON. A user and password in the URL are sent as a basic login."""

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
            self._headers["Authorization"] = "Basic " + base64.b64encode(unquote_to_bytes(login)).decode()
        self._opener = urllib.request.build_opener(_NoRedirects)

    def __call__(self, notice: Notice) -> None:
        for pause in (0.0, *WEBHOOK_PAUSES):
            time.sleep(pause)
            request = urllib.request.Request(self._url, json.dumps(notice).encode(), self._headers)
            try:
                self._opener.open(request, timeout=WEBHOOK_TIMEOUT).close()
                return
            except urllib.error.HTTPError as error:
                error.close()
                problem = f"answered {error.code}"
                if error.code < http.HTTPStatus.INTERNAL_SERVER_ERROR:
                    break
            except (OSError, http.client.HTTPException) as error:
                cause = getattr(error, "reason", error)
                problem = f"failed ({getattr(cause, 'strerror', None) or type(cause).__name__})"
        raise NotDelivered(f"the webhook at {self._host} {problem}")


class Command:
    """Runs a program with a notice's values in STREAM_RPCA_* variables. No shell ever sees them.

    Args:
        withheld: Environment variables that the program must not inherit.
    """

    def __init__(self, line: str, withheld: Collection[str] = ()) -> None:
        try:
            self._words = shlex.split(line)
        except ValueError:
            raise SettingError("--on-event has a quotation mark that is never closed. Close it.") from None
        if not self._words or not shutil.which(self._words[0]):
            raise SettingError(
                "The first word of --on-event is not a program that can be run. "
                "Give its full path, and make it executable."
            )
        self._withheld = withheld

    def __call__(self, notice: Notice) -> None:
        environment = {name: value for name, value in os.environ.items() if name not in self._withheld}
        for key, value in notice.items():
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


class Courier:
    """Carries notices to one receiver, in order, on a thread of its own.

    Attributes:
        failures: Notices that the receiver failed to take, or that were given up while it was slow.
        busy: Notices are on their way.
    """

    def __init__(self, receiver: Receiver) -> None:
        self.failures, self.busy = 0, False
        self._receiver = receiver
        self._waiting: deque[Notice] = deque()
        self._changed = threading.Condition()
        self._closed = False
        threading.Thread(target=self._deliver, name="notices", daemon=True).start()

    def send(self, notice: Notice) -> None:
        with self._changed:
            if len(self._waiting) >= BACKLOG:
                self._waiting.popleft()
                self.failures += 1
            self._waiting.append(notice)
            self.busy = True
            self._changed.notify()

    def close(self) -> None:
        """Give up the notices that still wait."""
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
                notice = self._waiting.popleft()
            try:
                self._receiver(notice)
                last_problem = ""
            except NotDelivered as error:
                with self._changed:
                    self.failures += 1
                if str(error) != last_problem:
                    log.warning("A notice from %s was not delivered: %s.", notice["camera"], error)
                last_problem = str(error)
