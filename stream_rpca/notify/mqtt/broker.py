"""A broker's address, and one connection to it."""

import math
import re
import socket
import ssl
import time
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from paho.mqtt import MQTTException
from paho.mqtt.client import Client, MQTTMessage
from paho.mqtt.enums import CallbackAPIVersion, MQTTProtocolVersion

from stream_rpca.errors import SettingError
from stream_rpca.settings import NotificationSettings
from stream_rpca.settings.secrets import MQTT_PASSWORD_VARIABLE
from stream_rpca.sources.camera.address import HOST, complete_login
from stream_rpca.sources.camera.tls import checking_context

PORTS = {"mqtt": 1883, "mqtts": 8883}
KEEP_ALIVE = 10
"""Seconds. After one and a half times as long in silence, the broker ends the connection."""
ANSWER_TIMEOUT = 20.0
"""Seconds that the broker may take to acknowledge a connection or a message."""
ANSWER_POLL = 0.005
"""Seconds between the first polls for an answer. Later ones are further apart."""
PUBLISH_HEADER = 10
"""The most bytes of a PUBLISH packet besides its topic and payload."""


class BrokerError(Exception):
    """The broker can't be used just now. The message completes "The broker ...", and is free of secrets.

    Attributes:
        permanent: The login or the certificate is wrong, so that trying again soon is of no use.
    """

    def __init__(self, message: str, *, permanent: bool = False) -> None:
        super().__init__(message)
        self.permanent = permanent


class ClosedByBroker(BrokerError):
    """The broker ended a connection that it had accepted."""


@dataclass(frozen=True)
class Broker:
    name: str
    host: str
    port: int
    login: tuple[bytes, bytes] | None = field(repr=False)
    tls: ssl.SSLContext | None


def parse_broker(settings: NotificationSettings, ca: Path | None) -> Broker:
    url = re.fullmatch(
        r"(mqtts?)://(?:(.*)@)?([^/]*)/?", str(settings.mqtt).strip(), re.IGNORECASE | re.DOTALL
    )
    place = HOST.fullmatch(url[3]) if url else None
    if not url or not place or not 0 < int(place[2] or 1) <= 65_535:
        raise SettingError("--mqtt must be mqtt://[USER@]HOST[:PORT], or the same with mqtts://. Correct it.")
    scheme = url[1].lower()
    login = complete_login(
        url[2] or "",
        place[0],
        settings.mqtt_password_file,
        settings.mqtt_password_env,
        "--mqtt-password-env",
        MQTT_PASSWORD_VARIABLE,
    )
    tls = checking_context(ca) if scheme == "mqtts" else None
    return Broker(place[0], place[1].strip("[]"), int(place[2] or PORTS[scheme]), login, tls)


@dataclass(frozen=True)
class Features:
    """What a connection uses of MQTT."""

    protocol: MQTTProtocolVersion = MQTTProtocolVersion.MQTTv5
    retain: bool = True
    qos: int = 1


