"""Runs the watchers and the page, starts failed watchers again, and ends everything in time."""

import logging
import math
import threading
import time
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING

from stream_rpca.errors import SettingError
from stream_rpca.live.watcher import CameraConfig, Watcher
from stream_rpca.settings import PageSettings

if TYPE_CHECKING:
    from stream_rpca.live.web import Page

log = logging.getLogger(__name__)

POLL_SECONDS = 0.05
RESTART_SECONDS = 60.0
"""How long a failed camera rests while others run. Its disk may be emptied, or its password file mended."""

# Seconds from a signal by which each step of ending is over. All of it must take less than 3.
BACKLOG_DEADLINE, SOLVER_DEADLINE, NOTIFICATION_DEADLINE = 0.7, 1.6, 2.1
UNHURRIED = 8
"""How many times as long the steps may take when it is not a signal that ends the run."""


def supervise(
    configs: Sequence[CameraConfig], stop: threading.Event, say: Callable[[str], None]
) -> list[Watcher]:
    """Watch cameras until ``stop`` is set, the duration is over or all have failed. Return how they ended.

    The page and the duration are those of the first config's settings. This thread only ever sleeps
    briefly, so signals reach it whatever the cameras and the solver do.
    """
    settings = configs[0].settings
    withheld = frozenset(config.settings.password_env for config in configs if config.settings.password_env)
    watchers: list[Watcher] = []
    page = _open_page(settings.only(PageSettings), watchers) if settings.serve else None
    try:
        watchers.extend(Watcher(config, say, withheld) for config in configs)
        if page:
            say(f"The page is at {page.url}")
        end, restarts = time.monotonic() + (settings.duration or math.inf), dict[int, float]()
        while not stop.is_set() and time.monotonic() < end and any(watcher.running for watcher in watchers):
            for place, watcher in enumerate(watchers):
                if watcher.running or len(watchers) == 1:
                    continue
                if place not in restarts:
                    restarts[place] = time.monotonic() + RESTART_SECONDS
                    log.warning("%s has failed: %s", watcher.config.settings.name, watcher.status().problem)
                elif time.monotonic() >= restarts[place]:
                    del restarts[place]
                    watcher.close()
                    watchers[place] = Watcher(watcher.config, say, withheld)
            before = time.monotonic()
            time.sleep(POLL_SECONDS)
            if any(watcher.loading for watcher in watchers):  # Or a first, short run would record nothing.
                end += time.monotonic() - before
    except BaseException:
        stop.set()
        raise
    finally:
        _wind_down(watchers, stop)
        if page:
            page.close()
    return watchers


def _wind_down(watchers: Sequence[Watcher], stop: threading.Event) -> None:
    began = time.monotonic()

    def wait(busy: Callable[[Watcher], bool], deadline: float) -> None:
        while any(map(busy, watchers)):
            if time.monotonic() - began > deadline * (1 if stop.is_set() else UNHURRIED):
                return
            time.sleep(POLL_SECONDS)

    for watcher in watchers:
        watcher.stop()
    wait(lambda watcher: watcher.running, BACKLOG_DEADLINE)
    for watcher in watchers:
        watcher.hurry()
    wait(lambda watcher: watcher.running, SOLVER_DEADLINE)
    for watcher in watchers:
        watcher.finish()
    wait(lambda watcher: watcher.running or watcher.notifying, NOTIFICATION_DEADLINE)
    for watcher in watchers:
        if watcher.notifying:
            log.warning(
                "The last notifications from %s were not delivered in time.", watcher.config.settings.name
            )
        watcher.close()


def _open_page(settings: PageSettings, watchers: list[Watcher]) -> "Page":
    try:
        from stream_rpca.live.web import Page
        from stream_rpca.live.web.access import access_from
    except ModuleNotFoundError as error:
        raise SettingError(f"--serve needs {error.name}. Run: pip install 'stream-rpca[serve]'") from None
    return Page(access_from(settings), watchers)
