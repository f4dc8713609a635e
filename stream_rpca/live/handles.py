"""The supervisor's side of a camera and of a worker. ``messages.py`` lists the messages between them."""

import contextlib
import logging
import math
import pickle
import queue
import signal
import subprocess
import threading
import time
from collections import deque
from collections.abc import Callable, Sequence
from dataclasses import replace
from datetime import datetime
from functools import partial
from typing import Any

import numpy as np

from stream_rpca.analysis.records import lines_and_zones, summed, zero_totals
from stream_rpca.errors import InputError, StreamRPCAError
from stream_rpca.frames import Picture
from stream_rpca.labels.labeller import Answer, Classify
from stream_rpca.labels.votes import Crop, Vote
from stream_rpca.live.config import CameraConfig
from stream_rpca.live.messages import STOP_SECONDS, Message
from stream_rpca.live.status import PageImage, Report, Status
from stream_rpca.notify.delivery import Notification, Notifier
from stream_rpca.notify.receivers import open_notifiers
from stream_rpca.settings import CameraSettings, NotificationSettings
from stream_rpca.settings.labels import LABELS
from stream_rpca.settings.scope import Use
from stream_rpca.sinks.retention import iso_time
from stream_rpca.sinks.summary import Summary
from stream_rpca.util.processes import start_python

log = logging.getLogger(__name__)

RECENT_EVENTS = 20
FINISH_SECONDS = 2.0
"""How long finishing the files may take after ``STOP_SECONDS``. Both fit into the 10 s that Docker allows."""
SILENT_SECONDS = 10.0
"""How long a worker may go without a report."""
IMPORT_SECONDS = 60.0
"""Extra time for the first report, while the worker imports its libraries."""
CONFIRM_SECONDS = 2.0
"""How long a stall must last to count. Every camera seems stalled just after the machine was suspended."""
IMAGE_SECONDS = 1.0
"""How long the page waits for an image."""

_COUNTS = ("delay_sum", "frames", "frames_dropped", "frames_damaged", "reconnects", "events")


