"""How much moves in one input of a batch: the figures of its row in ``inputs.csv``, and its thumbnail."""

from pathlib import Path
from typing import Any

from stream_rpca.evaluation.outcome import THUMBNAIL_NAME
from stream_rpca.results import Result, Snapshot
from stream_rpca.sinks.base import Sink
from stream_rpca.sinks.video.overlay import annotated
from stream_rpca.sources.base import Source
from stream_rpca.util.files import replace_file
from stream_rpca.util.jpeg import small_jpeg

THUMBNAIL_WIDTH = 360
"""Pixels. The report embeds one for each input, and a card may hold thousands."""
THUMBNAIL_QUALITY = 75


class MotionMeter(Sink):
    """Adds up the time in which any object is moving, and keeps the frame with the largest such object.

    Closing it writes that frame as the thumbnail, or the first frame if nothing moved.
    """

    def __init__(self, folder: Path, source: Source) -> None:
        self._path, self._pixel_aspect = folder / THUMBNAIL_NAME, source.pixel_aspect
        self._period = float(1 / source.rate)
        self._last_time: float | None = None
        self._seconds = self._motion_seconds = 0.0
        self._largest_area = 0
        self._largest: Snapshot | None = None

    def write(self, result: Result) -> None:
        last, self._last_time = self._last_time, result.time
        interval = self._period if last is None or result.frame.after_gap else result.time - last
        area = max((each.area for each in result.objects if each.moving), default=0)
        self._seconds += interval
        self._motion_seconds += interval if area else 0
        if self._largest is None or area > self._largest_area:
            self._largest_area, self._largest = area, Snapshot(result.frame, result.mask, result.objects)

    def close(self) -> None:
        if self._largest:
            image = annotated(self._largest) if self._largest_area else self._largest.frame.image
            jpeg = small_jpeg(
                image, THUMBNAIL_WIDTH, pixel_aspect=self._pixel_aspect, quality=THUMBNAIL_QUALITY
            )
            replace_file(self._path, jpeg)

    def figures(self) -> dict[str, Any]:
        """Return the measured columns of ``inputs.csv``."""
        time = round(self._largest.frame.time, 3) if self._largest and self._largest_area else None
        return {
            "motion_seconds": round(self._motion_seconds, 3),
            "largest_object_area": self._largest_area,
            "largest_object_time": time,
            "video_seconds": round(self._seconds, 3),
        }
