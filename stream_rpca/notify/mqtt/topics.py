"""A camera's topics, and the messages by which Home Assistant discovers them."""

import hashlib
import json
import re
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
        self.key = hashlib.sha256(base.encode()).hexdigest()[:18]
        self._name = name

    def discovery(self, prefix: str) -> dict[str, str]:
        """Return the payloads, by topic, that make the camera a device with a motion sensor and a picture."""
        device_id, software = f"stream_rpca_{self.key}", version("stream-rpca")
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
            "binary_sensor": {"name": "Motion", "device_class": "motion", "state_topic": self.motion},
            "image": {"name": "Snapshot", "content_type": "image/jpeg", "image_topic": self.snapshot},
        }
        messages = {}
        for component, entity in entities.items():
            unique_id = f"{device_id}_{entity['name'].lower()}"
            payload = {**entity, "unique_id": unique_id, **shared}
            messages[f"{prefix}/{component}/{unique_id}/config"] = json.dumps(payload)
        return messages
