"""Keeps a broker up to date with one camera."""

import contextlib
import json
import logging
import math
import time
from collections.abc import Callable, Collection
from pathlib import Path

import cv2
import numpy as np

from stream_rpca.analysis.records import Totals, lines_and_zones
from stream_rpca.notify.delivery import Notification, Notifier, Queued
from stream_rpca.notify.mqtt.broker import BrokerError, ClosedByBroker, Connection, Features, parse_broker
from stream_rpca.notify.mqtt.topics import Topics
from stream_rpca.settings import CameraSettings, NotificationSettings
from stream_rpca.util.jpeg import small_jpeg

log = logging.getLogger(__name__)

POLL_SECONDS = 0.5
"""Between checks of the camera's state and of the connections. An event doesn't wait for one."""
FIRST_RETRY, LONGEST_RETRY, LONGEST_PERMANENT_RETRY = 0.5, 5.0, 60.0
"""Seconds between attempts to connect. They double with each failure."""
STEADY_SECONDS = 10.0
"""How long a connection must last for an outage to be over. Two runs with one name disconnect each other."""
REPEAT_SECONDS = 10.0
"""Between repeats of the state, for new subscribers of a broker that retains nothing."""
STALE_SECONDS = 60.0
"""The age at which an event is dropped, so that no bell rings for a visitor of hours ago."""
PICTURE_WIDTH, SMALLEST_WIDTH = 640, 40
"""Pixels across a snapshot: as for a thumbnail, and the fewest to which one is shrunk to fit a packet."""


