"""One camera from its socket to its files, on a thread of its own."""

import contextlib
import logging
import threading
import time
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from stream_rpca.errors import SettingError, StreamRPCAError
from stream_rpca.frames import Frame
from stream_rpca.live.monitor import Monitor
from stream_rpca.live.status import Health, PageImage, Status
from stream_rpca.live.turns import turn
from stream_rpca.results import Result
from stream_rpca.run.camera import CameraRecorder
from stream_rpca.run.loop import Observer, run_loop
from stream_rpca.run.stream import ResultStream
from stream_rpca.run.warm_up import load_kernels
from stream_rpca.settings import (
    CameraSettings,
    NotificationSettings,
    Settings,
    SolverSettings,
    SubtractionSettings,
)
from stream_rpca.settings.secrets import PASSWORD_VARIABLE, TOKEN_VARIABLE, without_secrets
from stream_rpca.settings.spec import flag
from stream_rpca.sinks.camera_folder import check_folder
from stream_rpca.sinks.events.notify import (
    Command,
    Notification,
    Notifier,
    Receiver,
    Webhook,
    print_notification,
)
from stream_rpca.sources.camera.source import Camera
from stream_rpca.sources.images import read_photo

log = logging.getLogger(__name__)

STALLED_SECONDS = 30.0
"""How long the solver or the disk may hold everything up before the camera counts as unwatched."""


@dataclass(frozen=True)
class CameraConfig:
    """A camera to watch. ``settings.name`` is always set."""

    url: str = field(repr=False)
    folder: Path
    settings: Settings


