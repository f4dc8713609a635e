"""A camera's status, which its worker reports to the supervisor, and the page and the metrics show."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Literal, Protocol

import numpy as np

from stream_rpca.errors import StreamRPCAError
from stream_rpca.settings import Settings
from stream_rpca.sinks.summary import Summary

Health = Literal["connecting", "live", "stalled", "dead", "failed", "stopped"]
PageImage = Literal["picture", "mask", "background"]


@dataclass(frozen=True, kw_only=True)
class Status:
    """A camera at one moment. It holds no secret, and its counts run from the start of the command.

    Attributes:
        problem: Why the camera is not live, or "".
        rate: Frames a second that were read from the camera in the last few seconds.
        delay: Seconds from a frame's arrival to its mask: "median", "p99" and "max" of recent frames.
        recent_events: The last notification of each recent event, newest first.
        restarts: Times that it was started again, after it or its worker had failed.
        worker: The ID of the process that watches it, or 0.
        region_size: The width and height in whose pixels ``watch`` and ``ignore`` count, once connected.
        crossings: The counts of each line, by direction.
        delay_sum: The seconds from arrival to mask, of all frames so far.
        zones: The visits, alerts and routes of each zone.
        labels_skipped: Objects whose label was left as it was, mostly unknown, since the model had no time.
    """

    name: str
    state: Health
    problem: str = ""
    rate: float = 0.0
    delay: dict[str, float] = field(default_factory=dict)
    frames: int = 0
    frames_dropped: int = 0
    frames_damaged: int = 0
    reconnects: int = 0
    events: int = 0
    notices_failed: int = 0
    recent_events: list[dict[str, Any]] = field(default_factory=list)
    restarts: int = 0
    worker: int = 0
    region_size: tuple[int, int] | None = None
    crossings: dict[str, dict[str, int]] = field(default_factory=dict)
    delay_sum: float = 0.0
    zones: dict[str, dict[str, int]] = field(default_factory=dict)
    labels_skipped: int = 0


@dataclass(frozen=True)
class Report:
    """A watcher at one moment. Its counts run from its own start.

    Attributes:
        loading: It can't process frames until the code or the network are loaded.
        ended: This is its last report, which has the ``error``, or the ``summary`` if a picture came.
    """

    status: Status
    loading: bool = False
    ended: bool = False
    error: StreamRPCAError | None = None
    summary: Summary | None = None


class PageCamera(Protocol):
    """A camera, as the page sees it. Both methods are called from the page's thread."""

    folder: Path
    settings: Settings
    cameras_file: Path | None

    def status(self) -> Status: ...

    def image(self, view: PageImage) -> np.ndarray | None:
        """Return a BGR or grey image, or None if there is none yet."""
