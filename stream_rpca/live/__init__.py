"""Watching cameras for as long as it takes.

Each camera has a thread that reads it (``sources.camera``) and a ``Watcher`` that separates its frames
and hands the results to a ``Recorder``. ``supervise`` runs the watchers and the page.
"""

import dataclasses
import os
import threading
from collections.abc import Callable
from pathlib import Path

from stream_rpca.errors import InputError
from stream_rpca.live.supervisor import supervise
from stream_rpca.live.watcher import CameraConfig, Watcher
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
        say: Gets a line of text when something worth knowing happens.
    """
    address = parse_address(url, settings.password_file, settings.password_env)
    config = CameraConfig(
        os.fspath(url),
        Path(f"{address.stem}-rpca" if folder is None else folder),
        dataclasses.replace(settings, name=settings.name or address.name),
    )
    stop = stop or threading.Event()
    (watcher,) = supervise([config], stop, say)
    return outcome(watcher, stop.is_set())


def outcome(watcher: Watcher, stopped: bool) -> Summary:
    """Return the summary of a watcher that has ended, or raise what went wrong."""
    if watcher.error:
        raise watcher.error
    if watcher.recorder:
        return watcher.recorder.summary
    status = watcher.status()
    if stopped:
        return Summary(folder=watcher.config.folder, input=status.name, status="interrupted")
    raise InputError(f"No picture came before --duration was over. {status.problem or 'Allow more time.'}")
