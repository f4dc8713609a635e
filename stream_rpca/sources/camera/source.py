"""Cameras: a source that reconnects for ever, and drops frames when its reader can't keep up."""

import gc
import logging
import math
import os
import threading
import time
from collections import deque
from collections.abc import Iterator
from contextlib import closing
from dataclasses import replace
from fractions import Fraction
from pathlib import Path
from typing import Literal

from stream_rpca.errors import InputError
from stream_rpca.frames import Frame
from stream_rpca.packets import Packet, carried
from stream_rpca.settings import CameraSettings, SolverSettings
from stream_rpca.sources.base import Source, SourceState
from stream_rpca.sources.camera.address import Address, is_camera, parse_address
from stream_rpca.sources.camera.clock import FrameClock
from stream_rpca.sources.camera.connection import Arrival, ReadOptions, StreamFacts, read_camera
from stream_rpca.sources.camera.failures import CameraError
from stream_rpca.sources.camera.tls import checking_context

__all__ = ["Camera", "is_camera", "open_camera"]

log = logging.getLogger(__name__)

FIRST_RETRY = 0.25
"""Seconds before the first attempt to reconnect. It doubles with each failure."""
LONGEST_RETRY = 1.0
"""Seconds. It is short because an attempt is cheap, and nothing is detected meanwhile."""
LONGEST_LOGIN_RETRY = 60.0
"""Seconds between attempts while the login is refused, so that the camera doesn't lock the account."""
LOW_LATENCY_BACKLOG = 4
"""Frames that may wait in low-latency mode: enough to cover the opening of an output file."""
SMALLEST_BACKLOG = 30
"""Frames that may wait in windowed mode, however short the stride."""
CLOSE_WAIT = 0.25
"""Seconds that ``close`` waits for the reader. One that is stuck on a frozen camera ends by itself."""


def open_camera(
    url: str | os.PathLike[str],
    *,
    transport: Literal["tcp", "udp"] = "tcp",
    password_file: str | os.PathLike[str] | None = None,
    password_env: str | None = None,
    camera_timeout: float = 5.0,
    tls_verify: bool | None = None,
    tls_ca: str | os.PathLike[str] | None = None,
) -> "Camera":
    """Connect to a camera, and return it once it has given a picture.

    Iterating never ends until the camera is closed. The options are the settings of the same names.

    Raises:
        InputError: The first attempt to connect failed.
    """
    settings = CameraSettings(
        transport=transport,
        password_file=None if password_file is None else Path(password_file),
        password_env=password_env,
        camera_timeout=camera_timeout,
        tls_verify=tls_verify,
        tls_ca=None if tls_ca is None else Path(tls_ca),
    )
    camera = Camera(url, settings, SolverSettings())
    try:
        camera.connect(retry=False)
    except BaseException:
        camera.close()
        raise
    return camera


def _address(url: str | os.PathLike[str], settings: CameraSettings) -> Address:
    address = parse_address(url, settings.password_file, settings.password_env)
    if settings.tls_verify or (settings.tls_ca and settings.tls_verify is None):
        if settings.tls_ca:
            checking_context(settings.tls_ca)  # A bad file is refused before connecting.
        return replace(address, tls_verify=True, tls_ca=settings.tls_ca)
    if address.encrypted and address.has_login:
        log.warning(
            "The certificate of %s is not checked, so its password goes to whoever answers. "
            "Add --tls-verify, or --tls-ca FILE for a self-signed camera.",
            settings.name or address.name,
        )
    return address


