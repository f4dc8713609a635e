"""A worker: it runs a ``Watcher`` for each camera that the supervisor gives it, and reports on them."""

import contextlib
import ctypes
import gc
import itertools
import logging
import os
import pickle
import queue
import signal
import sys
import threading
import time
from collections.abc import Callable
from functools import partial
from typing import Any

from stream_rpca.labels.labeller import Answer
from stream_rpca.labels.votes import Crop
from stream_rpca.live.messages import STOP_SECONDS, Message
from stream_rpca.live.watcher import Watcher

REPORT_SECONDS = 0.25
_PR_SET_PDEATHSIG = 1


def work(inbox: "queue.SimpleQueue[Message]", send: Callable[..., None]) -> None:
    """Follow the supervisor's messages until it says stop, and then finish every camera's files."""
    watchers: dict[str, Watcher] = {}
    next_report, numbers, answers = 0.0, itertools.count(), dict[int, Answer]()

    def classify(name: str, crop: Crop, answer: Answer) -> None:
        answers[number := next(numbers)] = answer
        send("crop", name, number, crop)

    while True:
        with contextlib.suppress(queue.Empty):
            match inbox.get(timeout=max(next_report - time.monotonic(), 0)):
                case "watch", config:
                    say, notify = partial(send, "say"), partial(send, "notification")
                    watchers[config.settings.name] = Watcher(
                        config, say, notify, partial(classify, config.settings.name)
                    )
                case "vote", number, vote:
                    answers.pop(number)(vote)
                case "image", name, view:
                    send("image", watchers[name].image(view) if name in watchers else None)
                case _:
                    break
        if time.monotonic() >= next_report:
            next_report = time.monotonic() + REPORT_SECONDS
            reports = [watcher.report() for watcher in watchers.values()]
            send("reports", reports)
            watchers = {each.status.name: watchers[each.status.name] for each in reports if not each.ended}

    for watcher in watchers.values():
        watcher.stop()
    deadline = time.monotonic() + STOP_SECONDS
    while any(watcher.working for watcher in watchers.values()) and time.monotonic() < deadline:
        time.sleep(0.02)
    for watcher in sorted(watchers.values(), key=lambda each: each.stalled):  # A stalled one may hang us too.
        watcher.finish()
        send("reports", [watcher.report()])


def main() -> None:
    """Run as a worker process, which ends when the supervisor does."""
    if sys.platform == "linux":  # This works even if we hang with the GIL held.
        ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, signal.SIGKILL)
    inbox: queue.SimpleQueue[Message] = queue.SimpleQueue()
    for number in (signal.SIGINT, signal.SIGTERM):  # A service manager signals all processes at once.
        signal.signal(number, lambda *_: inbox.put(("stop",)))
    pipe, sending = os.fdopen(os.dup(1), "wb"), threading.Lock()
    os.dup2(2, 1)  # What a library prints must not be read as a message.

    def send(*message: Any) -> None:
        with sending, contextlib.suppress(OSError):
            pipe.write(pickle.dumps(message))
            pipe.flush()

    def listen() -> None:
        try:
            while True:
                inbox.put(pickle.load(sys.stdin.buffer))
        finally:
            os._exit(1)

    class Forward(logging.Handler):
        def emit(self, record: logging.LogRecord) -> None:
            send("log", record.levelno, record.getMessage())

    logging.getLogger("stream_rpca").addHandler(Forward())
    gc.freeze()  # Each reconnect collects garbage, and all cameras would wait while it scanned the libraries.
    threading.Thread(target=listen, name="listener", daemon=True).start()
    work(inbox, send)
    with sending:
        os._exit(0)  # The files are finished. Python's own exit would wait for the solver.
