"""Ctrl-C and SIGTERM."""

import contextlib
import signal
import threading
from collections.abc import Callable, Iterator


@contextlib.contextmanager
def on_first_signal(action: Callable[[], None], *, second_kills: bool) -> Iterator[None]:
    """Call ``action`` on the first SIGINT or SIGTERM only, since a service manager may send two.

    Args:
        second_kills: A further Ctrl-C kills the process. The files stay readable.
    """
    first = threading.Lock()  # Not a flag: one handler can interrupt another.

    def handle(*_: object) -> None:
        if first.acquire(blocking=False):
            if second_kills:
                signal.signal(signal.SIGINT, signal.SIG_DFL)
            action()

    with contextlib.ExitStack() as handlers:
        if threading.current_thread() is threading.main_thread():
            for number in (signal.SIGINT, signal.SIGTERM):
                handlers.callback(signal.signal, number, signal.signal(number, handle))
        yield
