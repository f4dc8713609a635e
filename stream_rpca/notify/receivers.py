"""The receivers that a camera's settings ask for."""

from collections.abc import Callable, Collection
from typing import Protocol

import numpy as np

from stream_rpca.errors import SettingError
from stream_rpca.notify.delivery import (
    Command,
    Notification,
    Notifier,
    Receiver,
    Webhook,
    print_notification,
)
from stream_rpca.settings import CameraSettings, NotificationSettings
from stream_rpca.settings.secrets import MQTT_PASSWORD_VARIABLE, PASSWORD_VARIABLE, TOKEN_VARIABLE


class Carrier(Protocol):
    """Carries notifications to one receiver, as ``Notifier`` does. No call waits for the receiver."""

    failures: int
    busy: bool

    def send(self, notification: Notification) -> None: ...

    def close(self) -> None: ...


def open_notifiers(
    settings: NotificationSettings,
    camera: CameraSettings,
    withheld: Collection[str],
    *,
    live: Callable[[], bool],
    picture: Callable[[], np.ndarray | None],
) -> list[Carrier]:
    """Check the receivers' settings, and then start their threads.

    Args:
        withheld: Environment variables with other cameras' passwords.
        live: Tells whether the camera is being watched. It is called from another thread.
        picture: Gives the camera's latest picture as BGR, if there is one. So is this.
    """
    receivers: list[Receiver] = [print_notification] if settings.print_events else []
    if settings.webhook:
        receivers.append(Webhook(settings.webhook))
    if settings.on_event:
        usual = (PASSWORD_VARIABLE, MQTT_PASSWORD_VARIABLE, TOKEN_VARIABLE)
        named = filter(None, (camera.password_env, settings.mqtt_password_env))
        receivers.append(Command(settings.on_event, {*usual, *named, *withheld}))
    carriers: list[Carrier] = []
    if settings.mqtt:
        try:
            from stream_rpca.notify.mqtt.publisher import Publisher
        except ModuleNotFoundError:
            raise SettingError("--mqtt needs paho-mqtt. Run: pip install 'stream-rpca[mqtt]'") from None
        carriers.append(Publisher(settings, camera, live, picture))
    return [*carriers, *map(Notifier, receivers)]
