"""One camera's run, from the connection to the files, on a thread of its own."""

import contextlib
import logging
import math
import os
import threading
import time
from collections.abc import Callable

import numpy as np

from stream_rpca.analysis.records import lines_and_zones
from stream_rpca.errors import StreamRPCAError
from stream_rpca.frames import Picture
from stream_rpca.labels.labeller import Classify
from stream_rpca.live.config import CameraConfig
from stream_rpca.live.monitor import Monitor
from stream_rpca.live.status import Health, PageImage, Report, Status
from stream_rpca.live.turns import Turns
from stream_rpca.notify.delivery import Notification
from stream_rpca.run.camera import CameraOutput
from stream_rpca.run.loop import run_loop
from stream_rpca.run.recorder import Recorder
from stream_rpca.run.stream import ResultStream
from stream_rpca.settings import CameraSettings, Settings, SolverSettings
from stream_rpca.settings.secrets import without_secrets
from stream_rpca.sinks.camera_folder import check_folder
from stream_rpca.sources.camera.source import Camera
from stream_rpca.sources.images import read_bgr
from stream_rpca.subtraction.mask.segmenter import NETWORK_FILE, load_segmenter
from stream_rpca.util.memory import LARGE_FRAME

log = logging.getLogger(__name__)

STALLED_SECONDS = 30.0
"""How long the solver, the disk or FFmpeg may block before the camera counts as stalled."""
SLOW_STEP_SECONDS = 600.0
"""The same, for the start and for the exact solver."""
STAGGER_SECONDS = 0.5
"""A worker's cameras begin this far apart. A first window is much work, and several at once drop frames."""

_starting, _turns = threading.Lock(), Turns()


