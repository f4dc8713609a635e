"""Cameras with small frames take turns at solving.

Their kernels are so short that threads solving at once spend most of the time in passing the GIL about.
"""

import contextlib
import threading
from collections.abc import Iterator

from stream_rpca.settings import SolverSettings

SMALL_FRAME = 500_000
"""Pixels."""
LONGEST_WAIT = 3.5
"""Seconds after which a camera goes ahead anyway, so that a slow one can't hold the others up."""

_turn = threading.Lock()


@contextlib.contextmanager
def turn(shape: tuple[int, int], settings: SolverSettings) -> Iterator[None]:
    """Hold the turn, if a camera of this (height, width) and these settings takes turns."""
    waits = shape[0] * shape[1] < SMALL_FRAME and settings.solver == "fast" and not settings.low_latency
    held = waits and _turn.acquire(timeout=LONGEST_WAIT)
    try:
        yield
    finally:
        if held:
            _turn.release()
