"""Posting notifications to a URL."""

import base64
import contextlib
import json
import logging
import math
import socket
import threading
import time
from collections.abc import Iterator
from http import HTTPStatus
from typing import Any
from urllib.parse import unquote_to_bytes, urlsplit
from urllib.request import getproxies, proxy_bypass

import urllib3

from stream_rpca.errors import SettingError
from stream_rpca.notify.delivery import THREAD_NAME, NotDelivered, Notification

# urllib3 logs each attempt with the URL's path, which may hold a token.
for _name in ("urllib3.connectionpool", "urllib3.connection", "urllib3.util.retry"):
    logging.getLogger(_name).addFilter(lambda record: record.threadName != THREAD_NAME)

WEBHOOK_TIMEOUT = 5.0
"""Seconds for an attempt, from connecting to the end of the reply's headers. The body is never read."""
WEBHOOK_PAUSES = (1.0, 4.0)
"""Seconds before the second and the third attempt."""
LONGEST_RETRY_AFTER = 60.0
"""Seconds. A longer pause would keep later notifications waiting, so the one that is refused is given up."""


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
    temporary = (HTTPStatus.REQUEST_TIMEOUT, HTTPStatus.TOO_MANY_REQUESTS, *range(500, 600))
    if response.status not in temporary:
        return math.inf
    try:
        return urllib3.Retry().get_retry_after(response) or 0.0
    except (urllib3.exceptions.InvalidHeader, ValueError, OverflowError):
        return 0.0


@contextlib.contextmanager
def _time_limit(pool: Any, seconds: float) -> Iterator[None]:
    """Raise TimeoutError after ``seconds`` in all. A socket's timeout misses a reply that comes slowly."""
    connections: list[Any] = []
    connect, done, late = pool.ConnectionCls, threading.Event(), threading.Event()

    def remember(**options: Any) -> Any:
        connections.append(connect(**options))
        return connections[-1]

    def shut_down() -> None:
        while not done.wait(0.05 if late.is_set() else seconds):  # Again, since it may still be connecting.
            late.set()
            for connection in connections:
                with contextlib.suppress(OSError, TypeError):
                    socket.socket.shutdown(
                        getattr(connection.sock, "socket", connection.sock), socket.SHUT_RDWR
                    )

    pool.ConnectionCls = remember
    threading.Thread(target=shut_down, name="webhook timer", daemon=True).start()
    try:
        yield
    except urllib3.exceptions.HTTPError:
        if not late.is_set():
            raise
    finally:
        done.set()
    if late.is_set():
        raise TimeoutError
