"""Settings of how masks become objects and events, and of who is notified."""

from dataclasses import dataclass

from stream_rpca.settings.secrets import secret
from stream_rpca.settings.spec import Group, number, setting, switch, whole

_EVENTS, _NOTIFICATIONS = "objects and events", "camera notifications"


@dataclass(frozen=True, kw_only=True)
class EventSettings(Group):
    min_area: int | None = setting(
        None,
        whole(1, 10**9),
        "Pixels in the smallest object. 0.05% of the frame if not set.",
        _EVENTS,
        "PIXELS",
    )
    min_event: float = setting(
        0.3, number(0, 3600), "Seconds that objects must be in view to start an event.", _EVENTS, "SECONDS"
    )
    merge_gap: float = setting(
        1.0, number(0, 3600), "Events at most this many seconds apart become one.", _EVENTS, "SECONDS"
    )
    padding: float = setting(
        0.0, number(0, 600), "Seconds added before and after each event and its clip.", _EVENTS, "SECONDS"
    )


@dataclass(frozen=True, kw_only=True)
class NotificationSettings(Group):
    print_events: bool = setting(
        True, switch, "Print a JSON line on standard output when an event starts or ends.", _NOTIFICATIONS
    )
    webhook: str | None = setting(None, secret, "POST that JSON to this address.", _NOTIFICATIONS, "URL")
    on_event: str | None = setting(
        None,
        secret,
        "Run this, with no shell, and with the event in STREAM_RPCA_* environment variables.",
        _NOTIFICATIONS,
        "COMMAND",
    )
