"""A camera's topics, and the messages by which Home Assistant discovers them."""

import hashlib
import json
import re
from collections.abc import Iterable, Mapping
from importlib.metadata import version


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
        self.crossings = f"{base}/crossings"
        self.key = hashlib.sha256(base.encode()).hexdigest()[:18]
        self.device_id, self._name = f"stream_rpca_{self.key}", name

    def discovery(self, prefix: str, lines: Mapping[str, Iterable[str]] | None = None) -> dict[str, str]:
        """Return the payloads, by topic, that make the camera a device with a motion sensor and a picture.

        Args:
            lines: The directions of each counting line, by its name. Each direction gets a sensor too.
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
        entities = {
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
        for line, directions in (lines or {}).items():
            for direction in directions:
                # An id may have only ASCII letters and digits, which a line's name need not.
                entities["sensor", f"{line.encode().hex()}_{direction}"] = {
                    "name": f"{line} {direction}",
                    "state_class": "total_increasing",
                    "state_topic": self.crossings,
                    "value_template": f"{{{{ value_json['{line}']['{direction}'] }}}}",
                }
        messages = {}
        for (component, suffix), entity in entities.items():
            unique_id = f"{device_id}_{suffix}"
            payload = {**entity, "unique_id": unique_id, **shared}
            messages[f"{prefix}/{component}/{unique_id}/config"] = json.dumps(payload)
        return messages