class Watcher:
    """Watches a camera until it is stopped or fails. It can't be restarted."""

    def __init__(
        self,
        config: CameraConfig,
        say: Callable[[str], None],
        notify: Callable[[Notification], None],
        classify: Classify,
    ) -> None:
        self._config, self._say, self._notify, self._classify = config, say, notify, classify
        self._error: StreamRPCAError | None = None
        self._output: CameraOutput | None = None
        self._recorder: Recorder | None = None
        self._camera: Camera | None = None
        self._region_size: tuple[int, int] | None = None
        self._monitor = Monitor(keep_pictures=config.settings.serve is not None)
        self._stall_limit = STALLED_SECONDS
        self._loading = self._watching = self._stopping = self._ended = False
        threading.Thread(target=self._run, name="watcher", daemon=True).start()

    @property
    def stalled(self) -> bool:
        """Whether its own thread, or the camera's reader, is stuck."""
        late = time.monotonic() - self._monitor.heartbeat > self._stall_limit
        return late or bool(self._camera and self._camera.overdue > STALLED_SECONDS)

    @property
    def working(self) -> bool:
        """Whether it is still processing frames, so that waiting for it after ``stop`` is of use."""
        return not (self._ended or self._loading or self.stalled)

    def stop(self) -> None:
        """Stop reading. The queued frames are still processed, and then the files are finished."""
        self._stopping = True
        if self._camera:
            self._camera.stop()

    def finish(self) -> None:
        """Finish the files now, whatever the solver is doing."""
        if self._camera:
            self._camera.stop()
            self._camera.drop_waiting()
        try:
            if self._recorder:
                self._recorder.close(str(self._error) if self._error else None)
        except Exception as error:
            self._fail(error)
        self._ended = True

    def report(self) -> Report:
        ended, camera, recorder = self._ended, self._camera, self._recorder
        crossings, zones = lines_and_zones(self._output.totals if self._output else {})
        status = Status(
            name=str(self._config.settings.name),
            state=self._state(),
            problem=str(self._error or (camera.problem if camera else "")),
            rate=0.0 if ended else self._monitor.rate(),
            delay=self._monitor.delay(),
            delay_sum=self._monitor.delay_sum,
            frames=recorder.frames if recorder else 0,
            frames_dropped=camera.frames_dropped if camera and self._watching else 0,
            frames_damaged=camera.frames_damaged if camera else 0,
            reconnects=camera.reconnects if camera else 0,
            events=self._output.events if self._output else 0,
            worker=os.getpid(),
            region_size=self._region_size,
            crossings=crossings,
            zones=zones,
        )
        if ended:
            return Report(
                status, ended=True, error=self._error, summary=recorder.summary if recorder else None
            )
        return Report(status, loading=self._loading)

    def image(self, view: PageImage) -> Picture | np.ndarray | None:
        if view == "background":
            return self._recorder.background if self._recorder else None
        picture, mask = self._monitor.pictures()
        return mask if view == "mask" else picture

    def _state(self) -> Health:
        if self._error and self._ended:
            return "failed"
        if self._stopping:
            return "stopped"
        if self.stalled:
            return "stalled"
        if self._camera and self._camera.problem:
            return "dead"
        return "live" if self._watching else "connecting"

    def _run(self) -> None:
        with contextlib.ExitStack() as resources:
            try:
                self._watch(resources)
            except Exception as error:
                self._fail(error)
            self.finish()

    def _watch(self, resources: contextlib.ExitStack) -> None:
        folder, settings = self._config.folder, self._config.settings
        _warn_of_unwritten_kinds(settings)
        # Check the folder and the images first, because connecting may take hours.
        check_folder(folder)
        for image in settings.images():
            read_bgr(image)
        photo = read_bgr(settings.background) if settings.background else None
        camera = self._camera = resources.enter_context(
            Camera(self._config.url, settings.subset(CameraSettings), settings.subset(SolverSettings))
        )
        self._set_stall_limit(math.inf)
        camera.keeps_packets = settings.clip_mode == "copy" and "clips" in settings.write
        began = time.time()
        if self._stopping or not camera.connect(retry=True):
            return
        self._set_stall_limit(SLOW_STEP_SECONDS)
        self._loading = True
        load_segmenter(NETWORK_FILE)
        _stagger_start()
        self._loading = False
        if self._stopping:
            return
        self._set_stall_limit(SLOW_STEP_SECONDS if settings.solver == "exact" else STALLED_SECONDS)
        output = self._output = CameraOutput(
            folder, settings, camera, photo, self._notify, began if camera.was_down else None
        )
        recorder = self._recorder = output.recorder
        saved, output.saved_background = output.saved_background, None
        stream = resources.enter_context(
            ResultStream((), output.settings, source=camera, photo=saved, classify=self._classify)
        )
        how = "" if saved is None else ", from its saved background"
        del photo, saved
        self._region_size = output.drawn_sizes["regions"]
        self._say(f"Watching {camera.name} ({camera.shape[1]}x{camera.shape[0]}) into {folder}{how}.")
        camera.start_afresh()
        self._watching = True
        # Large frames keep the libraries busy for long enough to share the cores.
        waits = not settings.low_latency and math.prod(camera.shape) <= LARGE_FRAME
        run_loop(camera, stream, recorder, self._monitor, _turns.take if waits else contextlib.nullcontext)

    def _set_stall_limit(self, seconds: float) -> None:
        """Set how long each step from here on may take before the camera counts as stalled."""
        self._monitor.polled(None)
        self._stall_limit = seconds

    def _fail(self, error: Exception) -> None:
        if not isinstance(error, StreamRPCAError):  # Its text may hold the URL, and it may not pickle.
            cause, error = error, StreamRPCAError(without_secrets(f"{type(error).__name__}: {error}"))
            error.__cause__ = cause
        self._error = self._error or error


def _stagger_start() -> None:
    """Return no sooner than ``STAGGER_SECONDS`` after the last caller did."""
    _starting.acquire()
    timer = threading.Timer(STAGGER_SECONDS, _starting.release)
    timer.daemon = True
    timer.start()


def _warn_of_unwritten_kinds(settings: Settings) -> None:
    for kind in ("mask-png", "crops"):
        if kind in settings.write:
            log.warning("%s is not written for a camera, which would make files without end.", kind)
    for kind in ("review", "highlights"):
        if kind in settings.write:
            log.warning("%s is not written for a camera. --serve shows its events and their clips.", kind)
