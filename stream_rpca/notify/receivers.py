"""The receivers that a camera's settings ask for."""

import json
import sys
import threading
from collections.abc import Callable, Collection

import numpy as np

from stream_rpca.analysis.crossings import Totals
from stream_rpca.errors import SettingError
from stream_rpca.notify.command import Command
from stream_rpca.notify.delivery import NotDelivered, Notification, Notifier, Receiver, notifier_for
from stream_rpca.notify.webhook import Webhook
from stream_rpca.settings import CameraSettings, NotificationSettings
from stream_rpca.settings.secrets import MQTT_PASSWORD_VARIABLE, PASSWORD_VARIABLE, TOKEN_VARIABLE

_standard_output = threading.Lock()


def open_notifiers(
    settings: NotificationSettings,
    camera: CameraSettings,
    secret_variables: Collection[str],
    *,
    live: Callable[[], bool],
    picture: Callable[[], np.ndarray | None],
    crossings: Callable[[], Totals] = dict,
) -> list[Notifier]:
    """Check the receivers' settings, and return a running notifier for each receiver.

    Args:
        secret_variables: Environment variables with passwords, besides the default ones.
        live: Returns whether the camera is being watched. It is called from another thread.
        picture: Returns the camera's latest picture as BGR, if there is one. Also called from another thread.
        crossings: Returns the counts of the camera's lines. Also called from another thread.
    """
    receivers: list[Receiver] = [_print] if settings.print_events else []
    if settings.webhook:
        receivers.append(Webhook(settings.webhook))
    if settings.on_event:
        defaults = (PASSWORD_VARIABLE, MQTT_PASSWORD_VARIABLE, TOKEN_VARIABLE)
        receivers.append(Command(settings.on_event, {*defaults, *secret_variables}))
    notifiers = []
    if settings.mqtt:
        try:
            from stream_rpca.notify.mqtt.publisher import Publisher
        except ModuleNotFoundError:
            raise SettingError("--mqtt needs paho-mqtt. Run: pip install 'stream-rpca[mqtt]'") from None
        notifiers.append(Notifier(Publisher(settings, camera, live, picture, crossings).run))
    return [*notifiers, *map(notifier_for, receivers)]


def _print(notification: Notification) -> None:
    try:
        with _standard_output:  # Several cameras share it.
            sys.stdout.write(json.dumps(notification) + "\n")
            sys.stdout.flush()
    except (OSError, ValueError):
        raise NotDelivered("standard output is closed") from None