class Camera(Source):
    """A camera, read by a thread of its own so that a blocked read never delays a signal.

    Frames are numbered as they are handed out, so a dropped frame leaves a hole in time but not in ``index``.

    Attributes:
        state: "connecting" until the first picture, then "live", or "away" while it is disconnected.
        problem: Why the camera is not live, or "".
        was_down: It has failed to connect, or been lost, at least once.
        keeps_packets: Frames bring the packets, with audio, for copied clips. Set it before connecting.
    """

    def __init__(self, url: str | os.PathLike[str], settings: CameraSettings, solver: SolverSettings) -> None:
        self._address = _address(url, settings)
        self._settings = settings
        self.name = settings.name or self._address.name
        self.rate = Fraction(0)
        self.state: SourceState = "connecting"
        self.problem, self.was_down = "", False
        self.keeps_packets = False
        self._orphan_packets: tuple[Packet, ...] = ()  # Of dropped frames. They go with the next one.
        # Windows are solved in bursts, and a stride of frames arrives during each.
        self._backlog = (
            LOW_LATENCY_BACKLOG if solver.low_latency else max(2 * solver.stride, SMALLEST_BACKLOG)
        )
        self._waiting: deque[tuple[Arrival, float, int]] = deque()
        self._changed = threading.Condition()
        self._closed = threading.Event()
        self._facts = StreamFacts()
        self._failure: BaseException | None = None
        self._overflow = self._index = 0
        self._connection = 0  # Its number. A change of size counts as a new one.
        self._connection_read: int | None = None
        self._reader = threading.Thread(target=self._read_for_ever, name="camera", daemon=True)

    @property
    def frames_dropped(self) -> int:  # type: ignore[override]
        return self._overflow + self._facts.skipped

    @property
    def frames_damaged(self) -> int:  # type: ignore[override]
        return self._facts.damaged

    @property
    def overdue(self) -> float:
        """Seconds by which the reader has exceeded its time-outs, as it does if FFmpeg hangs."""
        return time.monotonic() - self._facts.progress - 2 * self._settings.camera_timeout

    def connect(self, *, retry: bool) -> bool:
        """Wait for the first picture, and return False if the camera was closed before it came.

        Args:
            retry: Keep trying a camera that can't be reached. A wrong login or path is raised anyway.
        """
        self._retry = retry
        self._reader.start()
        with self._changed:
            self._changed.wait_for(lambda: self.state != "connecting" or self._failure)
            if self._failure:
                raise self._failure
            return self._connection > 0

    def next_frame(self, timeout: float | None = None) -> Frame | None:
        """Return the oldest waiting frame, or None if none comes in time or the camera is closed."""
        with self._changed:
            self._changed.wait_for(lambda: self._waiting or self._failure or self._closed.is_set(), timeout)
            if not self._waiting:
                if self._failure:
                    raise self._failure
                return None
            arrival, seconds, connection = self._waiting.popleft()
            packets, self._orphan_packets = carried(self._orphan_packets, arrival.packets), ()
            after_gap = self._connection_read not in (None, connection)
            self._connection_read = connection
            self._index += 1
            return Frame(
                self._index - 1,
                seconds,
                arrival.picture,
                after_gap=after_gap,
                wall_time=arrival.wall_time,
                packets=packets,
                smeared=arrival.smeared,
            )

    def __iter__(self) -> Iterator[Frame]:
        while (frame := self.next_frame()) is not None:
            yield frame

    def stop(self) -> None:
        """Take no more frames from the camera. Those that wait can still be read."""
        with self._changed:
            self._closed.set()
            self.state = "closed"
            self._changed.notify_all()

    def drop_waiting(self) -> None:
        with self._changed:
            self._overflow += len(self._waiting)
            self._waiting.clear()

    def start_afresh(self) -> None:
        """Discard the frames that came while the run was starting up, without counting them as dropped."""
        with self._changed:
            while self._waiting:
                self._drop_oldest()
            self._overflow = self._facts.skipped = 0

    def close(self) -> None:
        self.stop()
        self.drop_waiting()
        if self._reader.is_alive():
            self._reader.join(CLOSE_WAIT)

    def _read_for_ever(self) -> None:
        clock, pause = FrameClock(), FIRST_RETRY
        while not self._closed.is_set():
            earlier, self._facts.progress = self._connection, time.monotonic()
            try:
                self._read_once(clock)
            except CameraError as error:
                if not self._connection and (error.permanent or not self._retry):
                    return self._fail(error)
                self._disconnected(str(error))
                longest = LONGEST_LOGIN_RETRY if error.login else LONGEST_RETRY
                pause = FIRST_RETRY if self._connection > earlier else min(2 * pause, longest)
            except InputError as error:
                if not self._connection:
                    return self._fail(error)
                self._disconnected(str(error))
                pause = LONGEST_RETRY
            except Exception as error:
                # Only its kind is passed on: its text, or a traceback through PyAV, may hold the URL.
                problem = f"{self._address.name} can't be read ({type(error).__name__})."
                if not self._connection and not self._retry:
                    return self._fail(CameraError(problem))
                self._disconnected(problem)
                pause = LONGEST_RETRY
            if self._connection > earlier:
                # The closed connection's decoder, and its pool of frames, are held by reference cycles.
                # Left to itself, the collector may let a dozen of them pile up.
                gc.collect()
            self._facts.progress = math.inf
            self._closed.wait(pause)

    def _read_once(self, clock: FrameClock) -> None:
        options = ReadOptions(self._settings.transport, self._settings.camera_timeout, self.keeps_packets)
        shape = None
        with closing(read_camera(self._address, options, self._facts)) as feed:
            for arrival in feed:
                with self._changed:
                    if self._closed.is_set():
                        return
                    back = self.state == "away" or (self.state == "connecting" and bool(self.problem))
                    if arrival.picture.shape != shape:
                        shape = arrival.picture.shape
                        self._begin_connection(shape)
                        clock.reconnected()
                    if len(self._waiting) >= self._backlog:
                        self._drop_oldest()
                    self._waiting.append(
                        (arrival, clock.time_of(arrival.pts, arrival.monotonic), self._connection)
                    )
                    self._changed.notify_all()
                if back:
                    log.warning("%s is live, at %dx%d.", self.name, *self.shape[::-1])

    def _drop_oldest(self) -> None:
        arrival, _, connection = self._waiting.popleft()
        goes_on = connection == (self._waiting[0][2] if self._waiting else self._connection)
        self._orphan_packets = carried(self._orphan_packets, arrival.packets) if goes_on else ()
        self._overflow += 1

    def _begin_connection(self, shape: tuple[int, int]) -> None:
        self.shape, self.rate, self.pixel_aspect = shape, self._facts.rate, self._facts.pixel_aspect
        self.reconnects += self.state == "away"
        self.state, self.problem = "live", ""
        self._connection += 1
        if not self._waiting:
            self._orphan_packets = ()

    def _disconnected(self, problem: str) -> None:
        with self._changed:
            if self._closed.is_set():
                return
            changed, self.problem, self.was_down = problem != self.problem, problem, True
            self.state = "away" if self._connection else "connecting"
        if changed:  # An outage of a week is a line or two, not one for each attempt.
            label = f"{self.name}: " if self._settings.name else ""
            log.warning("%s%s Trying again until it answers.", label, problem)

    def _fail(self, error: BaseException) -> None:
        with self._changed:
            self._failure, self.problem = error, str(error)
            self._changed.notify_all()
