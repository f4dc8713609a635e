"""A broker's address, and one connection to it."""

import re
import socket
import ssl
import time
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from paho.mqtt.client import Client, MQTTMessage
from paho.mqtt.enums import CallbackAPIVersion

from stream_rpca.errors import SettingError
from stream_rpca.settings import NotificationSettings
from stream_rpca.settings.secrets import MQTT_PASSWORD_VARIABLE
from stream_rpca.sources.camera.address import HOST, complete_login
from stream_rpca.sources.camera.tls import checking_context

PORTS = {"mqtt": 1883, "mqtts": 8883}
KEEP_ALIVE = 10
"""Seconds. After one and a half times as long in silence, the broker takes us for dead."""
ANSWER_TIMEOUT = 20.0
"""Seconds that the broker may take to acknowledge a connection or a message."""
ANSWER_POLL = 0.005
"""Seconds between the first looks for an answer. They grow further apart."""


class BrokerError(Exception):
    """The broker can't be used just now. The message follows its name, and is free of secrets.

    Attributes:
        mistake: The login or the certificate is wrong, so that trying again soon is of no use.
    """

    def __init__(self, message: str, *, mistake: bool = False) -> None:
        super().__init__(message)
        self.mistake = mistake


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


class Connection:
    """A client with no thread, no queue and no second try, so that nothing stale is sent after a break.

    It never says goodbye. However it ends, the broker publishes its will.

    Args:
        will: A topic, and what the broker is to keep there once the connection has ended.

    Attributes:
        received: The payloads that were published to its subscriptions. The caller removes them.
    """

    def __init__(self, broker: Broker, client_id: str, will: tuple[str, str]) -> None:
        self.received: list[bytes] = []
        self._broker, self._answer = broker, ""
        self._client = client = Client(CallbackAPIVersion.VERSION2, client_id, reconnect_on_failure=False)
        client.on_connect, client.on_message = self._on_connect, self._on_message
        client.will_set(*will, qos=1, retain=True)
        if broker.login:
            user, password = broker.login
            client.username_pw_set(user.decode(errors="replace"), password or None)  # type: ignore[arg-type]
        if broker.tls:
            client.tls_set_context(broker.tls)

    def open(self) -> None:
        try:
            self._client.connect(self._broker.host, self._broker.port, KEEP_ALIVE)
        except ssl.SSLCertVerificationError as error:
            raise BrokerError(
                f"has a certificate that is refused ({error.verify_message.rstrip('.')}). "
                "Use the host name that it states, and give its authority with --tls-ca.",
                mistake=True,
            ) from None
        except (OSError, UnicodeError) as error:
            reason = getattr(error, "strerror", None) or type(error).__name__
            raise BrokerError(f"can't be reached ({reason}). Check its host, port and scheme.") from None
        self._wait(self._client.is_connected)

    def subscribe(self, topic: str) -> None:
        self._client.subscribe(topic)

    def publish(self, topic: str, payload: str | bytes, *, retain: bool = True) -> None:
        """Return once the broker has the message."""
        message = self._client.publish(topic, payload, qos=1, retain=retain)
        self._wait(lambda: not message.rc and message.is_published())

    def poll(self) -> None:
        """Read and write what can be without waiting, and keep the connection alive."""
        client = self._client
        if not (client.loop_read() or client.loop_write() or client.loop_misc()):
            return
        if self._answer in ("Not authorized", "Bad user name or password"):
            raise BrokerError(
                "refused the user or password. Check both, or give the password with --mqtt-password-file.",
                mistake=True,
            )
        if self._answer == "Success":
            raise BrokerError("closed the connection. If that goes on, give each camera a --name of its own.")
        raise BrokerError(
            f"refused the connection ({self._answer or 'no answer'}). Check its port and scheme."
        )

    def close(self) -> None:
        # The callbacks would tie the client into a cycle, which holds its last message.
        self._client.on_connect = self._client.on_message = None
        if isinstance(link := self._client.socket(), socket.socket):
            link.close()

    def _wait(self, answered: Callable[[], bool]) -> None:
        began = time.monotonic()
        while not answered():
            waited = time.monotonic() - began
            if waited > ANSWER_TIMEOUT:
                raise BrokerError("does not answer. Check its port and the network.")
            time.sleep(max(ANSWER_POLL, waited / 50))
            self.poll()

    def _on_connect(self, _client: Client, _data: Any, _flags: Any, reason: Any, _properties: Any) -> None:
        self._answer = str(reason)

    def _on_message(self, _client: Client, _data: Any, message: MQTTMessage) -> None:
        self.received.append(bytes(message.payload))
