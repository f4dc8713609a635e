"""A camera's topics, and the messages by which Home Assistant discovers them."""

import hashlib
import json
import re
from collections.abc import Iterable
from importlib.metadata import version
from typing import Any

from stream_rpca.analysis.records import ALERTS, VISITS, Totals


class Topics:
    """Where one camera publishes.

    Attributes:
        key: Letters and digits that stand for the prefix and the name, in the ids of clients and entities.
    """

    def __init__(self, prefix: str, name: str) -> None:
        # Percent-encoding can be undone, so no two names share a topic, as a/b and a+b would share a_b.
        level = re.sub(r"[^\w.:-]", lambda found: "%" + found[0].encode().hex("%").upper(), name)
        base = f"{prefix}/{level}"
        self.motion, self.availability = f"{base}/motion", f"{base}/availability"
        self.event, self.snapshot = f"{base}/event", f"{base}/snapshot"
        self.crossings, self.zones = f"{base}/crossings", f"{base}/zones"
        self.alert, self.labels = f"{base}/alert", f"{base}/labels"
        self.key = hashlib.sha256(base.encode()).hexdigest()[:18]
        self.device_id, self._name = f"stream_rpca_{self.key}", name

    def discovery(
        self, prefix: str, totals: Totals | None = None, labels: Iterable[str] = ()
    ) -> dict[str, str]:
        """Return the payloads, by topic, that make the camera a device with a motion sensor and a picture.

        Args:
            totals: Each gets a sensor too, except for the routes. Alerts are also an event entity.
            labels: Each gets a sensor that is on while an event has it.
        """
        device_id, software = self.device_id, version("stream-rpca")
        shared = {
            "availability_topic": self.availability,
            "qos": 1,
            "device": {
                "identifiers": [device_id],
                "name": self._name,
                "model": "stream-rpca camera",
                "sw_version": software,
            },
            "origin": {"name": "stream-rpca", "sw_version": software},
        }
        entities: dict[tuple[str, str], dict[str, Any]] = {
            ("binary_sensor", "motion"): {
                "name": "Motion",
                "device_class": "motion",
                "state_topic": self.motion,
            },
            ("image", "snapshot"): {
                "name": "Snapshot",
                "content_type": "image/jpeg",
                "image_topic": self.snapshot,
            },
        }
        for line, directions in (totals or {}).items():
            for direction in (each for each in directions if " " not in each):
                # An id may have only ASCII letters and digits, which a line's name need not.
                entities["sensor", f"{line.encode().hex()}_{direction}"] = {
                    "name": f"{line} {direction}",
                    "state_class": "total_increasing",
                    "state_topic": self.zones if direction in (VISITS, ALERTS) else self.crossings,
                    "value_template": f"{{{{ value_json['{line}']['{direction}'] }}}}",
                }
        if any(ALERTS in each for each in (totals or {}).values()):
            entities["event", "alert"] = {
                "name": "Dwell alert",
                "state_topic": self.alert,
                "event_types": ["alert"],
                "value_template": "{{ dict(value_json, event_type='alert') | tojson }}",
            }
        for label in labels:
            entities["binary_sensor", label] = {
                "name": label.capitalize(),
                "device_class": "occupancy",
                "state_topic": self.labels,
                "value_template": f"{{{{ 'ON' if '{label}' in value_json else 'OFF' }}}}",
            }
        messages = {}
        for (component, suffix), entity in entities.items():
            unique_id = f"{device_id}_{suffix}"
            payload = {**entity, "unique_id": unique_id, **shared}
            messages[f"{prefix}/{component}/{unique_id}/config"] = json.dumps(payload)
        return messages
