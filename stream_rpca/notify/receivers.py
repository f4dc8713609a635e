"""The receivers that the settings ask for."""

import json
import logging
import sys
import threading
from collections.abc import Callable, Collection

import numpy as np

from stream_rpca.analysis.records import Totals
from stream_rpca.errors import SettingError
from stream_rpca.notify.command import Command
from stream_rpca.notify.delivery import NotDelivered, Notification, Notifier, Receiver, notifier_for
from stream_rpca.settings import CameraSettings, NotificationSettings
from stream_rpca.settings.secrets import MQTT_PASSWORD_VARIABLE, PASSWORD_VARIABLE, TOKEN_VARIABLE

log = logging.getLogger(__name__)

_standard_output = threading.Lock()


def open_notifiers(
    settings: NotificationSettings,
    camera: CameraSettings,
    secret_variables: Collection[str],
    *,
    live: Callable[[], bool],
    picture: Callable[[], np.ndarray | None],
    crossings: Callable[[], Totals] = dict,
    labels: Collection[str] = (),
) -> list[Notifier]:
    """Check the receivers' settings, and return a running notifier for each receiver.

    Args:
        secret_variables: Environment variables with passwords, besides the default ones.
        live: Returns whether the camera is being watched. It is called from another thread.
        picture: Returns the camera's latest picture as BGR, if there is one. Also called from another thread.
        crossings: Returns the counts of the camera's lines and zones. Also called from another thread.
        labels: Those that its events may have.
    """
    receivers = [*[_print] * settings.print_events, *_actions(settings, secret_variables)]
    notifiers = []
    if settings.mqtt:
        try:
            from stream_rpca.notify.mqtt.publisher import Publisher
        except ModuleNotFoundError:
            raise SettingError("--mqtt needs paho-mqtt. Run: pip install 'stream-rpca[mqtt]'") from None
        notifiers.append(Notifier(Publisher(settings, camera, live, picture, crossings, labels).run))
    return [*notifiers, *map(notifier_for, receivers)]


def recording_notifier(settings: NotificationSettings) -> Receiver | None:
    """Return what gives a notification to the webhook and the command, and waits: a recording can."""
    receivers, problems = _actions(settings, ()), set()

    def notify(notification: Notification) -> None:
        for receiver in receivers:
            try:
                receiver(notification)
            except NotDelivered as error:
                if str(error) not in problems:
                    problems.add(str(error))
                    log.warning(
                        "A notification from %s was not delivered: %s.", notification["camera"], error
                    )

    return notify if receivers else None


def _actions(settings: NotificationSettings, secret_variables: Collection[str]) -> list[Receiver]:
    receivers: list[Receiver] = []
    if settings.webhook:
        from stream_rpca.notify.webhook import Webhook  # Its libraries take a tenth of the start-up.

        receivers.append(Webhook(settings.webhook))
    if settings.on_event:
        defaults = (PASSWORD_VARIABLE, MQTT_PASSWORD_VARIABLE, TOKEN_VARIABLE)
        receivers.append(Command(settings.on_event, {*defaults, *secret_variables}))
    return receivers


def _print(notification: Notification) -> None:
    try:
        with _standard_output:  # Several cameras share it.
            sys.stdout.write(json.dumps(notification) + "\n")
            sys.stdout.flush()
    except (OSError, ValueError):
        raise NotDelivered("standard output is closed") from None
