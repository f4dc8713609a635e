"""A camera's lines, zones and counts for the page, from its folder, so that they hold across restarts."""

from dataclasses import replace
from datetime import UTC, datetime
from typing import Any

from stream_rpca.live.status import PageCamera
from stream_rpca.settings import CountingSettings
from stream_rpca.sinks.counts.intervals import Coverage, counts_for_page
from stream_rpca.sinks.review.regions import shapes_for_page
from stream_rpca.sinks.summary import Summary, Unsearched, read_summary

USUAL_INTERVAL = 3600
"""Seconds in a bar, without ``--interval``."""


def drawn_shapes(camera: PageCamera) -> list[dict[str, object]]:
    """Return the lines and the zones, or none before the camera's size is known."""
    summary = read_summary(camera.folder)
    try:
        line, zone = (summary["drawn_sizes"][kind] for kind in ("line", "zone"))
        return shapes_for_page(camera.settings, line, zone)
    except (KeyError, TypeError, ValueError):
        return []


def todays_counts(camera: PageCamera, midnight: float, now: float) -> dict[str, Any]:
    """Return the ``regions`` and the ``counts`` since the viewer's midnight.

    A bar's time is in seconds since then, and an alert's in Unix seconds.
    """
    if not camera.settings.counts:
        return {"counts": None}
    saved, summary = read_summary(camera.folder), Summary.load(camera.folder)
    began, last = (saved.get(name) or now for name in ("counted_since", "last_frame_time"))
    holes = [
        *(summary.unsearched if summary else ()),
        Unsearched(midnight - 1, max(began, midnight), "stopped"),
    ]
    if camera.status().state != "live":
        holes.append(Unsearched(last, now, "stopped"))
    coverage = Coverage(
        midnight, max(now, midnight + 1), holes, lambda time: datetime.fromtimestamp(time - midnight, UTC)
    )
    settings = camera.settings.subset(CountingSettings)
    counts = counts_for_page(
        camera.folder, replace(settings, interval=settings.interval or USUAL_INTERVAL), coverage, float
    )
    return {"counts": counts, "regions": drawn_shapes(camera)}
