"""What the page and the metrics are told about a camera."""

from dataclasses import dataclass
from typing import Literal, Protocol

import numpy as np

from stream_rpca.sinks.events.notify import Notification

Health = Literal["connecting", "live", "stalled", "dead", "failed", "stopped"]
PageImage = Literal["picture", "mask", "background"]


@dataclass(frozen=True, kw_only=True)
class Status:
    """A camera at one moment. It holds no secret, and its counts run from the start of the process.

    Attributes:
        problem: Why the camera is not live, or "".
        rate: Frames a second that were taken from the camera lately.
        delay: Seconds from a frame's arrival to its mask: "median", "p99" and "max" of recent frames.
        recent_events: The last notification of each recent event, newest first.
    """

    name: str
    state: Health
    problem: str
    rate: float
    delay: dict[str, float]
    frames: int
    frames_dropped: int
    frames_damaged: int
    reconnects: int
    events: int
    notices_failed: int
    recent_events: list[Notification]


class PageCamera(Protocol):
    """A camera, as the page sees it. Both methods are called from the page's thread."""

    def status(self) -> Status: ...

    def image(self, view: PageImage) -> np.ndarray | None:
        """Return a BGR or grey image, or None if there is none yet."""