class Watcher(Observer):
    """Watches a camera until it is stopped or fails. It is used once.

    Args:
        withheld: Environment variables with other cameras' passwords.

    Attributes:
        error: What ended it, if it failed.
        loading: It is waiting for the solver's kernels.
        recorder: None until the camera has given a picture.
    """

    def __init__(self, config: CameraConfig, say: Callable[[str], None], withheld: frozenset[str]) -> None:
        self.config, self._say, self._withheld = config, say, withheld
        self.error: Exception | None = None
        self.recorder: CameraRecorder | None = None
        self._camera: Camera | None = None
        self._notifiers: list[Notifier] = []
        self._monitor = Monitor(keep_pictures=config.settings.serve is not None)
        self.loading = self._stopping = False
        self._heartbeat: float | None = None
        self._solver = config.settings.only(SolverSettings)
        self._thread = threading.Thread(target=self._run, name="watcher", daemon=True)
        self._thread.start()

    @property
    def running(self) -> bool:
        return self._thread.is_alive()

    @property
    def notifying(self) -> bool:
        """Whether notifications are still on their way."""
        return any(notifier.busy for notifier in self._notifiers)

    def stop(self) -> None:
        """Take no more frames, but work off those that wait and then finish the files."""
        self._stopping = True
        if self._camera:
            self._camera.stop()

    def hurry(self) -> None:
        """Drop the frames that still wait."""
        if self._camera:
            self._camera.drop_waiting()

    def finish(self) -> None:
        """Finish the files now, whatever the solver is doing."""
        try:
            if self.recorder:
                self.recorder.close(self._problem() if self.error else None)
        except StreamRPCAError as error:
            self.error = self.error or error

    def close(self) -> None:
        for notifier in self._notifiers:
            notifier.close()

    def status(self) -> Status:
        camera, recorder = self._camera, self.recorder
        return Status(
            name=str(self.config.settings.name),
            state=self._state(),
            problem=self._problem(),
            rate=self._monitor.rate(),
            delay=self._monitor.delay(),
            frames=recorder.frames if recorder else 0,
            frames_dropped=camera.frames_dropped if camera and self._heartbeat else 0,
            frames_damaged=camera.frames_damaged if camera else 0,
            reconnects=camera.reconnects if camera else 0,
            events=recorder.events if recorder else 0,
            notices_failed=sum(notifier.failures for notifier in self._notifiers),
            recent_events=self._monitor.events(),
        )

    def image(self, view: PageImage) -> np.ndarray | None:
        picture, mask = self._monitor.pictures()
        if view == "background":
            picture = self.recorder.background if self.recorder else None
        return mask if view == "mask" else None if picture is None else picture.bgr()

    def _state(self) -> Health:
        if self.error or self._stopping:
            return "failed" if self.error else "stopped"
        if self._camera and self._camera.problem:
            return "dead"
        if self._heartbeat is None:
            return "connecting"
        return "stalled" if time.monotonic() - self._heartbeat > STALLED_SECONDS else "live"

    def _problem(self) -> str:
        if isinstance(self.error, StreamRPCAError):
            return str(self.error)
        if self.error:
            return without_secrets(f"{type(self.error).__name__}: {self.error}")
        return self._camera.problem if self._camera else ""

    def _run(self) -> None:
        with contextlib.ExitStack() as resources:
            try:
                self._watch(resources)
            except Exception as error:
                self.error = error
            if self._camera:
                self._camera.stop()
            self.hurry()
            self.finish()

    def _watch(self, resources: contextlib.ExitStack) -> None:
        config, settings = self.config, self.config.settings
        # Mistakes come to light before connecting, which may take hours.
        _check(settings)
        check_folder(config.folder)
        photo = read_photo(settings.background) if settings.background else None
        self._notifiers = [Notifier(receiver) for receiver in self._receivers()]
        camera = self._camera = resources.enter_context(
            Camera(config.url, settings.only(CameraSettings), self._solver)
        )
        if self._stopping or not camera.connect(patient=True):
            return
        self.loading = True
        try:
            load_kernels(settings.only(SubtractionSettings), self._say)
        finally:
            self.loading = False
        if self._stopping:
            return
        recorder = self.recorder = CameraRecorder(config.folder, settings, camera, photo, self._notify)
        carried_on = recorder.photo is not photo
        stream = resources.enter_context(
            ResultStream(
                (), settings, objects=True, source=camera, photo=recorder.photo if carried_on else None
            )
        )
        recorder.photo = None
        how = ", from its saved background" if carried_on else ""
        self._say(f"Watching {camera.name} ({camera.shape[1]}x{camera.shape[0]}) into {config.folder}{how}.")
        camera.start_afresh()
        self._heartbeat = time.monotonic()
        run_loop(camera, stream, recorder, self)

    def polled(self, frame: Frame | None) -> None:
        self._heartbeat = time.monotonic()
        if frame:
            self._monitor.took(frame)

    def solving(self, last: bool) -> contextlib.AbstractContextManager[None]:
        # At the end, the frames that wait would be dropped behind other cameras' last windows.
        if self._camera is None or (self._stopping and not last):
            return contextlib.nullcontext()
        return turn(self._camera.shape, self._solver)

    def solved(self, results: list[Result]) -> None:
        self._monitor.show(results)

    def advanced(self, result: Result) -> None:
        self._monitor.recorded(result)

    def paused(self) -> None:
        self._monitor.paused()

    def _receivers(self) -> list[Receiver]:
        settings = self.config.settings.only(NotificationSettings)
        receivers: list[Receiver] = [print_notification] if settings.print_events else []
        if settings.webhook:
            receivers.append(Webhook(settings.webhook))
        if settings.on_event:
            receivers.append(Command(settings.on_event, {PASSWORD_VARIABLE, TOKEN_VARIABLE, *self._withheld}))
        return receivers

    def _notify(self, notification: Notification) -> None:
        self._monitor.notified(notification)
        for notifier in self._notifiers:
            notifier.send(notification)


def _check(settings: Settings) -> None:
    for name in ("start", "end", "fps"):
        if getattr(settings, name) is not None:
            raise SettingError(
                f"{flag(name)} is for files. A camera sets its own pace; --duration ends its run."
            )
    if "mask-png" in settings.write:
        log.warning("mask-png is not written for a camera, which would make millions of files a day.")
