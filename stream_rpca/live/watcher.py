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
from stream_rpca.live.folder import check_folder
from stream_rpca.live.monitor import Monitor
from stream_rpca.live.recorder import Recorder
from stream_rpca.live.status import State, Status, View
from stream_rpca.live.turns import turn
from stream_rpca.results import Result
from stream_rpca.run.separation import Separation, separate_frames
from stream_rpca.run.warm_up import load_kernels
from stream_rpca.settings import Settings
from stream_rpca.settings.secrets import PASSWORD_VARIABLE, TOKEN_VARIABLE, without_secrets
from stream_rpca.settings.spec import flag
from stream_rpca.sinks.events.clips import check_clip_memory
from stream_rpca.sinks.events.notify import Command, Courier, Notice, Receiver, Webhook, print_notice
from stream_rpca.sources.camera.source import Camera
from stream_rpca.sources.images import read_photo

log = logging.getLogger(__name__)

POLL_SECONDS = 0.1
"""How soon a camera that has gone away is noticed. A frame is taken at once."""
FIRST_MASKS_SECONDS = 1.0
"""How much video is solved after a gap without waiting for a full window."""
BACKGROUND_SECONDS = 2.0
"""Between copies of the background, for the page and for saving."""
STALLED_SECONDS = 30.0
"""How long the solver or the disk may hold everything up before the camera counts as unwatched."""


@dataclass(frozen=True)
class Job:
    """A camera to watch. ``settings.name`` is always set."""

    url: str = field(repr=False)
    folder: Path
    settings: Settings


class Watcher:
    """Watches a camera until it is stopped or fails. It is used once.

    Args:
        withheld: Environment variables with other cameras' passwords.

    Attributes:
        error: What ended it, if it failed.
        loading: It is waiting for the solver's kernels.
        recorder: None until the camera has given a picture.
    """

    def __init__(self, job: Job, say: Callable[[str], None], withheld: frozenset[str]) -> None:
        self.job, self._say, self._withheld = job, say, withheld
        self.error: Exception | None = None
        self.recorder: Recorder | None = None
        self._camera: Camera | None = None
        self._couriers: list[Courier] = []
        self._monitor = Monitor(keep_pictures=job.settings.serve is not None)
        self.loading = self._stopping = False
        self._heartbeat: float | None = None
        self._next_background = 0.0
        self._thread = threading.Thread(target=self._run, name="watcher", daemon=True)
        self._thread.start()

    @property
    def running(self) -> bool:
        return self._thread.is_alive()

    @property
    def telling(self) -> bool:
        """Whether notices are still on their way."""
        return any(courier.busy for courier in self._couriers)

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
        for courier in self._couriers:
            courier.close()

    def status(self) -> Status:
        camera, recorder = self._camera, self.recorder
        return Status(
            name=str(self.job.settings.name),
            state=self._state(),
            problem=self._problem(),
            rate=self._monitor.rate(),
            delay=self._monitor.delay(),
            frames=recorder.frames if recorder else 0,
            frames_dropped=camera.frames_dropped if camera and self._heartbeat else 0,
            frames_damaged=camera.frames_damaged if camera else 0,
            reconnects=camera.reconnects if camera else 0,
            events=recorder.events if recorder else 0,
            notices_failed=sum(courier.failures for courier in self._couriers),
            recent_events=self._monitor.events(),
        )

    def image(self, view: View) -> np.ndarray | None:
        picture, mask = self._monitor.pictures()
        if view == "background":
            picture = self.recorder.background if self.recorder else None
        return mask if view == "mask" else None if picture is None else picture.bgr()

    def _state(self) -> State:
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
        job, settings = self.job, self.job.settings
        # Mistakes come to light before connecting, which may take hours.
        _check(settings)
        check_folder(job.folder)
        photo = read_photo(settings.background) if settings.background else None
        self._couriers = [Courier(receiver) for receiver in self._receivers()]
        camera = self._camera = resources.enter_context(Camera(job.url, settings))
        if self._stopping or not camera.connect(patient=True):
            return
        self.loading = True
        try:
            load_kernels(settings, self._say)
        finally:
            self.loading = False
        if self._stopping:
            return
        if "clips" in settings.write:
            check_clip_memory(camera.shape, camera.rate, settings)
        recorder = self.recorder = Recorder(job.folder, settings, camera, photo, self._tell)
        carried_on = recorder.photo is not photo
        separation = resources.enter_context(
            separate_frames(
                (), settings, objects=True, source=camera, photo=recorder.photo if carried_on else None
            )
        )
        recorder.photo = None
        how = ", from its saved background" if carried_on else ""
        self._say(f"Watching {camera.name} ({camera.shape[1]}x{camera.shape[0]}) into {job.folder}{how}.")
        camera.start_afresh()
        self._separate(camera, separation, recorder)

    def _separate(self, camera: Camera, separation: Separation, recorder: Recorder) -> None:
        unbroken = False  # Frames have come since the files were last finished.
        flush_at = np.inf
        while True:
            self._heartbeat = time.monotonic()
            frame = camera.next_frame(POLL_SECONDS)
            if unbroken and (frame.after_gap if frame else camera.state != "live"):
                with turn(camera.shape, self.job.settings):
                    results = separation.flush()
                self._record(results, separation, recorder, last=True)
                recorder.cut()
                self._monitor.paused()
                unbroken = False
            if frame is None:
                if camera.state == "closed":
                    return
                continue
            unbroken = True
            recorder.taken += 1
            self._monitor.took(frame)
            # At the end, the frames that wait would be dropped behind other cameras' last windows.
            with contextlib.nullcontext() if self._stopping else turn(camera.shape, self.job.settings):
                results = separation.push(frame)
            if frame.after_gap:
                flush_at = frame.time + FIRST_MASKS_SECONDS
            if not results and frame.time >= flush_at:
                results = separation.flush()
            if results:
                flush_at = np.inf
                self._record(results, separation, recorder)

    def _record(
        self, results: list[Result], separation: Separation, recorder: Recorder, last: bool = False
    ) -> None:
        for result in results:
            recorder.write(result)
            self._monitor.recorded(result)
        if results:
            self._monitor.show(results)
        recorder.mean_iterations = separation.mean_iterations
        if last or time.monotonic() >= self._next_background:
            first, recorder.background = recorder.background is None, separation.background()
            self._next_background = time.monotonic() + BACKGROUND_SECONDS
            if first:
                recorder.save_soon()

    def _receivers(self) -> list[Receiver]:
        settings = self.job.settings
        receivers: list[Receiver] = [print_notice] if settings.print_events else []
        if settings.webhook:
            receivers.append(Webhook(settings.webhook))
        if settings.on_event:
            receivers.append(Command(settings.on_event, {PASSWORD_VARIABLE, TOKEN_VARIABLE, *self._withheld}))
        return receivers

    def _tell(self, notice: Notice) -> None:
        self._monitor.told(notice)
        for courier in self._couriers:
            courier.send(notice)


def _check(settings: Settings) -> None:
    for name in ("start", "end", "fps"):
        if getattr(settings, name) is not None:
            raise SettingError(
                f"{flag(name)} is for files. A camera sets its own pace; --duration ends its run."
            )
    if "mask-png" in settings.write:
        log.warning("mask-png is not written for a camera, which would make millions of files a day.")