class Connection:
    """A client with no thread, no queue and no reconnection, so that nothing stale is sent after an outage.

    It never sends DISCONNECT, so the broker publishes its will however it ends.

    Args:
        will: A topic, and what the broker is to publish there once the connection has ended.

    Attributes:
        received: The latest payload on each topic that it has subscribed to. The caller removes them.
        packet_limit: The bytes in the largest packet that the broker takes, if it has said so.
    """

    def __init__(self, broker: Broker, client_id: str, will: tuple[str, str], features: Features) -> None:
        self.received: dict[str, bytes] = {}
        self.features, self.packet_limit = features, math.inf
        self._broker, self._id, self._will = broker, client_id, will
        self._answer = self._refusal = ""

    def open(self) -> None:
        """Connect, giving up each feature that the broker refuses. Only MQTT 5 says which that is."""
        while True:
            self._connect()
            try:
                return self._wait(self._client.is_connected)
            except ClosedByBroker:
                self.close()
            features = self.features
            if self._answer in ("Not authorized", "Bad user name or password"):
                remedy = "Check both, or give the password with --mqtt-password-file."
                raise BrokerError(f"refused the user or password. {remedy}", permanent=True)
            if self._answer == "Retain not supported" and features.retain:
                self.features = replace(features, retain=False)
            elif self._answer == "QoS not supported" and features.qos:
                self.features = replace(features, qos=0)
            elif features.protocol == MQTTProtocolVersion.MQTTv5:
                self.features = replace(features, protocol=MQTTProtocolVersion.MQTTv311)
            else:
                raise BrokerError(
                    f"refused the connection ({self._answer or 'no answer'}). Check its port and scheme, "
                    "and if it lacks MQTT 5, that it allows retained messages and QoS 1."
                )

    def subscribe(self, topic: str) -> None:
        self._client.subscribe(topic)

    def room(self, topic: str) -> float:
        """Return the bytes in the largest payload that the broker takes on a topic."""
        return self.packet_limit - PUBLISH_HEADER - len(topic.encode())

    def publish(self, topic: str, payload: bytes, *, retain: bool = True) -> str:
        """Wait until the broker has a message. Return why it is refused, or "" if it isn't."""
        if len(payload) > self.room(topic):
            return f"too large for its packet limit of {self.packet_limit:,} bytes"
        self._refusal, features = "", self.features
        message = self._client.publish(topic, payload, features.qos, retain and features.retain)
        try:
            self._wait(lambda: not message.rc and message.is_published())
        except ClosedByBroker:
            raise ClosedByBroker(
                f"closed the connection on a message to {topic}. "
                "If that goes on, check its limit on a message's size, and its access rules."
            ) from None
        return self._refusal

    def poll(self) -> None:
        """Read and write without waiting, and keep the connection alive."""
        client = self._client
        try:
            failed = bool(client.loop_read() or client.loop_write() or client.loop_misc())
        except (MQTTException, LookupError, ValueError):  # Older paho-mqtt raises for an unexpected reply.
            failed = True
        if failed:
            raise ClosedByBroker("closed the connection. If that goes on, give each camera its own --name.")

    def close(self) -> None:
        if client := getattr(self, "_client", None):
            # The callbacks would form a reference cycle, which keeps the last message in memory.
            client.on_connect = client.on_message = client.on_publish = None
            if isinstance(link := client.socket(), socket.socket):
                link.close()

    def _connect(self) -> None:
        broker, features, self._answer = self._broker, self.features, ""
        client = self._client = Client(
            CallbackAPIVersion.VERSION2, self._id, protocol=features.protocol, reconnect_on_failure=False
        )
        client.on_connect, client.on_message = self._on_connect, self._on_message
        client.on_publish = self._on_publish
        client.will_set(*self._will, qos=features.qos, retain=features.retain)
        if broker.login:
            user, password = broker.login
            client.username_pw_set(user.decode(errors="replace"), password or None)  # type: ignore[arg-type]
        if broker.tls:
            client.tls_set_context(broker.tls)
        try:
            client.connect(broker.host, broker.port, KEEP_ALIVE)
        except ssl.SSLCertVerificationError as error:
            raise BrokerError(
                f"has a certificate that is refused ({error.verify_message.rstrip('.')}). "
                "Use the host name that it states, and give its authority with --tls-ca.",
                permanent=True,
            ) from None
        except (OSError, UnicodeError) as error:
            reason = getattr(error, "strerror", None) or type(error).__name__
            raise BrokerError(f"can't be reached ({reason}). Check its host, port and scheme.") from None

    def _wait(self, answered: Callable[[], bool]) -> None:
        began = time.monotonic()
        while not answered():
            waited = time.monotonic() - began
            if waited > ANSWER_TIMEOUT:
                raise BrokerError("does not answer. Check its port and the network.")
            time.sleep(max(ANSWER_POLL, waited / 50))
            self.poll()

    def _on_connect(self, _client: Client, _data: Any, _flags: Any, reason: Any, properties: Any) -> None:
        self._answer = str(reason)
        self.packet_limit = getattr(properties, "MaximumPacketSize", math.inf)
        if not reason.is_failure:  # A broker may accept the will, and still state limits for messages.
            retain = self.features.retain and bool(getattr(properties, "RetainAvailable", True))
            qos = min(self.features.qos, getattr(properties, "MaximumQoS", 1))
            self.features = replace(self.features, retain=retain, qos=qos)

    def _on_publish(self, _client: Client, _data: Any, _id: int, reason: Any, _properties: Any) -> None:
        self._refusal = str(reason).lower() if reason.is_failure else ""

    def _on_message(self, _client: Client, _data: Any, message: MQTTMessage) -> None:
        self.received[message.topic] = bytes(message.payload)