class CameraHandle:
    """A camera's counts, recent events and notifiers, which outlive restarts of its watcher and worker.

    Args:
        secret_variables: Environment variables with the cameras' and the brokers' passwords.
        model: What votes on its crops, if it has labels.
    """

    def __init__(
        self, config: CameraConfig, secret_variables: frozenset[str], model: Classify | None = None
    ) -> None:
        self._model, self._labels_skipped = model, 0
        self.config, self.folder, self.settings = config, config.folder, config.settings
        self.cameras_file = config.cameras_file
        self.name, self._secret_variables = str(config.settings.name), secret_variables
        self.report = Report(Status(name=self.name, state="connecting"), loading=True)
        self.notifiers: list[Notifier] = []
        self._worker: WorkerHandle | None = None
        self._lock = threading.Lock()
        self._earlier: dict[str, Any] = dict.fromkeys(_COUNTS, 0)
        self._earlier["crossings"], self._earlier["zones"] = lines_and_zones(zero_totals(config.settings))
        self._restarts = -1
        self._events: deque[Notification] = deque(maxlen=RECENT_EVENTS)

    def start(self, worker: "WorkerHandle") -> None:
        """Ask a worker to watch the camera, for the first time or again."""
        with self._lock:
            self._worker, self._restarts = worker, self._restarts + 1
            self._earlier = self._counts()
            self.report = Report(Status(name=self.name, state="connecting"), loading=not self._restarts)
        try:
            self.config = replace(self.config, settings=self.config.settings.applied_to(Use.CAMERA))
            self.notifiers = self.notifiers or self._open_notifiers()
            worker.send("watch", self.config)
        except StreamRPCAError as error:
            self.fail(error, ended=True)

    def fail(self, error: StreamRPCAError, ended: bool = False) -> None:
        """Record a failure that no watcher can report."""
        status = replace(self.report.status, state="failed", problem=str(error), rate=0.0, worker=0)
        self.update(Report(status, ended=ended, error=error))

    def update(self, report: Report) -> None:
        """Store a report. If the watcher has ended during an event, notify of that event's end."""
        self.report = report
        if (report.ended or report.error) and self._events and (event := self._events[0])["type"] != "end":
            start = datetime.fromisoformat(event["start"]).timestamp()
            end = max(start, time.time())
            self.notify(event | {"type": "end", "end": iso_time(end), "duration": round(end - start, 3)})

    def notify(self, notification: Notification) -> None:
        with self._lock:
            if notification["type"] != "alert":
                if self._events and self._events[0]["type"] != "end":
                    self._events.popleft()
                self._events.appendleft(notification)
        for notifier in self.notifiers:
            notifier.send(notification)

    def classify(self, crop: Crop, answer: Answer) -> None:
        def counted(vote: Vote | None) -> None:
            with self._lock:
                self._labels_skipped += vote is None
            answer(vote)

        assert self._model
        self._model(crop, counted)

    def status(self) -> Status:
        """Return the latest status, with counts over all restarts."""
        with self._lock:
            return replace(
                self.report.status,
                **self._counts(),
                labels_skipped=self._labels_skipped,
                restarts=max(self._restarts, 0),
                notices_failed=sum(notifier.failures for notifier in self.notifiers),
                recent_events=[
                    {key: event[key] for key in ("event", "start", "end", "duration")}
                    for event in self._events
                ],
            )

    def image(self, view: PageImage) -> np.ndarray | None:
        image = self._worker.image(self.name, view) if self._worker else None
        return image.bgr() if isinstance(image, Picture) else image

    def outcome(self, stopped: bool) -> Summary:
        """Return the summary of a run that has ended, or raise what went wrong."""
        if self.report.error:
            raise self.report.error
        if self.report.summary:
            return self.report.summary
        if stopped or self._restarts:
            return Summary(folder=self.folder, input=self.name, status="interrupted")
        problem = self.report.status.problem or "Allow more time."
        raise InputError(f"No picture came before --duration was over. {problem}")

    def _counts(self) -> dict[str, Any]:
        status = self.report.status
        counts = {name: self._earlier[name] + getattr(status, name) for name in _COUNTS}
        return counts | {
            name: summed(self._earlier[name], getattr(status, name)) for name in ("crossings", "zones")
        }

    def _open_notifiers(self) -> list[Notifier]:
        return open_notifiers(
            self.settings.subset(NotificationSettings),
            self.settings.subset(CameraSettings),
            self._secret_variables,
            live=lambda: self.report.status.state == "live",
            picture=lambda: self.image("picture"),
            crossings=lambda: (status := self.status()).crossings | status.zones,
            labels=LABELS * self.settings.labels,
        )


