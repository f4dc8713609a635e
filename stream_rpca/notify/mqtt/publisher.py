"""Keeps a broker up to date with one camera, on a thread of its own."""

import contextlib
import json
import logging
import threading
import time
from collections import deque
from collections.abc import Callable
from pathlib import Path

import cv2
import numpy as np

from stream_rpca.notify.delivery import BACKLOG, Notification
from stream_rpca.notify.mqtt.broker import BrokerError, Connection, parse_broker
from stream_rpca.notify.mqtt.topics import Topics
from stream_rpca.settings import CameraSettings, NotificationSettings

log = logging.getLogger(__name__)

POLL_SECONDS = 0.5
"""Between looks at the camera's state and at the connections. An event doesn't wait for one."""
FIRST_RETRY, LONGEST_RETRY, LONGEST_MISTAKE_RETRY = 0.5, 5.0, 60.0
"""Seconds between attempts to connect. They double with each failure."""
STEADY_SECONDS = 10.0
"""How long a connection must last for an outage to be over. Two runs with one name throw each other out."""
STALE_SECONDS = 60.0
"""The age at which an event is given up, so that no bell rings for a visitor of hours ago."""
PICTURE_WIDTH = 640
"""Pixels, at most, as for a thumbnail."""
CLOSE_WAIT = 0.3
"""Seconds."""


class Publisher:
    """Publishes the camera's events in order, and its present state whenever that changes or was lost.

    The arguments and attributes are those of ``open_notifiers`` and ``Notifier``.
    """

    def __init__(
        self,
        settings: NotificationSettings,
        camera: CameraSettings,
        live: Callable[[], bool],
        picture: Callable[[], np.ndarray | None],
    ) -> None:
        self.failures, self.busy = 0, False
        self._broker, self._name = parse_broker(settings, camera.tls_ca), str(camera.name)
        self._topics = Topics(settings.mqtt_prefix, self._name)
        prefix = settings.mqtt_discovery_prefix
        self._discovery = self._topics.discovery(prefix) if settings.mqtt_discovery else {}
        self._birth_topic = f"{prefix}/status"
        self._live, self._picture = live, picture
        self._waiting: deque[tuple[float, Notification]] = deque()
        self._changed = threading.Condition()
        self._closed = self._moving = False
        self._snapshot, self._problem = b"", ""
        self._retained: dict[str, str | bytes] = {}  # What the broker has had over this connection.
        self._thread = threading.Thread(target=self._publish_for_ever, name="mqtt", daemon=True)
        self._thread.start()

    def send(self, notification: Notification) -> None:
        with self._changed:
            if len(self._waiting) >= BACKLOG:
                self._waiting.popleft()
                self.failures += 1
            self._waiting.append((time.monotonic(), notification))
            self._moving, self.busy = notification["type"] == "start", True
            self._changed.notify()

    def close(self) -> None:
        """Give up the notifications that still wait, and leave the camera offline."""
        with self._changed:
            self._closed = True
            self._changed.notify()
        self._thread.join(CLOSE_WAIT)

    def _publish_for_ever(self) -> None:
        pause = FIRST_RETRY
        while not self._closed:
            try:
                self._publish_while_connected()
            except BrokerError as error:
                longest = LONGEST_MISTAKE_RETRY if error.mistake else LONGEST_RETRY
                pause = min(2 * pause, longest) if self._problem else FIRST_RETRY
                if str(error) != self._problem and not self._closed:
                    log.warning(
                        "%s: The MQTT broker at %s %s Trying again.", self._name, self._broker.name, error
                    )
                self._problem = str(error)
            with self._changed:
                self._changed.wait_for(lambda: self._closed, pause)
                self._drop_stale()

    def _publish_while_connected(self) -> None:
        topics = self._topics
        # A connection has one will, and a killed process must leave two messages. The ids never change,
        # so the broker ends an earlier run's connections first, and their wills can't undo what we publish.
        main = Connection(self._broker, f"rpca{topics.key}a", (topics.availability, "offline"))
        second = Connection(self._broker, f"rpca{topics.key}m", (topics.motion, "OFF"))
        with contextlib.closing(main), contextlib.closing(second):
            main.open()
            second.open()
            if self._discovery:
                main.subscribe(self._birth_topic)
            self._retained, began = {}, time.monotonic()
            while not self._closed:
                for topic, payload in self._discovery.items():
                    self._retain(main, topic, payload)
                self._publish_events(main, began)
                with self._changed:
                    self.busy = bool(self._waiting)
                    self._changed.wait_for(lambda: self._waiting or self._closed, POLL_SECONDS)
                main.poll()
                second.poll()
                if b"online" in main.received:  # Home Assistant has started.
                    self._retained.clear()
                main.received.clear()
                if self._problem and time.monotonic() - began > STEADY_SECONDS:
                    log.warning("%s: The MQTT broker at %s is back.", self._name, self._broker.name)
                    self._problem = ""

    def _publish_events(self, connection: Connection, connected: float) -> None:
        """Publish what waits, and then the present state."""
        while not self._closed:
            with self._changed:
                self._drop_stale()
                oldest, moving = self._waiting[0] if self._waiting else None, self._moving
            if oldest is None:
                return self._publish_state(connection, moving)
            sent, notification = oldest
            # The picture goes first, for an automation that attaches it when the sensor turns on.
            self._snapshot = _thumbnail(notification) or self._present_picture() or self._snapshot
            self._retain(connection, self._topics.snapshot, self._snapshot)
            connection.publish(self._topics.event, json.dumps(notification), retain=False)
            with self._changed:
                if self._waiting[0] is oldest:
                    self._waiting.popleft()
            if sent >= connected:  # A short event turns the sensor on, even if its end already waits.
                self._publish_state(connection, notification["type"] == "start")

    def _publish_state(self, connection: Connection, moving: bool) -> None:
        live, topics = self._live(), self._topics
        if live and not self._snapshot:
            self._snapshot = self._present_picture()
        self._retain(connection, topics.snapshot, self._snapshot)
        states = [(topics.motion, "ON" if live and moving else "OFF")]
        # ON is never seen beside offline.
        states.insert(not live, (topics.availability, "online" if live else "offline"))
        for topic, payload in states:
            self._retain(connection, topic, payload)

    def _retain(self, connection: Connection, topic: str, payload: str | bytes) -> None:
        if payload and self._retained.get(topic) != payload:
            connection.publish(topic, payload)
            self._retained[topic] = payload

    def _drop_stale(self) -> None:
        while self._waiting and time.monotonic() - self._waiting[0][0] > STALE_SECONDS:
            self._waiting.popleft()
            self.failures += 1
            self._snapshot = b""  # It is older still.
        self.busy = self.busy and bool(self._waiting or not self._problem)

    def _present_picture(self) -> bytes:
        image = self._picture()
        if image is None:
            return b""
        height, width = image.shape[:2]
        if width > PICTURE_WIDTH:
            size = PICTURE_WIDTH, max(1, round(height * PICTURE_WIDTH / width))
            image = cv2.resize(image, size, interpolation=cv2.INTER_AREA)
        return cv2.imencode(".jpg", image)[1].tobytes()


def _thumbnail(notification: Notification) -> bytes:
    try:
        return Path(notification["thumbnail"]).read_bytes() if notification["thumbnail"] else b""
    except OSError:
        return b""