class Publisher:
    """Publishes the camera's events in order, and its present state whenever that changes or was lost.

    The arguments are those of ``open_notifiers``.
    """

    def __init__(
        self,
        settings: NotificationSettings,
        camera: CameraSettings,
        live: Callable[[], bool],
        picture: Callable[[], np.ndarray | None],
        crossings: Callable[[], Totals],
        labels: Collection[str] = (),
    ) -> None:
        self._broker, self._name = parse_broker(settings, camera.tls_ca), str(camera.name)
        self._topics = Topics(settings.mqtt_prefix, self._name)
        prefix = settings.mqtt_discovery_prefix
        self._discovery = (
            self._topics.discovery(prefix, crossings(), labels) if settings.mqtt_discovery else {}
        )
        self._prefix, self._birth_topic = prefix, f"{prefix}/status"
        self._has_labels, self._labels = bool(labels), list[str]()
        self._live, self._picture, self._crossings = live, picture, crossings
        self._next: Queued | None = None  # Taken from the queue, and not yet published.
        self._moving, self._snapshot = False, b""
        self._snapshot_limit, self._snapshot_failures = math.inf, 0
        self._problem = ""
        self._warned: set[str] = set()
        self._retained: dict[str, bytes] = {}  # What the broker has had over this connection.

    def run(self, notifier: Notifier) -> None:
        """Publish the notifier's events until it is closed, reconnecting after any failure."""
        pause = FIRST_RETRY
        while not notifier.closed:
            try:
                self._connect_and_publish(notifier)
            except BrokerError as error:
                longest = LONGEST_PERMANENT_RETRY if error.permanent else LONGEST_RETRY
                pause = min(2 * pause, longest) if self._problem else FIRST_RETRY
                if str(error) != self._problem and not notifier.closed:
                    self._warn(f"{error} Trying again.")
                self._problem = str(error)
            notifier.sleep(pause)
            self._take(notifier, timeout=0)

    def _connect_and_publish(self, notifier: Notifier) -> None:
        topics = self._topics
        # A connection has one will, and a killed process must leave two messages. The ids never change,
        # so the broker ends an earlier run's connections first, and their wills can't undo what we publish.
        main = Connection(self._broker, f"rpca{topics.key}a", (topics.availability, "offline"), Features())
        with contextlib.closing(main):
            main.open()
            second = Connection(self._broker, f"rpca{topics.key}m", (topics.motion, "OFF"), main.features)
            with contextlib.closing(second):
                second.open()
                self._publish_while_connected(notifier, main, second)

    def _publish_while_connected(self, notifier: Notifier, main: Connection, second: Connection) -> None:
        if not main.features.retain:
            self._warn_once(f"refuses retained messages, so the state is sent every {REPEAT_SECONDS:g} s.")
        if not main.features.qos:
            self._warn_once("refuses QoS 1, so messages go at QoS 0, and some may be lost.")
        if self._discovery:
            main.subscribe(self._birth_topic)
            main.subscribe(f"{self._prefix}/+/+/config")
        self._retained, timeout = {}, 0.0
        connected = repeated = time.monotonic()
        while not notifier.closed:
            for topic, payload in self._discovery.items():
                self._retain(main, topic, payload.encode())
            if queued := self._take(notifier, timeout):
                notifier.record(queued.notification, self._publish_event(main, queued.notification))
                self._next = None
            # Events from before the connection leave the sensor alone, until the last of them is published.
            if not queued or queued.time >= connected:
                self._publish_state(main)
            timeout = 0 if queued else POLL_SECONDS
            main.poll()
            second.poll()
            received, main.received = main.received, {}
            if received.get(self._birth_topic) == b"online":  # Home Assistant has started.
                self._retained.clear()
            for topic, config in received.items():
                # Its line or zone has been renamed or removed, or labels are off.
                if f"/{self._topics.device_id}_" in topic and config and topic not in self._discovery:
                    main.publish(topic, b"")
            if not main.features.retain and time.monotonic() - repeated > REPEAT_SECONDS:
                repeated = time.monotonic()
                topics = self._topics
                for topic in (
                    topics.motion,
                    topics.availability,
                    topics.crossings,
                    topics.zones,
                    topics.labels,
                ):
                    self._retained.pop(topic, None)
            if self._problem and time.monotonic() - connected > STEADY_SECONDS:
                self._warn("is back.")
                self._problem = ""
        self._publish_crossings(main)  # Closing the files may have added some.

    def _take(self, notifier: Notifier, timeout: float) -> Queued | None:
        """Return the oldest event that is still to be published, dropping those that are stale."""
        while queued := self._next or notifier.take(timeout):
            self._next = queued
            if (kind := queued.notification["type"]) != "alert":
                self._moving, self._labels = kind != "end", queued.notification.get("labels", [])
            if time.monotonic() - queued.time <= STALE_SECONDS:
                return queued
            notifier.record(queued.notification, f"the MQTT broker was unusable for {STALE_SECONDS:g} s")
            self._next, self._snapshot = None, b""  # The snapshot is older still.
        return None

    def _publish_event(self, connection: Connection, notification: Notification) -> str:
        """Publish an event's picture and JSON. Return why the JSON is refused, or "" if it isn't."""
        # The picture goes first, for an automation that attaches it when the sensor turns on.
        self._snapshot = _thumbnail(notification) or self._present_picture() or self._snapshot
        self._publish_snapshot(connection)
        topic = self._topics.alert if notification["type"] == "alert" else self._topics.event
        refusal = connection.publish(topic, json.dumps(notification).encode(), retain=False)
        return refusal and f"the MQTT broker refuses {topic} ({refusal})"

    def _publish_state(self, connection: Connection) -> None:
        live, topics = self._live(), self._topics
        if live and not self._snapshot:
            self._snapshot = self._present_picture()
        self._publish_snapshot(connection)
        self._publish_crossings(connection)
        if self._has_labels:
            self._retain(
                connection, topics.labels, json.dumps(self._labels * (live and self._moving)).encode()
            )
        states = [(topics.motion, b"ON" if live and self._moving else b"OFF")]
        # In this order, ON is never seen beside offline.
        states.insert(not live, (topics.availability, b"online" if live else b"offline"))
        for topic, payload in states:
            self._retain(connection, topic, payload)

    def _publish_crossings(self, connection: Connection) -> None:
        topics = self._topics.crossings, self._topics.zones
        for topic, totals in zip(topics, lines_and_zones(self._crossings()), strict=True):
            if totals:
                self._retain(connection, topic, json.dumps(totals).encode())

    def _publish_snapshot(self, connection: Connection) -> None:
        """Publish the snapshot, shrunk to the broker's limit, or not at all if it can't be."""
        topic = self._topics.snapshot
        limit = min(connection.room(topic), self._snapshot_limit)
        if len(self._snapshot) > limit:
            self._warn_once("takes no message as large as a snapshot, so those are shrunk or left out.")
            self._snapshot = _shrunk(self._snapshot, limit)
        if not self._snapshot or len(self._snapshot) > limit:
            return
        try:
            self._retain(connection, topic, self._snapshot)
            self._snapshot_failures = 0
        except ClosedByBroker:
            # Some brokers state no limit, and just disconnect. Once may be chance.
            self._snapshot_failures += 1
            if self._snapshot_failures > 1:
                self._snapshot_limit = len(self._snapshot) / 2
            raise

    def _retain(self, connection: Connection, topic: str, payload: bytes) -> None:
        """Publish a retained message, unless the broker has it already."""
        if self._retained.get(topic) != payload:
            if refusal := connection.publish(topic, payload):
                self._warn_once(f"refuses {topic} ({refusal}). Change the broker's settings.")
            self._retained[topic] = payload

    def _present_picture(self) -> bytes:
        image = self._picture()
        return b"" if image is None else small_jpeg(image, PICTURE_WIDTH)

    def _warn(self, text: str) -> None:
        log.warning("%s: The MQTT broker at %s %s", self._name, self._broker.name, text)

    def _warn_once(self, text: str) -> None:
        if text not in self._warned:
            self._warned.add(text)
            self._warn(text)


def _thumbnail(notification: Notification) -> bytes:
    try:
        return Path(notification["thumbnail"]).read_bytes() if notification["thumbnail"] else b""
    except OSError:
        return b""


def _shrunk(jpeg: bytes, limit: float) -> bytes:
    """Halve a JPEG's width until it has at most ``limit`` bytes, or until it would be too small to show."""
    image = cv2.imdecode(np.frombuffer(jpeg, np.uint8), cv2.IMREAD_COLOR)
    width = 0 if image is None else image.shape[1]
    while image is not None and len(jpeg) > limit and (width := width // 2) >= SMALLEST_WIDTH:
        jpeg = small_jpeg(image, width, quality=75)
    return jpeg
