"""Shares the cameras among workers, runs the page, restarts what fails, and shuts everything down."""

import contextlib
import logging
import math
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

from stream_rpca.errors import SettingError
from stream_rpca.labels.server import ModelProcess
from stream_rpca.live.config import CameraConfig
from stream_rpca.live.handles import CameraHandle, ProcessHandle, WorkerHandle
from stream_rpca.settings import PageSettings
from stream_rpca.util.warning_log import each_once

if TYPE_CHECKING:
    from stream_rpca.live.web import Page

log = logging.getLogger(__name__)

POLL_SECONDS = 0.05
RESTART_SECONDS = 60.0
"""The pause before a failed camera is restarted, in case its disk or password file has been fixed."""
HEALTHY_SECONDS = 600.0
"""A worker that lasts this long resets its group's count of failures."""
NOTIFICATION_SECONDS, NOTIFICATION_SECONDS_AFTER_SIGNAL = 15.0, 1.0
"""How long the last notifications may take when a run ends."""


@dataclass
class _Group:
    """Cameras that share a worker. ``failures`` counts their workers that failed soon after one another."""

    cameras: Sequence[CameraHandle]
    start_at: float = 0.0
    failures: int = 0
    worker: WorkerHandle | None = None


def supervise(
    configs: Sequence[CameraConfig], stop: threading.Event, say: Callable[[str], None], processes: int
) -> list[CameraHandle]:
    """Watch cameras until ``stop`` is set, the duration is over or all have failed. Return how they ended.

    The page, the label model and the duration are those of the first config's settings. This thread only
    ever sleeps briefly, so signals reach it whatever the cameras and the solver do.

    Args:
        processes: How many workers to start at most. With 0, the cameras are watched in this process.
    """
    settings = configs[0].settings
    named = ((config.settings.password_env, config.settings.mqtt_password_env) for config in configs)
    secret_variables = frozenset(name for names in named for name in names if name)
    model = ModelProcess(settings.label_model) if any(each.settings.labels for each in configs) else None
    cameras = [CameraHandle(config, secret_variables, model.submit if model else None) for config in configs]
    count = max(1, min(processes, len(cameras)))
    groups = [_Group(cameras[place::count]) for place in range(count)]
    time_left, retries = settings.duration or math.inf, dict[str, float]()
    with contextlib.ExitStack() as ending:
        if model:
            ending.callback(model.close)
        ending.enter_context(each_once("stream_rpca.settings.spec"))  # Cameras share most settings.
        if settings.serve:
            page = ending.enter_context(
                contextlib.closing(_open_page(settings.subset(PageSettings), cameras))
            )
            say(f"The page is at {page.url}")
        ending.callback(_shut_down, groups, cameras, stop)
        ending.push(lambda failure, *_: stop.set() if failure else None)
        for elapsed in _ticks():
            if not any(camera.report.loading for camera in cameras):  # Or a short run might record nothing.
                time_left -= elapsed
            if (
                stop.is_set()
                or time_left <= 0
                or all(each.report.ended and each.report.error for each in cameras)
            ):
                break
            for group in list(groups):
                if group.worker is None:
                    if time.monotonic() >= group.start_at:
                        group.start_at = time.monotonic()
                        group.worker = (ProcessHandle if processes else WorkerHandle)(group.cameras, say)
                    continue
                group.worker.check(elapsed)
                if group.worker.running:
                    _retry_failed(group.cameras, group.worker, retries)
                elif processes:
                    groups.remove(group)
                    groups.extend(_replacements(group, group.worker))
                else:
                    return cameras
    return cameras


def _ticks() -> Iterator[float]:
    """Yield the seconds since the last tick, at most 1, so that a suspended machine times no worker out."""
    last = time.monotonic()
    while True:
        before, last = last, time.monotonic()
        yield min(last - before, 1.0)
        time.sleep(POLL_SECONDS)


def _retry_failed(cameras: Sequence[CameraHandle], worker: WorkerHandle, retries: dict[str, float]) -> None:
    for camera in cameras:
        if not (camera.report.ended and camera.report.error):
            retries.pop(camera.name, None)
        elif camera.name not in retries:
            retries[camera.name] = time.monotonic() + RESTART_SECONDS
            log.warning("%s has failed: %s", camera.name, camera.report.error)
        elif time.monotonic() >= retries[camera.name]:
            retries[camera.name] = time.monotonic() + RESTART_SECONDS
            camera.start(worker)


def _replacements(group: _Group, worker: WorkerHandle) -> list[_Group]:
    """Return the groups that replace a failed one. Repeated failures halve it, to isolate the camera."""
    worker.close()
    now, cameras = time.monotonic(), group.cameras
    failures = group.failures + 1 if now - group.start_at < HEALTHY_SECONDS else 1
    names = ", ".join(camera.name for camera in cameras)
    log.warning("The worker for %s %s, and is being replaced.", names, worker.failure)
    if failures > 1 and worker.suspect_camera and len(cameras) > 1:
        return [_Group(cameras[place::2], now, 1) for place in range(2)]
    return [_Group(cameras, now + min((failures - 1) ** 2, RESTART_SECONDS), failures)]


def _shut_down(groups: Sequence[_Group], cameras: Sequence[CameraHandle], stop: threading.Event) -> None:
    """Stop the workers, and then wait for the last notifications."""
    workers = [group.worker for group in groups if group.worker]
    for worker in workers:
        worker.stop()
    for elapsed in _ticks():
        for worker in workers:
            worker.check(elapsed)
        if not any(worker.running for worker in workers):
            break
    for worker in workers:
        worker.close()

    began = time.monotonic()
    while late := [camera.name for camera in cameras if any(each.busy for each in camera.notifiers)]:
        if time.monotonic() - began > (
            NOTIFICATION_SECONDS_AFTER_SIGNAL if stop.is_set() else NOTIFICATION_SECONDS
        ):
            log.warning("The last notifications from %s were not delivered in time.", ", ".join(late))
            break
        time.sleep(POLL_SECONDS)
    for camera in cameras:
        for notifier in camera.notifiers:
            notifier.close()


def _open_page(settings: PageSettings, cameras: Sequence[CameraHandle]) -> "Page":
    try:
        from stream_rpca.live.web import Page
        from stream_rpca.live.web.access import access_from
    except ModuleNotFoundError as error:
        raise SettingError(f"--serve needs {error.name}. Run: pip install 'stream-rpca[serve]'") from None
    return Page(access_from(settings), cameras)
