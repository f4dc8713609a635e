"""Watching live cameras.

``supervisor`` has the page and the notifiers, and shares the cameras among workers, which it reaches through
``handles``. A ``worker`` runs a ``Watcher`` for each of its cameras.
"""

import dataclasses
import os
import threading
from collections.abc import Callable
from pathlib import Path

from stream_rpca.live.config import CameraConfig
from stream_rpca.live.supervisor import supervise
from stream_rpca.settings import Settings
from stream_rpca.sinks.summary import Summary
from stream_rpca.sources.camera.address import parse_address

__all__ = ["watch"]


def watch(
    url: str | os.PathLike[str],
    folder: str | os.PathLike[str] | None,
    settings: Settings,
    *,
    stop: threading.Event | None = None,
    say: Callable[[str], None] = lambda _: None,
) -> Summary:
    """Watch one camera until ``settings.duration`` is over or ``stop`` is set. Ctrl-C finishes the files too.

    Args:
        say: Gets each status message, such as the address of the page.
    """
    address = parse_address(url, settings.password_file, settings.password_env)
    config = CameraConfig(
        os.fspath(url),
        Path(f"{address.stem}-rpca" if folder is None else folder),
        dataclasses.replace(settings, name=settings.name or address.name),
    )
    stop = stop or threading.Event()
    (camera,) = supervise([config], stop, say, processes=0)
    return camera.outcome(stop.is_set())
