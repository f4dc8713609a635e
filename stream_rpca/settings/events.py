"""Settings of how objects become events, and of who is notified."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal

from stream_rpca.settings.scope import CAMERAS, EVENTS, NOTIFYING, WRITING
from stream_rpca.settings.secrets import secret
from stream_rpca.settings.spec import Group, number, one_of, path, seconds_or_never, setting, switch

_EVENTS, _NOTIFICATIONS = "events", "notifications"


def _topic(value: Any) -> str:
    topic = value.rstrip("/") if isinstance(value, str) else ""
    if not 0 < len(topic) <= 200 or not topic.isprintable() or topic[0] == "$" or {"+", "#"} & set(topic):
        raise ValueError("must be an MQTT topic of up to 200 characters, with no +, # or leading $")
    return topic


@dataclass(frozen=True, kw_only=True)
class EventSettings(Group):
    SCOPE = EVENTS

    min_event: float = setting(
        0.3, number(0, 3600), "Seconds that objects must be in view to start an event.", _EVENTS, "SECONDS"
    )
    merge_gap: float = setting(
        1.0, number(0, 3600), "Events at most this many seconds apart become one.", _EVENTS, "SECONDS"
    )
    padding: float = setting(
        0.0, number(0, 600), "Seconds added before and after each event and its clip.", _EVENTS, "SECONDS"
    )
    stationary_after: float | Literal["never"] = setting(
        10.0,
        seconds_or_never,
        "An object that has not moved for this long ends its event, dated at its last motion.",
        _EVENTS,
        "SECONDS|never",
    )
    clip_mode: str = setting(
        "encode",
        one_of("encode", "copy"),
        "encode makes exact clips that any browser plays. copy keeps the input's own packets, "
        "from the key frame before, which is quicker and loses nothing.",
        _EVENTS,
        "MODE",
        scope=WRITING,
    )


@dataclass(frozen=True, kw_only=True)
class NotificationSettings(Group):
    SCOPE = CAMERAS

    print_events: bool = setting(
        True, switch, "Print a JSON line on standard output when an event starts or ends.", _NOTIFICATIONS
    )
    webhook: str | None = setting(
        None, secret, "POST that JSON to this address.", _NOTIFICATIONS, "URL", scope=NOTIFYING
    )
    on_event: str | None = setting(
        None,
        secret,
        "Run this, with no shell, and with the event in STREAM_RPCA_* variables. A config may give a list.",
        _NOTIFICATIONS,
        "COMMAND",
        scope=NOTIFYING,
    )
    mqtt: str | None = setting(
        None,
        secret,
        "Publish motion, events and snapshots to the broker at mqtt://[USER@]HOST[:PORT], or mqtts://.",
        _NOTIFICATIONS,
        "URL",
    )
    mqtt_password_file: Path | None = setting(
        None,
        path,
        "A file that holds the password of the broker's user.",
        _NOTIFICATIONS,
        "FILE",
        needs="mqtt",
    )
    mqtt_password_env: str | None = setting(
        None,
        secret,
        "The environment variable that holds that password. STREAM_RPCA_MQTT_PASSWORD if not set.",
        _NOTIFICATIONS,
        "NAME",
        needs="mqtt",
    )
    mqtt_prefix: str = setting(
        "stream-rpca",
        _topic,
        "What comes before the camera's name in its topics.",
        _NOTIFICATIONS,
        "TOPIC",
        needs="mqtt",
    )
    mqtt_discovery: bool = setting(
        True, switch, "Announce the camera to Home Assistant.", _NOTIFICATIONS, needs="mqtt"
    )
    mqtt_discovery_prefix: str = setting(
        "homeassistant",
        _topic,
        "Where Home Assistant looks for announcements.",
        _NOTIFICATIONS,
        "TOPIC",
        needs="mqtt",
    )
