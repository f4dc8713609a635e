"""Notifying of an event's start, of changes in its labels, and of its end."""

from collections.abc import Callable
from typing import Any

from stream_rpca.notify.delivery import FORMAT_VERSION, Notification
from stream_rpca.results import Event


class Announcer:
    """Sends each event's notifications once, and in order.

    Args:
        values: Returns an event's keys for the notification.

    Attributes:
        notify: Where they go. With None, nowhere.
    """

    def __init__(
        self,
        name: str,
        values: Callable[[Event], dict[str, Any]],
        notify: Callable[[Notification], None] | None,
    ) -> None:
        self._name, self._values, self.notify = name, values, notify
        self._labels: tuple[str, ...] | None = None  # As last sent, during an event.

    def going_on(self, event: Event) -> None:
        if self._labels != event.labels:
            kind, self._labels = "start" if self._labels is None else "labels", event.labels
            self._send(kind, event)

    def ended(self, event: Event) -> None:
        if self._labels is None:
            self.going_on(event)
        self._labels = None
        self._send("end", event)

    def _send(self, kind: str, event: Event) -> None:
        if self.notify:
            values = self._values(event) | {"labels": list(event.labels)}
            if kind != "end":
                values["end"] = values["duration"] = None
            self.notify({"format_version": FORMAT_VERSION, "type": kind, "camera": self._name, **values})