class WorkerHandle:
    """Starts a worker on a thread of this process, and dispatches its messages. It can't be restarted.

    Attributes:
        failure: How the worker failed. It completes "Its worker ...", as in "hung".
        suspect_camera: One of its cameras may have caused the failure, which was not a kill from outside.
    """

    def __init__(self, cameras: Sequence[CameraHandle], say: Callable[[str], None]) -> None:
        self.failure, self.suspect_camera = "", False
        self._cameras, self._say = {camera.name: camera for camera in cameras}, say
        self._outbox: queue.SimpleQueue[Message] = queue.SimpleQueue()
        self._asking, self._answer = threading.Lock(), queue.SimpleQueue[Any]()
        self._unanswered = self._has_reported = False
        self._silence, self._stall, self._time_left = -IMPORT_SECONDS, 0.0, math.inf
        self._thread = threading.Thread(target=self._launch(), name="worker", daemon=True)
        for camera in cameras:  # From here on, the page may ask us for images.
            camera.start(self)
        self._thread.start()

    @property
    def running(self) -> bool:
        return self._thread.is_alive() and self._time_left > 0

    def send(self, *message: Any) -> None:
        self._outbox.put(message)

    def stop(self) -> None:
        self._time_left = min(self._time_left, STOP_SECONDS + FINISH_SECONDS)
        self.send("stop")
        if not self._has_reported:  # It is still starting, so it has nothing to finish.
            self._cameras, self._time_left = {}, 0

    def check(self, elapsed: float) -> None:
        """Advance the worker's timeouts by the seconds since the last call."""
        self._time_left -= elapsed

    def close(self) -> None:
        """Abandon the worker, and fail the cameras that it didn't finish."""
        cameras, self._cameras = self._cameras, {}
        for camera in cameras.values():
            if not camera.report.ended:
                camera.fail(
                    StreamRPCAError(f"Its worker {self.failure or 'hung'}. What was written is kept.")
                )

    def image(self, name: str, view: PageImage) -> Picture | np.ndarray | None:
        """Return a camera's image, or None. A worker that hangs makes the page wait only once."""
        with self._asking, contextlib.suppress(queue.Empty):
            if self._unanswered:
                self._answer.get_nowait()
            self._unanswered = True
            self.send("image", name, view)
            image = self._answer.get(timeout=IMAGE_SECONDS if self.running else 0)
            self._unanswered = False
            return image
        return None

    def _launch(self) -> Callable[[], None]:
        """Start the worker, and return the function for this handle's thread to run."""
        from stream_rpca.live.worker import work  # Late, so that a supervisor of processes loads no solver.

        return lambda: work(self._outbox, self._receive)

    def _receive(self, *message: Any) -> None:
        self._silence, self._has_reported, cameras = 0.0, True, self._cameras
        match message:
            case "reports", reports if cameras:
                for report in reports:
                    cameras[report.status.name].update(report)
            case "notification", notification if cameras:
                cameras[notification["camera"]].notify(notification)
            case "crop", name, number, crop if cameras:
                cameras[name].classify(crop, partial(self.send, "vote", number))
            case "image", image:
                self._answer.put(image)
            case "say", line:
                self._say(line)
            case "log", level, line:
                log.log(level, "%s", line)


class ProcessHandle(WorkerHandle):
    """A worker in a process of its own, which is ended if it hangs, or if one of its cameras does."""

    _process: "subprocess.Popen[bytes] | None" = None

    def check(self, elapsed: float) -> None:
        super().check(elapsed)
        stalled = [name for name, camera in self._cameras.items() if camera.report.status.state == "stalled"]
        self._silence += elapsed
        self._stall = self._stall + elapsed if stalled else 0.0
        if self._silence > SILENT_SECONDS:
            self.failure, self.suspect_camera, self._time_left = "hung", True, 0
        elif self._stall > CONFIRM_SECONDS and not self.failure:
            self.failure, self.suspect_camera = f"hung on {', '.join(stalled)}", True
            self.stop()  # So that its other cameras lose nothing that has arrived.

    def close(self) -> None:
        if self._process and self._thread.is_alive():
            self.failure = self.failure or "hung"
            self._process.kill()
            self._thread.join(0.5)  # No longer: one that waits for a dead disk can't be killed.
        super().close()

    def _launch(self) -> Callable[[], None]:
        try:
            process = self._process = start_python("from stream_rpca.live.worker import main; main()")
        except OSError as error:
            self.failure = f"could not start ({error.strerror})"
            return lambda: None
        threading.Thread(target=self._write, args=[process.stdin], name="sender", daemon=True).start()
        return lambda: self._read(process)

    def _write(self, pipe: Any) -> None:
        with contextlib.suppress(OSError), pipe:
            while message := self._outbox.get():
                pipe.write(pickle.dumps(message))
                pipe.flush()

    def _read(self, process: Any) -> None:
        with contextlib.suppress(EOFError, pickle.UnpicklingError), process.stdout:
            while True:
                self._receive(*pickle.load(process.stdout))
        self.send()  # Ends the sender.
        status = process.wait()
        if not self.failure:
            how = signal.strsignal(-status) if status < 0 else f"status {status}"
            self.failure = f"ended ({how})"
            self.suspect_camera = status not in (0, -9, -signal.SIGTERM)  # SIGKILL may be for want of memory.
